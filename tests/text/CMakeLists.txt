add_library(test_shop STATIC shop.cpp)
vouch_set_flags(test_shop)
target_include_directories(test_shop PUBLIC ${PROJECT_SOURCE_DIR})
target_link_libraries(test_shop PUBLIC vouch::vouch)
target_compile_options(test_shop PRIVATE -O0)

vouch_test(text
  batch_test.cpp
  describe_test.cpp
  http_client_test.cpp
  http_parser_test.cpp
  http_server_test.cpp
  json_test.cpp
  large_test.cpp
  parsers_test.cpp
  pinned_test.cpp
  round_trip_test.cpp
  soap_test.cpp
  wire.cpp)
target_link_libraries(test_text PRIVATE test_lab test_shop vouch_demo)

vouch_program(shop_server shop_server.cpp)
target_link_libraries(shop_server PRIVATE test_shop)
target_compile_options(shop_server PRIVATE -O0)
