vouch_test(threads
  threads_test.cpp)
target_link_libraries(test_threads PRIVATE test_lab)
