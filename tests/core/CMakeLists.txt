vouch_test(core
  crypto_test.cpp
  text_test.cpp)
target_link_libraries(test_core PRIVATE vouch::core OpenSSL::Crypto)
