#include "tests/core/rig/raw_caller.hpp"

#include "core/internal/crypto/kem.hpp"
#include "core/internal/transcript.hpp"

namespace vouch::test {

RawCaller::RawCaller(World& world, const std::shared_ptr<KeySource>& keys, Principal callee)
    : caller(keys->principal()),
      owner(std::move(callee)),
      world_(world),
      provider_(keys->current()->provider(owner, Role::caller)) {}

Bytes RawCaller::hello() {
  ephemeral_ = generate_x25519(world_.dice);
  if (offer.empty()) offer = provider_->offer(handshake());
  hello_ = make_frame(Hello{1, provider_->name(), caller.name(), owner.name(), service,
                            serialize_public_key(*ephemeral_), offer})
               .to_bytes();
  return hello_;
}

void RawCaller::take_challenge(ByteView frame) {
  const auto got = as<Challenge>(frame);
  const Answer answer = parse_answer(got.answer);
  h2_ = second_hash(first_hash(as<Hello>(hello_), got.to_ephemeral, got.answer), got.sealed);
  const auto opened = provider_->open(handshake(), offer, answer.from_provider, got.evidence, h2_);
  context = answer.context;
  challenge = to_bytes(got.sealed);
  opening = opened.opening;
  root = derive_root(h2_, decapsulate(*ephemeral_, got.to_ephemeral), opened.secret);
  signer_ = provider_->signer(handshake(), Role::caller, opened.credential);
}

Bytes RawCaller::request(std::uint64_t seq, const RequestControl& control, std::string_view payload,
                         Level level) const {
  Buffer written;
  write_control(written, control);
  Bytes signature;
  if (signer_) {
    signature = signer_->sign(
        request_statement({caller.name(), owner.name(), service, h2_, seq, level, Envelope::binary},
                          written.view(), bytes_of(payload)));
  }
  return seal({seq, context, level, Envelope::binary},
              {written.view(), signature, bytes_of(payload)});
}

Bytes RawCaller::seal(const RecordHeader& header, const Contents& contents) const {
  Buffer record;
  RecordKeys(root, Role::caller, world_.dice).seal(record, header, contents);
  return make_frame(Request{header, challenge, opening, record.view()}).to_bytes();
}

std::string RawCaller::read(Bytes frame) const {
  if (type_of(frame) == MessageType::refusal) {
    return "refused: " + std::string(to_string(as<Refusal>(frame).code));
  }
  const auto reply = as<Reply>(frame);
  const auto contents = RecordKeys(root, Role::caller, world_.dice)
                            .open(reply.header, writable_tail(frame, reply.record));
  if (!contents) return "forged";
  const ReplyControl control = parse_reply_control(contents->control);
  if (control.failure) {
    return std::string(to_string(control.failure->code)) + ", " +
           std::string(to_string(control.failure->outcome));
  }
  constexpr std::array progress{"never ran", "running", "ran", "forgotten"};
  if (control.progress) return progress.at(static_cast<std::size_t>(*control.progress));
  return "ok: " + std::string(text_of(contents->payload));
}

Bytes seal_reply(const Secret& root, const RecordHeader& header, const Contents& contents,
                 Random& random) {
  Buffer record;
  RecordKeys(root, Role::owner, random).seal(record, header, contents);
  return make_frame(Reply{header, record.view()}).to_bytes();
}

}  // namespace vouch::test
