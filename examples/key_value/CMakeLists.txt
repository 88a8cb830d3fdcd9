# docs/guides/from-grpc.md walks through it, and its commands are the test of the two programs.
add_library(kv_store STATIC memory_store.cpp)
target_link_libraries(kv_store PUBLIC vouch::vouch)

add_executable(kv_server server.cpp)
target_link_libraries(kv_server PRIVATE kv_store)

add_executable(kv_client client.cpp)
target_link_libraries(kv_client PRIVATE vouch::vouch)

add_executable(kv_test memory_store_test.cpp)
target_link_libraries(kv_test PRIVATE kv_store test_main)
add_test(NAME example_key_value COMMAND kv_test)

foreach(target kv_store kv_server kv_client kv_test)
  vouch_set_flags(${target})
  target_compile_options(${target} PRIVATE -O0 -Wmissing-field-initializers)
  set_target_properties(${target} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
endforeach()
