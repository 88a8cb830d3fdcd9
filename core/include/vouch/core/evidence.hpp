// A call's signed request and reply, which a third party can check against the CA.
//
//   vouch::Evidence evidence;
//   co_await bank.transfer.keep(evidence)(12345, 67890, 10);
//   save(evidence.serialize());    // vouch-keytool verify FILE --ca CA_DIR
//
// It exists only where each message is signed, and holds the arguments and result in the clear.
// A plain value, as thread-safe as std::vector.
#pragma once

#include <cstdint>
#include <string>

#include "vouch/core/bytes.hpp"
#include "vouch/core/level.hpp"
#include "vouch/core/principal.hpp"

namespace vouch {

struct Evidence {
  struct Signed {
    Bytes control;  ///< The deadline and metadata, or the error.
    Bytes payload;  ///< The method and arguments, or the result, in the envelope's encoding.
    Bytes signature;
    Bytes certificates;  ///< The signer's.
  };

  Principal caller;
  Principal owner;
  std::string service;
  Bytes transcript;  ///< h2, which names the context.
  std::uint64_t seq = 0;
  Level level = Level::none;
  Envelope envelope = Envelope::binary;
  Signed request;
  Signed reply;

  bool empty() const { return reply.signature.empty(); }

  /// The bytes that the caller signed.
  Bytes request_statement() const;
  /// The bytes that the owner signed. They hold the hash of request_statement().
  Bytes reply_statement() const;

  Bytes serialize() const;
  /// Checks no signature. Throws Error{Code::malformed}.
  static Evidence parse(ByteView serialized);
};

}  // namespace vouch
