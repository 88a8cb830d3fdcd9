# The example sees only what an application would: Vouch's public headers.
set(example ${PROJECT_SOURCE_DIR}/examples/custom_provider)
add_executable(example_custom_provider ${example}/main.cpp ${example}/pinned_keys.cpp)
vouch_set_flags(example_custom_provider)
target_compile_options(example_custom_provider PRIVATE -O0)
target_link_libraries(example_custom_provider PRIVATE vouch::vouch OpenSSL::Crypto)
add_test(NAME example_custom_provider COMMAND example_custom_provider)
set_tests_properties(example_custom_provider PROPERTIES
  PASS_REGULAR_EXPRESSION "^Hello, Alice\n$" TIMEOUT 120)

vouch_test(keys
  certificates_test.cpp
  conformance_test.cpp
  keystore_test.cpp
  pinned_test.cpp
  tls_roots_test.cpp
  ${example}/pinned_keys.cpp)
target_link_libraries(test_keys PRIVATE test_forge vouch::vouch OpenSSL::SSL)

if(TARGET vouch-keytool)
  target_sources(test_keys PRIVATE folder_test.cpp running_test.cpp)
  target_compile_definitions(test_keys PRIVATE $<$<BOOL:${VOUCH_WITH_PKCS11}>:VOUCH_WITH_PKCS11>)
  add_dependencies(test_keys vouch-keytool)
endif()
