add_library(test_pipes STATIC pipes.cpp)
vouch_set_flags(test_pipes)
vouch_at_home(test_pipes)
target_compile_options(test_pipes PRIVATE -O0)
target_link_libraries(test_pipes PUBLIC vouch::vouch)

vouch_test(streams api_test.cpp boxes_test.cpp fixture.cpp limits_test.cpp survival_test.cpp)
target_link_libraries(test_streams PRIVATE test_pipes vouch_demo)

if(NOT VOUCH_BUILD_TOOLS OR NOT VOUCH_WITH_REDIS)
  return()
endif()
vouch_program(pipes_server pipes_server.cpp)
target_compile_options(pipes_server PRIVATE -O0)
target_link_libraries(pipes_server PRIVATE test_pipes)

add_test(NAME streams_commands COMMAND ${VOUCH_PYTHON} -B -m unittest test_commands
  WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
set(helpers ${PROJECT_SOURCE_DIR}/tests/cli:${PROJECT_SOURCE_DIR}/tests/replicas)
set_tests_properties(streams_commands PROPERTIES TIMEOUT 600
  ENVIRONMENT "VOUCH_BIN_DIR=${PROJECT_BINARY_DIR}/bin;PYTHONPATH=${helpers}")
