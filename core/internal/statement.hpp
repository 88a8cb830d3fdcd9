// What is signed when each message is (docs/protocol.md, "Signed messages").
#pragma once

#include "core/internal/crypto/hash.hpp"
#include "vouch/core/level.hpp"

namespace vouch::detail {

/// Everything that places a message: its context, and its call within that.
struct StatementSubject {
  std::string_view caller;
  std::string_view owner;
  std::string_view service;
  ByteView h2;
  std::uint64_t seq;
  Level level;
  Envelope envelope;
};

Bytes request_statement(const StatementSubject& subject, ByteView control, ByteView payload);

/// `request` is the hash of the request's statement.
Bytes reply_statement(const StatementSubject& subject, ByteView control, ByteView payload,
                      const Digest& request);

}  // namespace vouch::detail
