// The text of an invitation. No fuzzer finds a checksum, so half the inputs are given a right one.
#include "keys/internal/invitation.hpp"
#include "tests/fuzz/targets.hpp"
#include "text/internal/quoting.hpp"

namespace vouch::test {
namespace {

std::string with_checksum(ByteView fields) {
  Bytes bytes(fields.begin(), fields.end());
  bytes.resize((bytes.size() + 2) / 3 * 3);
  const detail::Digest digest = detail::sha256(bytes);
  bytes.insert(bytes.end(), digest.begin(), digest.begin() + 6);
  Bytes text(bytes.size() / 3 * 4 + 1);
  EVP_EncodeBlock(text.data(), bytes.data(), static_cast<int>(bytes.size()));
  text.pop_back();
  std::ranges::replace(text, '+', '-');
  std::ranges::replace(text, '/', '_');
  return "vouch-invitation-1-" + std::string(text_of(text));
}

}  // namespace

void fuzz_invitations(ByteView bytes) {
  Choices in(bytes);
  const bool is_raw = in.below(2) == 0;
  const std::string text = is_raw ? std::string(text_of(in.rest())) : with_checksum(in.rest());
  detail::Invitation read;
  try {
    read = detail::Invitation::parse(text);
  } catch (const Error& error) {
    require(detail::is_printable(error.message()) && error.message().size() < 100,
            "an error is one short line");
    return;
  }
  require(read.key.size() == 32 && !read.name.empty(), "an invitation has a key and a name");
  require(detail::is_reserved_name(read.caller().name()), "its caller is no principal");
  const Secret written = read.text();
  require(detail::Invitation::parse(text_of(written.view())).text() == written,
          "an invitation reads back the same");
}

}  // namespace vouch::test
