find_package(Boost 1.81 REQUIRED COMPONENTS url)

vouch_library(keys
  src/authority.cpp
  src/certificates/constraints.cpp
  src/certificates/issuer.cpp
  src/certificates/revocation.cpp
  src/certificates/trust.cpp
  src/certificates/trust_set.cpp
  src/folder/access.cpp
  src/folder/folder_origin.cpp
  src/folder/foreign_files.cpp
  src/folder/manifest.cpp
  src/folder/named_files.cpp
  src/folder/writing.cpp
  src/invitation.cpp
  src/keyring.cpp
  src/keystore.cpp
  src/live_keys.cpp
  src/policy.cpp
  src/providers/session_key.cpp
  src/providers/shared_key.cpp
  src/providers/signature.cpp)
vouch_uses(vouch_keys core/crypto pki text)
target_link_libraries(vouch_keys PUBLIC vouch::core vouch::pki PRIVATE vouch::text Boost::url OpenSSL::Crypto)
