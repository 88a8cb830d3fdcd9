vouch_library(pki
  src/crl.cpp
  src/material.cpp
  src/passphrases.cpp
  src/paths.cpp
  src/pem.cpp
  src/signing.cpp
  src/stored_key.cpp
  src/time.cpp
  src/x509.cpp)
vouch_uses(vouch_pki core/crypto text)
target_link_libraries(vouch_pki PUBLIC vouch::core PRIVATE vouch::text OpenSSL::Crypto)

find_path(VOUCH_P11_KIT_INCLUDE_DIR p11-kit/uri.h PATH_SUFFIXES p11-kit-1)
find_library(VOUCH_P11_KIT_LIBRARY p11-kit)
if(VOUCH_P11_KIT_INCLUDE_DIR AND VOUCH_P11_KIT_LIBRARY)
  set(p11_kit_found ON)
else()
  set(p11_kit_found OFF)
endif()
option(VOUCH_WITH_PKCS11 "Use signing keys in PKCS #11 tokens, through p11-kit" ${p11_kit_found})
if(NOT VOUCH_WITH_PKCS11)
  target_sources(vouch_pki PRIVATE src/token_absent.cpp)
elseif(p11_kit_found)
  target_sources(vouch_pki PRIVATE src/token_uri.cpp src/token.cpp src/token_slots.cpp)
  # Cryptoki's macros must not reach the other files of a unity build.
  set_source_files_properties(src/token.cpp src/token_slots.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
  target_include_directories(vouch_pki SYSTEM PRIVATE ${VOUCH_P11_KIT_INCLUDE_DIR})
  target_link_libraries(vouch_pki PRIVATE ${VOUCH_P11_KIT_LIBRARY})
else()
  message(FATAL_ERROR "VOUCH_WITH_PKCS11 needs p11-kit (Debian: libp11-kit-dev)")
endif()
