vouch_test(threads
  guest_test.cpp
  threads_test.cpp)
target_link_libraries(test_threads PRIVATE test_lab vouch_demo)
