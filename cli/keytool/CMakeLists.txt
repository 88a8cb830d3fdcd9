# These libraries are not installed. The demo, the benchmarks and the tests use them too.
function(keytool_part target)
  vouch_set_flags(${target})
  vouch_at_home(${target})
  vouch_uses(${target} core/crypto keys pki text)
  set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
endfunction()

# All that needs no Asio.
add_library(vouch_key_folders STATIC
  authority_folder.cpp
  ca/active_authority.cpp
  ca/invitations.cpp
  ca/issued_index.cpp
  ca/line_table.cpp
  ca/revocations.cpp
  console.cpp
  findings.cpp
  keystore_editor.cpp
  online/held_keys.cpp
  online/joining.cpp
  online/membership.cpp
  online/registrar.cpp
  online/service_keys.cpp
  online/terms.cpp
  options.cpp
  trust_files.cpp)
keytool_part(vouch_key_folders)
vouch_may_include(vouch_key_folders transport/internal/address.hpp)
target_link_libraries(vouch_key_folders
  PUBLIC vouch_command_line vouch::keys vouch::text OpenSSL::Crypto PRIVATE vouch::transport)

add_library(vouch_enrolment STATIC online/agent.cpp online/join.cpp online/runs.cpp online/service.cpp)
keytool_part(vouch_enrolment)
target_link_libraries(vouch_enrolment PUBLIC vouch_key_folders vouch::vouch)

vouch_program(vouch-keytool
  commands/agent.cpp
  commands/cluster_key.cpp
  commands/completion.cpp
  commands/crl.cpp
  commands/export.cpp
  commands/flatten.cpp
  commands/import.cpp
  commands/init.cpp
  commands/init_ca.cpp
  commands/inspect.cpp
  commands/invite.cpp
  commands/issue.cpp
  commands/join.cpp
  commands/list.cpp
  commands/policy.cpp
  commands/renew.cpp
  commands/request.cpp
  commands/revoke.cpp
  commands/serve.cpp
  commands/share.cpp
  commands/sign.cpp
  commands/trust.cpp
  commands/verify.cpp
  key_export.cpp
  main.cpp
  report.cpp)
keytool_part(vouch-keytool)
target_link_libraries(vouch-keytool PRIVATE vouch_enrolment)

# Their time goes to OpenSSL and the disk, so optimising them would only slow the build.
target_compile_options(vouch_key_folders PRIVATE -O0)
target_compile_options(vouch-keytool PRIVATE -O0)
