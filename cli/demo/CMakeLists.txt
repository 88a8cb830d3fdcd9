# The tests use the bank and the relay too.
add_library(vouch_demo STATIC
  appointment.cpp bank.cpp bank_command.cpp calendar.cpp enrolment.cpp eve.cpp relay.cpp story.cpp watch.cpp)
vouch_set_flags(vouch_demo)
vouch_at_home(vouch_demo)
vouch_uses(vouch_demo core keys pki text transport)
target_link_libraries(vouch_demo PUBLIC vouch::vouch PRIVATE vouch_enrolment)
target_compile_options(vouch_demo PRIVATE -O0)
set_target_properties(vouch_demo PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)

vouch_program(vouch-demo main.cpp)
target_link_libraries(vouch-demo PRIVATE vouch_demo vouch_command_line)
target_compile_options(vouch-demo PRIVATE -O0)
