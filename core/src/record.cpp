#include "core/internal/record.hpp"

#include "core/internal/crypto/secret.hpp"

namespace vouch::detail {
namespace {

constexpr std::size_t mac_size = Digest().size();
constexpr std::size_t nonce_size = Nonce().size();
constexpr std::size_t least_usage = 64;
/// Up to here, copying a payload costs less than a second call into OpenSSL.
constexpr std::size_t small_payload = 1024;

Contents read_contents(ByteView bytes) {
  Reader in(bytes, "the record");
  return {in.field(), in.field(), in.take_rest()};
}

void put_before_payload(Buffer& out, const Contents& contents) {
  out.put_field(contents.control);
  out.put_field(contents.signature);
}

Nonce request_nonce(std::uint64_t seq) {
  Nonce nonce{};
  store_big_endian(&nonce[4], seq);
  return nonce;
}

}  // namespace

ReadableRecord split_auth_record(ByteView record) {
  if (record.size() < mac_size) throw Error(Code::malformed, "the record is cut short");
  return {read_contents(record.first(record.size() - mac_size)), record.last(mac_size)};
}

Buffer join_auth_record(const ReadableRecord& record) {
  Buffer out;
  put_before_payload(out, record.contents);
  out.put(record.contents.payload);
  out.put(record.tag);
  return out;
}

RecordKeys::RecordKeys(Secret root, Role self, Random& random)
    : root_(std::move(root)),
      sending_{self == Role::caller ? MessageType::request : MessageType::reply},
      receiving_{self == Role::caller ? MessageType::reply : MessageType::request} {
  if (self == Role::owner) random.fill(reply_nonce_);
}

Secret RecordKeys::derive(const Direction& direction, Level level) const {
  const std::string_view way = direction.type == MessageType::request ? "request" : "reply";
  return hkdf_expand(root_, labelled("vouch/1 key", {bytes_of(way), bytes_of(to_string(level))}));
}

Hmac& RecordKeys::mac(Direction& direction) {
  if (!direction.mac) direction.mac.emplace(derive(direction, Level::auth));
  return *direction.mac;
}

Aead& RecordKeys::cipher(Direction& direction) {
  if (!direction.cipher) direction.cipher.emplace(derive(direction, Level::auth_enc));
  return *direction.cipher;
}

Nonce RecordKeys::next_reply_nonce() {
  for (auto byte = reply_nonce_.rbegin(); byte != reply_nonce_.rend() && ++*byte == 0;) ++byte;
  return reply_nonce_;
}

std::size_t RecordKeys::record_size(Level level, const Contents& contents) const {
  const std::size_t size =
      8 + contents.control.size() + contents.signature.size() + contents.payload.size();
  if (level == Level::auth) return size + mac_size;
  return (sending_.type == MessageType::reply ? nonce_size : 0) + size + Aead::tag_size;
}

void RecordKeys::seal(Buffer& out, const RecordHeader& header, const Contents& contents) {
  out.reserve_more(record_size(header.level, contents));
  const std::size_t start = out.size();
  begin_record(out, header.level, contents);
  ByteView rest = contents.payload;
  if (header.level == Level::auth || rest.size() <= small_payload) out.put(std::exchange(rest, {}));
  end_record(out, start, header, rest);
}

Buffer RecordKeys::seal_reply(const RecordHeader& header, ByteView control, ByteView signature,
                              Buffer payload) {
  const Contents contents{control, signature, payload.view()};
  Buffer head;
  begin_reply(head, header, record_size(header.level, contents));
  const std::size_t start = head.size();
  begin_record(head, header.level, contents);
  payload.prepend(head.view());
  end_record(payload, start, header, {});
  return payload;
}

void RecordKeys::begin_record(Buffer& out, Level level, const Contents& contents) const {
  if (level == Level::auth_enc && sending_.type == MessageType::reply) out.extend(nonce_size);
  put_before_payload(out, contents);
}

void RecordKeys::end_record(Buffer& out, std::size_t start, const RecordHeader& header,
                            ByteView rest) {
  const AssociatedData associated = associated_data(sending_.type, header);
  const std::size_t written = out.size() - start;
  if (header.level == Level::auth) {
    out.put(mac(sending_).tag({associated, out.view().last(written)}));
  } else {
    out.extend(rest.size() + Aead::tag_size);
    std::span<std::uint8_t> in_place = out.writable().subspan(start, written);
    const bool reply = sending_.type == MessageType::reply;
    const Nonce nonce = reply ? next_reply_nonce() : request_nonce(header.seq);
    if (reply) {
      std::memcpy(in_place.data(), nonce.data(), nonce_size);
      in_place = in_place.subspan(nonce_size);
    }
    cipher(sending_).seal(nonce, associated, {in_place, rest}, in_place.data());
  }
  usage_ += least_usage + out.size() - start;
}

std::optional<Verified> RecordKeys::open(const RecordHeader& header,
                                         std::span<std::uint8_t> record) {
  const AssociatedData associated = associated_data(receiving_.type, header);
  if (header.level == Level::auth) {
    if (record.size() < mac_size) return std::nullopt;
    const ByteView tag = record.last(mac_size);
    record = record.first(record.size() - mac_size);
    if (!equal_in_constant_time(mac(receiving_).tag({associated, record}), tag))
      return std::nullopt;
  } else {
    const std::size_t start = receiving_.type == MessageType::reply ? nonce_size : 0;
    if (record.size() < start + Aead::tag_size) return std::nullopt;
    const Nonce nonce = start == 0 ? request_nonce(header.seq)
                                   : Reader(record, "the record").take_array<nonce_size>();
    const ByteView tag = record.last(Aead::tag_size);
    record = record.subspan(start, record.size() - start - Aead::tag_size);
    if (!cipher(receiving_).open(nonce, associated, record, tag, record.data()))
      return std::nullopt;
  }
  usage_ += least_usage + record.size();
  return Verified(read_contents(record));
}

}  // namespace vouch::detail
