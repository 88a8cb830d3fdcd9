// The protocol's messages, and their binary frames (docs/protocol.md, "Frames").
//
// The state machines read and write only frames. The JSON and SOAP envelopes translate to and from
// them. A parsed message is unverified, and its views point into the frame.
#pragma once

#include <array>
#include <optional>
#include <variant>

#include "vouch/core/detail/buffer.hpp"
#include "vouch/core/error.hpp"
#include "vouch/core/level.hpp"

namespace vouch::detail {

inline constexpr std::uint8_t protocol_version = 1;
/// A frame starts with the count of the bytes that follow.
inline constexpr std::size_t length_size = 4;
/// Bytes in a service's or a provider's name.
inline constexpr std::size_t max_name_size = 255;
/// Bytes in any other field of a hello, a challenge, an opening or a refusal.
inline constexpr std::size_t max_handshake_field = 60'000;

using ContextId = std::array<std::uint8_t, 16>;

enum class MessageType : std::uint8_t {
  hello = 1,
  challenge = 2,
  request = 3,
  reply = 4,
  plain_request = 5,
  plain_reply = 6,
  refusal = 7,
};

// Every message has a number, which its answer repeats. In a request it is the `seq`.

struct Hello {
  std::uint64_t number;
  std::string_view provider;
  std::string_view caller;
  std::string_view owner;
  std::string_view service;
  ByteView ephemeral;  ///< e_p
  ByteView offer;
};

struct Challenge {
  std::uint64_t number;
  ByteView to_ephemeral;  ///< to_e
  ByteView answer;
  ByteView sealed;  ///< n_q
  ByteView evidence;
};

/// What places a protected message. Its tag covers all of this.
struct RecordHeader {
  std::uint64_t seq;
  ContextId context;
  Level level;
  Envelope envelope;
};

struct Request {
  RecordHeader header;
  ByteView challenge;  ///< n_q, or empty once the caller has had a reply.
  ByteView opening;
  ByteView record;  ///< See record.hpp.
};

struct Reply {
  RecordHeader header;
  ByteView record;
};

/// A call at level None.
struct PlainRequest {
  std::uint64_t number;
  Envelope envelope;
  std::string_view caller;  ///< A claim. May be empty.
  std::string_view service;
  ByteView control;
  ByteView payload;
};

struct PlainReply {
  std::uint64_t number;
  ByteView control;
  ByteView payload;
};

/// An unprotected "no", which proves nothing. Number 0 means that the connection is closing.
struct Refusal {
  std::uint64_t number;
  Code code;
  std::string_view message;
};

using Message = std::variant<Hello, Challenge, Request, Reply, PlainRequest, PlainReply, Refusal>;

/// For a reply's payload, whose frame can then be made around it.
inline constexpr Buffer::Headroom reply_headroom{80};

/// Parses one whole frame, with its length. Throws Error with Code::malformed or Code::unsupported.
Message parse_frame(ByteView frame);

/// The size of the frame that `start` begins, once its length has arrived.
inline std::optional<std::size_t> frame_size(ByteView start) {
  if (start.size() < length_size) return std::nullopt;
  return length_size + Reader(start, "a frame").u32();
}

/// The number of the message that `start` begins, or 0 if it has not arrived.
std::uint64_t frame_number(ByteView start);

Buffer make_frame(const Message& message);
/// The frame of a plain reply, in the memory of its payload.
Buffer frame_plain_reply(std::uint64_t number, ByteView control, Buffer payload);
Buffer refusal_frame(std::uint64_t number, const Error& error);

/// The bytes of a frame's header that its tag covers: from the version to the envelope.
using AssociatedData = std::array<std::uint8_t, 28>;
AssociatedData associated_data(MessageType type, const RecordHeader& header);

/// Appends a frame up to its record. The caller must go on to append `record_size` bytes.
void begin_request(Buffer& out, const RecordHeader& header, ByteView challenge, ByteView opening,
                   std::size_t record_size);
void begin_reply(Buffer& out, const RecordHeader& header, std::size_t record_size);

}  // namespace vouch::detail
