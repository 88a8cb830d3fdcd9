vouch_library(core
  src/buffer.cpp
  src/crypto/aead.cpp
  src/crypto/hash.cpp
  src/crypto/kem.cpp
  src/crypto/openssl.cpp
  src/crypto/secret.cpp
  src/evidence.cpp
  src/names.cpp
  src/principal.cpp
  src/statement.cpp
  src/text.cpp)
target_link_libraries(vouch_core PUBLIC Boost::headers PRIVATE OpenSSL::Crypto)
