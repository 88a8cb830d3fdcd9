// What a server lets its peers use. A plain value; docs/reference/limits.md says what happens at
// each limit.
#pragma once

#include <chrono>
#include <cstddef>

namespace vouch {

/// For a server, whose peers are callers, or for a client, whose peers are owners.
struct StreamLimits {
  /// Bytes that may be written and not yet read, in each direction of one stream.
  std::size_t window = std::size_t{4} << 20;
  /// How long the other end may give no sign of life.
  std::chrono::milliseconds silence = std::chrono::seconds(60);
  /// Open streams.
  std::size_t count = 65'536;
  std::size_t count_per_principal = 16'384;
  /// Memory for their windows. Windows grow only into a quarter of it.
  std::size_t bytes = std::size_t{2} << 30;
  std::size_t bytes_per_principal = std::size_t{1} << 30;
};

struct Limits {
  /// Bytes in one message.
  std::size_t message_size = std::size_t{16} << 20;
  /// Open connections.
  std::size_t connections = 20'000;
  /// Handlers that have started and not finished.
  std::size_t calls = 16'384;
  /// Bytes of large messages in connections' buffers. As many again may be in running calls, and
  /// in each queue of messages that wait for a key or for the store.
  std::size_t buffered_bytes = std::size_t{1} << 30;

  std::size_t contexts = 100'000;
  std::size_t contexts_per_principal = 16'384;
  /// Bytes of replies kept for callers that may ask again. One principal gets a quarter at most.
  std::size_t stored_reply_bytes = std::size_t{256} << 20;
  /// For each event loop, with bursts of as many.
  std::size_t hellos_per_second = 10'000;

  /// How long a context runs new calls.
  std::chrono::seconds context_lifetime = std::chrono::hours(1);
  /// How long a connection or a context may stay unused. A context gets 30 s at least.
  std::chrono::milliseconds idle_timeout = std::chrono::minutes(10);
  /// How long a peer may stall in sending a message, or in reading what is waiting for it.
  std::chrono::milliseconds transfer_timeout = std::chrono::seconds(30);
  /// A transfer that averages less than this over a transfer_timeout has stalled.
  std::size_t least_bytes_per_second = 256;

  StreamLimits streams{};
};

}  // namespace vouch
