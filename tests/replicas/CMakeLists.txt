vouch_test(replicas addresses_test.cpp conformance_test.cpp)
target_link_libraries(test_replicas PRIVATE vouch::vouch OpenSSL::Crypto)
if(NOT VOUCH_WITH_REDIS)
  target_sources(test_replicas PRIVATE redis_absent_test.cpp)
  return()
endif()

target_sources(test_replicas PRIVATE redis_server_test.cpp redis_store_test.cpp)
target_compile_definitions(test_replicas PRIVATE VOUCH_WITH_REDIS)
target_include_directories(test_replicas SYSTEM PRIVATE ${VOUCH_HIREDIS_INCLUDE_DIR})
target_link_libraries(test_replicas PRIVATE ${VOUCH_HIREDIS_LIBRARY})

if(NOT VOUCH_BUILD_TOOLS)
  return()
endif()
vouch_program(replica_node node.cpp)
target_link_libraries(replica_node PRIVATE vouch::vouch)
target_compile_options(replica_node PRIVATE -O0)

foreach(suite access fleet)
  add_test(NAME replicas_${suite} COMMAND ${VOUCH_PYTHON} -B -m unittest test_${suite}
    WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
  set_tests_properties(replicas_${suite} PROPERTIES TIMEOUT 600
    ENVIRONMENT "VOUCH_BIN_DIR=${PROJECT_BINARY_DIR}/bin")
endforeach()
