vouch_test(keys
  certificates_test.cpp
  conformance_test.cpp
  keystore_test.cpp
  pinned_test.cpp
  ${PROJECT_SOURCE_DIR}/examples/custom_provider/pinned_keys.cpp)
target_link_libraries(test_keys PRIVATE vouch::keys OpenSSL::Crypto Threads::Threads)

if(TARGET vouch-keytool)
  target_sources(test_keys PRIVATE folder_test.cpp)
  add_dependencies(test_keys vouch-keytool)
endif()
