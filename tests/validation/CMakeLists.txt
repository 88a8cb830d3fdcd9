# The paper's two calculi, and vouch-validate (docs/reference/validation.md). None is installed.
add_library(calculi STATIC
  object/evaluation.cpp
  object/generator.cpp
  object/parser.cpp
  object/program.cpp
  object/typing.cpp
  object/values.cpp
  spi/checker.cpp
  spi/environment.cpp
  spi/process_parser.cpp
  spi/rehearsal.cpp
  spi/subtyping.cpp
  spi/system_parser.cpp
  spi/term.cpp
  spi/term_parser.cpp
  syntax/source.cpp
  syntax/tokens.cpp
  translation.cpp)
vouch_set_flags(calculi)
set_target_properties(calculi PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
target_compile_options(calculi PRIVATE -O0)
target_compile_definitions(calculi PUBLIC VALIDATION_DIR="${CMAKE_CURRENT_SOURCE_DIR}")
target_include_directories(calculi PRIVATE ${PROJECT_SOURCE_DIR})
target_link_libraries(calculi PRIVATE vouch::keys)

vouch_program(vouch-validate main.cpp)
target_compile_options(vouch-validate PRIVATE -O0)
target_link_libraries(vouch-validate PRIVATE calculi)

vouch_test(validation
  checker_test.cpp
  object_test.cpp
  protocols_test.cpp)
target_link_libraries(test_validation PRIVATE calculi vouch::core)

if(VOUCH_BUILD_TOOLS)  # for the demo's relay
  vouch_test(oracle oracle_test.cpp)
  target_link_libraries(test_oracle PRIVATE calculi vouch_demo)
endif()

add_test(NAME validate_command COMMAND ${VOUCH_PYTHON} -B -m unittest test_command
  WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
set_tests_properties(validate_command PROPERTIES TIMEOUT 600
  ENVIRONMENT VOUCH_VALIDATE=$<TARGET_FILE:vouch-validate>)

add_test(NAME protocol_model COMMAND ${VOUCH_PYTHON} ${CMAKE_CURRENT_SOURCE_DIR}/model/check.py)
set_tests_properties(protocol_model PROPERTIES SKIP_RETURN_CODE 77 TIMEOUT 900)
