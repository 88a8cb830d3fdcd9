vouch_library(core
  src/buffer.cpp
  src/client/call.cpp
  src/client/cancel.cpp
  src/client/handshake.cpp
  src/client/session.cpp
  src/context.cpp
  src/control.cpp
  src/crypto/aead.cpp
  src/crypto/hash.cpp
  src/crypto/kem.cpp
  src/crypto/openssl.cpp
  src/crypto/secret.cpp
  src/evidence.cpp
  src/message.cpp
  src/names.cpp
  src/number_set.cpp
  src/principal.cpp
  src/record.cpp
  src/server/handshake_budget.cpp
  src/server/hello.cpp
  src/server/opening.cpp
  src/server/request.cpp
  src/server/sealed_challenge.cpp
  src/server/server_call.cpp
  src/server/server_machine.cpp
  src/statement.cpp
  src/store/memory_context.cpp
  src/store/memory_store.cpp
  src/store/replay_record.cpp
  src/text.cpp
  src/transcript.cpp)
target_link_libraries(vouch_core PUBLIC Boost::headers PRIVATE OpenSSL::Crypto)
# Most of each file's compile time is the standard library's headers.
set_target_properties(vouch_core PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 16)
