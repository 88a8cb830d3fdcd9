vouch_program(vouch-keytool
  authority_folder.cpp
  commands/cluster_key.cpp
  commands/completion.cpp
  commands/crl.cpp
  commands/export.cpp
  commands/import.cpp
  commands/init.cpp
  commands/init_ca.cpp
  commands/inspect.cpp
  commands/issue.cpp
  commands/list.cpp
  commands/policy.cpp
  commands/renew.cpp
  commands/request.cpp
  commands/revoke.cpp
  commands/share.cpp
  commands/sign.cpp
  commands/trust.cpp
  commands/verify.cpp
  findings.cpp
  key_export.cpp
  keystore_editor.cpp
  main.cpp
  options.cpp
  report.cpp
  trust_files.cpp)
vouch_uses(vouch-keytool core/crypto keys pki text)
target_link_libraries(vouch-keytool PRIVATE vouch_command_line vouch::keys vouch::text OpenSSL::Crypto)
# Its time goes to OpenSSL and the disk, so optimising it would only slow the build.
target_compile_options(vouch-keytool PRIVATE -O0)
set_target_properties(vouch-keytool PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
