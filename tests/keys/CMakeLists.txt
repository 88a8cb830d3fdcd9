vouch_test(keys
  providers_test.cpp)
target_link_libraries(test_keys PRIVATE vouch::keys OpenSSL::Crypto)
