add_library(test_forge STATIC forge.cpp)
vouch_set_flags(test_forge)
vouch_at_home(test_forge)
target_compile_options(test_forge PRIVATE -O0)
target_link_libraries(test_forge PUBLIC vouch::keys OpenSSL::Crypto)

vouch_test(trust
  crls_test.cpp
  differential_test.cpp
  paths_test.cpp)
target_link_libraries(test_trust PRIVATE test_forge)

if(TARGET vouch-keytool)
  target_sources(test_trust PRIVATE access_test.cpp keytool_test.cpp reload_test.cpp)
  if(VOUCH_WITH_PKCS11)
    target_sources(test_trust PRIVATE token_test.cpp)  # last, for Cryptoki's macros
    target_include_directories(test_trust SYSTEM PRIVATE ${VOUCH_P11_KIT_INCLUDE_DIR})
    target_link_libraries(test_trust PRIVATE ${VOUCH_P11_KIT_LIBRARY})
  endif()
  add_dependencies(test_trust vouch-keytool)
endif()
