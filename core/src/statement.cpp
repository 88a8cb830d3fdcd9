#include "core/internal/statement.hpp"

#include "vouch/core/detail/buffer.hpp"

namespace vouch::detail {
namespace {

// The payload goes in as its hash, so that a token never has to take in a large message.
Bytes statement(std::string_view label, const StatementSubject& subject, ByteView control,
                ByteView payload, ByteView request) {
  std::array<std::uint8_t, 8> seq;
  store_big_endian(seq.data(), subject.seq);
  return labelled(
      label, {bytes_of(subject.caller), bytes_of(subject.owner), bytes_of(subject.service),
              subject.h2, seq, bytes_of(to_string(subject.level)),
              bytes_of(to_string(subject.envelope)), sha256(control), sha256(payload), request});
}

}  // namespace

Bytes request_statement(const StatementSubject& subject, ByteView control, ByteView payload) {
  return statement("vouch/1 signed request", subject, control, payload, {});
}

Bytes reply_statement(const StatementSubject& subject, ByteView control, ByteView payload,
                      const Digest& request) {
  return statement("vouch/1 signed reply", subject, control, payload, request);
}

}  // namespace vouch::detail
