// The part of a request or reply that is Vouch's own, beside the application's payload
// (docs/protocol.md, "Control"). It is the same in every envelope.
#pragma once

#include <array>
#include <chrono>
#include <optional>

#include "core/internal/number_set.hpp"
#include "core/internal/standing.hpp"
#include "vouch/core/detail/buffer.hpp"
#include "vouch/core/error.hpp"
#include "vouch/core/metadata.hpp"

namespace vouch::detail {

enum class RequestKind : std::uint8_t {
  call = 0,
  ping = 1,
  close = 2,
  cancel = 3,
  stream_open = 4,
  stream_send = 5,
  stream_receive = 6,
  stream_close = 7,
};

/// Whether it is one of the requests that follow a stream's open.
inline bool is_stream_step(RequestKind kind) {
  return kind > RequestKind::stream_open && kind <= RequestKind::stream_close;
}

/// Whether it has a payload and a result, and so is signed, observed and completed like a call.
inline bool is_call_like(RequestKind kind) {
  return kind == RequestKind::call || kind == RequestKind::stream_open || is_stream_step(kind);
}

/// What a cancel found of its target.
enum class Progress : std::uint8_t {
  never_ran = 0,  ///< And now never will.
  running = 1,    ///< Claimed, and not yet answered.
  ran = 2,
  forgotten = 3,  ///< The caller had acked it, or the store cannot say.
};

struct RequestControl {
  RequestKind kind = RequestKind::call;
  std::uint64_t target = 0;  ///< Of a cancel.
  std::optional<std::chrono::milliseconds> timeout;
  Ack ack;
  Metadata metadata;
  std::vector<std::uint64_t> awaited{};  ///< Ascending. They make a ping a probe.
  std::size_t padding = 0;               ///< Bytes that mean nothing, and are never read back.
};

/// The last bytes of a request's record, by which its reply names it.
using RequestTag = std::array<std::uint8_t, 16>;
inline RequestTag request_tag_of(ByteView record) {
  constexpr std::size_t size = RequestTag().size();
  return Reader(record.last(size), "the record").take_array<size>();
}

struct Failure {
  Code code;
  Outcome outcome;
  std::string message;
  std::string details{};  ///< As ErrorAccess::details().
};

struct ReplyControl {
  std::optional<Failure> failure;
  std::optional<Progress> progress;
  Metadata metadata{};
  Standings standings{};
  std::optional<RequestTag> request_tag{};  ///< Written by write_request_tag().
};

inline constexpr std::size_t max_metadata_entries = 64;
inline constexpr std::size_t max_metadata_bytes = 8192;
inline constexpr std::size_t max_details_bytes = 16 << 10;

/// Throws Error with Code::too_large or Code::invalid_argument.
void check_metadata(const Metadata& metadata);

void write_control(Buffer& out, const RequestControl& control);
void write_control(Buffer& out, const ReplyControl& control);
void write_request_tag(Buffer& out, const RequestTag& tag);

/// These throw an Error for bad input, and skip items that they do not know.
RequestControl parse_request_control(ByteView bytes);
ReplyControl parse_reply_control(ByteView bytes);

}  // namespace vouch::detail
