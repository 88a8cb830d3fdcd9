// The payloads of a stream's requests and replies (docs/reference/stream-protocol.md).
// The parsers throw Error{Code::malformed}, and their views point into their input.
#pragma once

#include "core/internal/control.hpp"
#include "core/internal/host.hpp"

namespace vouch::detail::stream {

/// Bytes of items in one batch: an item of 64 KiB fits, with its length and its CBOR head.
inline constexpr std::size_t max_batch_size = 65 << 10;
/// Batches that one end may have sent and the other not yet confirmed.
inline constexpr std::size_t max_batches_ahead = 64;
/// Each item starts with a u32 count of the bytes that follow.
inline constexpr std::size_t item_head_size = 4;

using ProcessId = std::array<std::uint8_t, 8>;

struct StreamId {
  ProcessId process{};
  std::array<std::uint8_t, 16> random{};
  auto operator<=>(const StreamId&) const = default;
};

/// Which ends write items.
struct StreamShape {
  bool caller_writes = false;
  bool owner_writes = false;
  bool operator==(const StreamShape&) const = default;
};

/// What each end tells the other at the opening.
struct StreamTerms {
  std::uint64_t credit = 0;
  std::size_t message_size = 0;
  std::chrono::milliseconds silence{};
};

/// An item that its writer cannot send for want of credit.
struct WaitingItem {
  std::uint64_t at = 0;  ///< The bytes written before it.
  std::uint32_t size = 0;
  std::uint64_t end() const { return at + size; }
  bool operator==(const WaitingItem&) const = default;
};

/// How far one end has got. Every count only grows, so a late copy does no harm.
struct Tally {
  std::uint64_t credit = 0;      ///< The bytes that the other end may write, from the start.
  std::uint64_t batches = 0;     ///< Received, with none missing.
  std::uint64_t items_read = 0;  ///< By this end's code.
  WaitingItem waiting;
  bool operator==(const Tally&) const = default;
};

/// What the last batch adds.
struct BatchEnd {
  std::uint64_t items = 0;
  ByteView control;  ///< A reply's control part, with the failure if there is one.
  ByteView result;
};

struct Batch {
  std::uint64_t number = 0;
  ByteView data;
  std::optional<BatchEnd> end;
};

struct OpenRequest {
  StreamShape shape;
  StreamTerms terms;
  std::optional<std::chrono::milliseconds> timeout;  ///< For the whole stream.
  ByteView call;                                     ///< As the payload of an ordinary call.
};

struct OpenReply {
  StreamId id;
  StreamTerms terms;
};

struct StepRequest {
  StreamId id;
  Tally tally;
  std::optional<Batch> batch{};      ///< A send may have one.
  std::uint64_t wanted = 0;          ///< The batch that a receive asks for.
  std::optional<Failure> failure{};  ///< In a close: why the caller gives up.
};

struct StepReply {
  enum class Status : std::uint8_t {
    open = 0,
    broken_off = 1,
    unknown = 2,    ///< This process has no such stream for this caller.
    elsewhere = 3,  ///< The stream is another process's.
  };

  Status status = Status::open;
  Tally tally{};                     ///< If open or broken off.
  std::uint8_t receives = 1;         ///< If open: how many the owner would like to have at once.
  std::optional<Batch> batch{};      ///< If open.
  std::optional<Failure> failure{};  ///< If broken off.
  ProcessId process{};               ///< If elsewhere: the one that answered.
};

Buffer write_open_request(const OpenRequest& open);
Buffer write_open_reply(const OpenReply& reply);
Buffer write_step_request(RequestKind kind, const StepRequest& step);
Buffer write_step_reply(const StepReply& reply);

OpenRequest parse_open_request(ByteView payload);
OpenReply parse_open_reply(ByteView payload);
StepRequest parse_step_request(RequestKind kind, ByteView payload);
StepReply parse_step_reply(ByteView payload);

}  // namespace vouch::detail::stream
