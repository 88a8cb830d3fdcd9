find_package(Boost 1.81 REQUIRED COMPONENTS unit_test_framework)
find_program(VOUCH_PYTHON python3 HINTS /usr/bin REQUIRED)

add_library(test_main STATIC support/main.cpp)
vouch_set_flags(test_main)
target_link_libraries(test_main PUBLIC Boost::unit_test_framework)

add_library(test_lab STATIC support/lab.cpp)
vouch_set_flags(test_lab)
target_compile_options(test_lab PRIVATE -O0)
target_include_directories(test_lab PRIVATE ${PROJECT_SOURCE_DIR})
target_link_libraries(test_lab PUBLIC vouch::vouch)

# vouch_test(core SOURCES...) makes the Boost.Test program bin/test_core, and the CTest test "core".
# Test code is not optimised and is compiled in batches, which keeps a cold build short.
function(vouch_test name)
  vouch_program(test_${name} ${ARGN})
  target_link_libraries(test_${name} PRIVATE test_main vouch::text)
  target_compile_options(test_${name} PRIVATE -O0)
  target_compile_definitions(test_${name} PRIVATE
    VOUCH_SOURCE_DIR="${PROJECT_SOURCE_DIR}" VOUCH_BIN_DIR="${PROJECT_BINARY_DIR}/bin")
  set_target_properties(test_${name} PROPERTIES UNITY_BUILD ON)
  add_test(NAME ${name} COMMAND test_${name} --report_level=short)
  set_tests_properties(${name} PROPERTIES TIMEOUT 600)
endfunction()

add_subdirectory(core)
add_subdirectory(fuzz)
add_subdirectory(keys)
add_subdirectory(replicas)
add_subdirectory(services)
add_subdirectory(simulation)
add_subdirectory(text)
add_subdirectory(threads)
add_subdirectory(transport)
if(NOT VOUCH_SANITIZE)  # these run little or none of the library
  add_subdirectory(api)
  add_subdirectory(docs)
  add_subdirectory(layers)
  add_subdirectory(validation)
endif()
if(VOUCH_BUILD_TOOLS)
  add_subdirectory(cli)
endif()
