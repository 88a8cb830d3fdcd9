vouch_test(enrolment
  agent_test.cpp
  foreign_files_test.cpp
  invitation_test.cpp
  records_test.cpp
  renewal_test.cpp
  service_test.cpp)
target_link_libraries(test_enrolment PRIVATE vouch_enrolment)
target_compile_definitions(test_enrolment PRIVATE VOUCH_KILL_LIBRARY="$<TARGET_FILE:kill_at_step>")
add_dependencies(test_enrolment vouch-keytool kill_at_step)

add_test(NAME enrolment_commands COMMAND ${VOUCH_PYTHON} -B -m unittest test_commands
  WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
set(helpers ${PROJECT_SOURCE_DIR}/tests/cli:${PROJECT_SOURCE_DIR}/tests/replicas)
set_tests_properties(enrolment_commands PROPERTIES TIMEOUT 600 ENVIRONMENT
  "VOUCH_BIN_DIR=${PROJECT_BINARY_DIR}/bin;VOUCH_KILL_LIBRARY=$<TARGET_FILE:kill_at_step>;PYTHONPATH=${helpers}")
