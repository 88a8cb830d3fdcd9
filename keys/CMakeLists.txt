vouch_library(keys
  src/authority.cpp
  src/keyring.cpp
  src/keystore.cpp
  src/live_keys.cpp
  src/pki/issuer.cpp
  src/pki/signing.cpp
  src/pki/trust.cpp
  src/pki/trust_set.cpp
  src/pki/x509.cpp
  src/policy.cpp
  src/providers/session_key.cpp
  src/providers/shared_key.cpp
  src/providers/signature.cpp
  src/time.cpp

  src/folder/files.cpp
  src/folder/folder_origin.cpp
  src/folder/json.cpp
  src/folder/manifest.cpp
  src/folder/material.cpp
  src/folder/passphrases.cpp
  src/folder/pem.cpp
  src/folder/stored_key.cpp)

find_package(nlohmann_json 3.11 REQUIRED)
target_link_libraries(vouch_keys PUBLIC vouch::core
  PRIVATE OpenSSL::Crypto $<BUILD_INTERFACE:nlohmann_json::nlohmann_json>)

find_path(VOUCH_P11_KIT_INCLUDE_DIR p11-kit/uri.h PATH_SUFFIXES p11-kit-1)
find_library(VOUCH_P11_KIT_LIBRARY p11-kit)
if(VOUCH_P11_KIT_INCLUDE_DIR AND VOUCH_P11_KIT_LIBRARY)
  set(p11_kit_found ON)
else()
  set(p11_kit_found OFF)
endif()
option(VOUCH_WITH_PKCS11 "Use signing keys in PKCS #11 tokens, through p11-kit" ${p11_kit_found})
if(NOT VOUCH_WITH_PKCS11)
  target_sources(vouch_keys PRIVATE src/token_absent.cpp)
elseif(p11_kit_found)
  target_sources(vouch_keys PRIVATE src/token.cpp)
  target_include_directories(vouch_keys SYSTEM PRIVATE ${VOUCH_P11_KIT_INCLUDE_DIR})
  target_link_libraries(vouch_keys PRIVATE ${VOUCH_P11_KIT_LIBRARY})
else()
  message(FATAL_ERROR "VOUCH_WITH_PKCS11 needs p11-kit (Debian: libp11-kit-dev)")
endif()
