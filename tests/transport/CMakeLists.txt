vouch_test(transport
  address_test.cpp
  gateway_test.cpp
  limits_test.cpp
  listening_test.cpp
  server_fork_test.cpp
  transfers_test.cpp
  websocket_test.cpp
  writing_test.cpp)
target_link_libraries(test_transport PRIVATE test_lab)
