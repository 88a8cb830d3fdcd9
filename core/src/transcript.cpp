#include "core/internal/transcript.hpp"

#include <algorithm>
#include <limits>

#include "core/internal/crypto/secret.hpp"

namespace vouch::detail {

Buffer write_answer(const Answer& answer) {
  Buffer out(answer.context);
  const auto put_capped = [&](std::uint64_t value) {
    constexpr std::uint64_t most = std::numeric_limits<std::uint32_t>::max();
    out.put_u32(static_cast<std::uint32_t>(std::min(value, most)));
  };
  put_capped(answer.challenge_lifetime.count());
  put_capped(answer.context_lifetime.count());
  put_capped(answer.max_message_size);
  out.put_field(answer.from_provider);
  return out;
}

Answer parse_answer(ByteView bytes) {
  Reader in(bytes, "the challenge's answer");
  // Later versions may add to the end. The transcript covers that too.
  const Answer answer{in.take_array<ContextId().size()>(), std::chrono::seconds(in.u32()),
                      std::chrono::seconds(in.u32()), in.u32(), in.field()};
  if (answer.challenge_lifetime.count() == 0 || answer.context_lifetime.count() == 0) {
    in.fail("gives a lifetime of 0");
  }
  return answer;
}

Digest first_hash(const Hello& hello, ByteView to_ephemeral, ByteView answer) {
  return sha256(labelled(
      "vouch/1 h1", {bytes_of(hello.provider), bytes_of(hello.caller), bytes_of(hello.owner),
                     bytes_of(hello.service), hello.ephemeral, hello.offer, to_ephemeral, answer}));
}

Digest second_hash(const Digest& h1, ByteView sealed_challenge) {
  return sha256(labelled("vouch/1 h2", {h1, sealed_challenge}));
}

Secret derive_root(const Digest& h2, const Secret& ephemeral, const Secret& from_provider) {
  return hkdf_extract(
      h2, join_secrets({bytes_of("vouch/1 root"), ephemeral.view(), from_provider.view()}).view());
}

void check_provider_field(ByteView field) {
  if (field.size() > KeyProvider::max_field_size) {
    throw Error(Code::too_large, "a key provider's field is longer than " +
                                     std::to_string(KeyProvider::max_field_size) + " bytes");
  }
}

}  // namespace vouch::detail
