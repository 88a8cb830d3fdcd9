#include "keys/internal/invitation.hpp"

#include <algorithm>

#include "core/internal/crypto/secret.hpp"
#include "keys/internal/policy.hpp"
#include "pki/internal/pem.hpp"
#include "text/internal/quoting.hpp"
#include "vouch/core/detail/buffer.hpp"

namespace vouch::detail {
namespace {

constexpr std::string_view invitation_version = "1-";
constexpr std::size_t invitation_checksum_size = 6;

[[noreturn]] void refuse_invitation(const std::string& why) {
  throw Error(Code::bad_configuration, why);
}

[[noreturn]] void refuse_as_mistyped() {
  refuse_invitation(
      "the invitation is mistyped or cut short; copy the whole line, and nothing after it");
}

bool is_invitation_character(char c) {
  return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || (c >= '0' && c <= '9') || c == '-' ||
         c == '_';
}

Secret without_stray_characters(std::string_view text) {
  Secret kept(static_cast<std::size_t>(std::ranges::count_if(text, is_invitation_character)));
  std::ranges::copy_if(text, kept.writable().begin(), is_invitation_character);
  return kept;
}

Bytes invitation_checksum(ByteView body) {
  const Digest digest = sha256(body);
  return {digest.begin(), digest.begin() + invitation_checksum_size};
}

// Both are base64url of whole groups, in memory that is wiped.
Secret spell_secret(ByteView bytes) {
  Secret text(bytes.size() / 3 * 4 + 1);
  EVP_EncodeBlock(text.writable().data(), bytes.data(), static_cast<int>(bytes.size()));
  std::ranges::replace(text.writable(), '+', '-');
  std::ranges::replace(text.writable(), '/', '_');
  return Secret(text.view().first(text.size() - 1));
}

Secret read_spelt_secret(std::string_view spelt) {
  if (spelt.empty() || spelt.size() % 4 != 0) refuse_as_mistyped();
  Secret text(bytes_of(spelt));
  std::ranges::replace(text.writable(), '-', '+');
  std::ranges::replace(text.writable(), '_', '/');
  Secret bytes(text.size() / 4 * 3);
  must(EVP_DecodeBlock(bytes.writable().data(), text.view().data(), static_cast<int>(text.size())),
       "read base64");
  return bytes;
}

Invitation invitation_in(ByteView body) {
  Reader in(body, "the invitation");
  Invitation invitation;
  invitation.name = Principal(in.text_field());
  invitation.address = in.text_field();
  invitation.owner = Principal(in.text_field());
  Reader fixed(in.field(), "the invitation");
  invitation.root = fixed.take_array<sizeof(Digest)>();
  const auto latest = static_cast<std::uint64_t>(end_of_time.time_since_epoch().count());
  invitation.expires = WallTime(std::chrono::seconds(std::min(fixed.u64(), latest)));
  invitation.key = Secret(in.field());
  if (invitation.key.size() != TimedKey::size) in.fail("has a key of the wrong size");
  return invitation;
}

}  // namespace

Principal service_name_of(const Certificate& authority) {
  return Principal(std::string(service_name_prefix) + to_hex(authority.key_digest()).substr(0, 16));
}

bool is_reserved_name(std::string_view name) {
  return name.starts_with(service_name_prefix) || name.starts_with(invited_caller_prefix);
}

std::string name_id(std::string_view name) { return to_hex(sha256(bytes_of(name))).substr(0, 32); }

std::string Invitation::id() const {
  return name_id(name.name()) + "-" +
         to_hex(hkdf_expand(key, labelled("vouch/1 invitation id"), 16).view());
}

Principal Invitation::caller() const {
  return Principal(std::string(invited_caller_prefix) + id());
}

Secret Invitation::text() const {
  Buffer fixed(root);
  fixed.put_u64(static_cast<std::uint64_t>(expires.time_since_epoch().count()));
  const Secret fields = join_secrets(
      {bytes_of(name.name()), bytes_of(address), bytes_of(owner.name()), fixed.view(), key.view()});
  const Secret body = concatenate(fields.view(), Bytes((3 - fields.size() % 3) % 3));
  const Secret checked = concatenate(body.view(), invitation_checksum(body.view()));
  return concatenate(bytes_of(std::string(marker).append(invitation_version)),
                     spell_secret(checked.view()).view());
}

Invitation Invitation::parse(std::string_view text) {
  if (text.size() > max_text_size) refuse_invitation("this is no invitation: it is over 16 KiB");
  const Secret kept = without_stray_characters(text);
  std::string_view line = text_of(kept.view());
  if (line.empty()) refuse_invitation("the invitation is empty; vouch-keytool invite makes one");
  const std::size_t start = line.find(marker);
  if (start == std::string_view::npos) {
    refuse_invitation("the invitation is mistyped, or is none: one starts with " + quote(marker));
  }
  line.remove_prefix(start + marker.size());
  if (line.find(marker) != std::string_view::npos) {
    refuse_invitation("there are several invitations; give one");
  }
  if (!line.starts_with(invitation_version)) {
    refuse_invitation("the invitation is mistyped, or comes from a later release");
  }
  const Secret checked = read_spelt_secret(line.substr(invitation_version.size()));
  if (checked.size() <= invitation_checksum_size) refuse_as_mistyped();
  const ByteView body = checked.view().first(checked.size() - invitation_checksum_size);
  const ByteView checksum = checked.view().last(invitation_checksum_size);
  if (!std::ranges::equal(checksum, invitation_checksum(body))) refuse_as_mistyped();
  try {
    return invitation_in(body);
  } catch (const Error&) {
    refuse_invitation("the invitation is malformed: vouch-keytool invite did not make it");
  }
}

}  // namespace vouch::detail
