vouch_program(vouch-echo echo_client.cpp echo_main.cpp echo_setup.cpp)
target_link_libraries(vouch-echo PRIVATE vouch::vouch)
add_dependencies(vouch-echo vouch-keytool)

# Only ./run bench builds this. It replaces malloc, so it cannot be built with a sanitizer.
vouch_program(bench-load
  load/allocations.cpp load/crashes.cpp load/flood.cpp load/growth.cpp load/main.cpp load/rig.cpp
  load/stalls.cpp)
vouch_uses(bench-load core transport)
target_link_libraries(bench-load PRIVATE vouch::vouch OpenSSL::Crypto)
set_target_properties(bench-load PROPERTIES EXCLUDE_FROM_ALL ON UNITY_BUILD ON)
set_source_files_properties(load/allocations.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

vouch_program(bench-networks networks/link.cpp networks/main.cpp)
target_link_libraries(bench-networks PRIVATE vouch::vouch)
set_target_properties(bench-networks PROPERTIES EXCLUDE_FROM_ALL ON UNITY_BUILD ON)

vouch_program(bench-enrolment enrolment.cpp)
vouch_uses(bench-enrolment core/crypto keys pki text)
vouch_may_include(bench-enrolment cli)
target_link_libraries(bench-enrolment PRIVATE vouch_enrolment)
set_target_properties(bench-enrolment PROPERTIES EXCLUDE_FROM_ALL ON)

vouch_program(bench-orders echo_setup.cpp orders.cpp)
target_link_libraries(bench-orders PRIVATE vouch::vouch)
add_dependencies(bench-orders vouch-keytool)
set_target_properties(bench-orders PROPERTIES EXCLUDE_FROM_ALL ON)

vouch_program(bench-streams echo_setup.cpp streams.cpp)
target_link_libraries(bench-streams PRIVATE vouch::vouch)
add_dependencies(bench-streams vouch-keytool)
set_target_properties(bench-streams PROPERTIES EXCLUDE_FROM_ALL ON)
