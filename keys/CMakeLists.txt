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
  src/time.cpp)
target_link_libraries(vouch_keys PUBLIC vouch::core PRIVATE OpenSSL::Crypto)
# Most of each file's compile time is the standard library's headers.
set_target_properties(vouch_keys PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 14)
