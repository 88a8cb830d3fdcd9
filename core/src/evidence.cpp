#include "vouch/core/evidence.hpp"

#include <algorithm>

#include "core/internal/statement.hpp"
#include "vouch/core/detail/buffer.hpp"
#include "vouch/core/error.hpp"

namespace vouch {
namespace {

constexpr std::string_view evidence_magic = "vouch evidence 1\n";

detail::StatementSubject subject_of(const Evidence& e) {
  return {e.caller.name(), e.owner.name(), e.service, e.transcript, e.seq, e.level, e.envelope};
}

}  // namespace

Bytes Evidence::request_statement() const {
  return detail::request_statement(subject_of(*this), request.control, request.payload);
}

Bytes Evidence::reply_statement() const {
  return detail::reply_statement(subject_of(*this), reply.control, reply.payload,
                                 detail::sha256(request_statement()));
}

Bytes Evidence::serialize() const {
  detail::Buffer out;
  out.put(evidence_magic);
  out.put_field(caller.name());
  out.put_field(owner.name());
  out.put_field(service);
  out.put_field(transcript);
  out.put_u64(seq);
  out.put_u8(static_cast<std::uint8_t>(level));
  out.put_u8(static_cast<std::uint8_t>(envelope));
  for (const Signed* half : {&request, &reply}) {
    for (const Bytes* part :
         {&half->control, &half->payload, &half->signature, &half->certificates}) {
      out.put_field(*part);
    }
  }
  return out.to_bytes();
}

Evidence Evidence::parse(ByteView serialized) {
  detail::Reader in(serialized, "the evidence");
  if (!text_of(serialized).starts_with(evidence_magic)) in.fail("does not start as version 1 does");
  in.take(evidence_magic.size());
  Evidence evidence;
  for (Principal* principal : {&evidence.caller, &evidence.owner}) {
    const std::string_view name = in.text_field();
    try {
      *principal = Principal(name);
    } catch (const Error& error) {
      in.fail("is damaged: " + error.message());
    }
  }
  evidence.service = in.text_field();
  evidence.transcript = detail::to_bytes(in.field());
  evidence.seq = in.u64();
  evidence.level = Level{in.u8()};
  evidence.envelope = Envelope{in.u8()};
  if (evidence.level > Level::auth_enc || evidence.envelope > Envelope::soap) {
    in.fail("has an unknown level or envelope");
  }
  for (Signed* half : {&evidence.request, &evidence.reply}) {
    for (Bytes* part : {&half->control, &half->payload, &half->signature, &half->certificates}) {
      *part = detail::to_bytes(in.field());
    }
  }
  in.expect_end();
  return evidence;
}

}  // namespace vouch
