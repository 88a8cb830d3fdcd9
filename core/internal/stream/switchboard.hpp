// The caller's side of streams, for one service of one owner: which carrier each stream uses.
#pragma once

#include "core/internal/context.hpp"
#include "core/internal/stream/stream_end.hpp"

namespace vouch::detail::stream {

/// An open or a step, to be made like any call.
struct StreamCall {
  RequestKind kind = RequestKind::stream_open;
  Level level = Level::none;
  Buffer payload{};
  Time deadline = never;
  Metadata metadata{};
};

/// Runs once, on the loop, and starts no call. `context` is the one of a protected call's reply.
using StreamCallDone =
    std::function<void(const Result<ByteView>& reply, const std::shared_ptr<Context>& context)>;

/// A session and a connection that only streams use, to one server. Destroying it closes them.
class Carrier {
 public:
  virtual ~Carrier() = default;
  /// Returns a name for cancel().
  virtual std::uint64_t start(StreamCall call, StreamCallDone done) = 0;
  virtual void cancel(std::uint64_t call) = 0;
};

class SwitchboardHost : public Host {
 public:
  virtual std::unique_ptr<Carrier> make_carrier(std::size_t server) = 0;
  /// Drops the wake-up, since no stream is left.
  virtual void stop_waking() = 0;
};

/// A carrier, and how its streams share it. Each always has room for one receive, one send and its
/// close, which together stay under a session's limits, so a waiting step never shuts out another.
struct Line {
  static constexpr std::size_t max_streams = 1024;
  static constexpr std::size_t least_extra_steps = 2;
  static constexpr std::size_t most_extra_steps = 256;

  /// How many further steps one busy stream may have. They follow the recent rate, so that a slow
  /// link holds only a few seconds of batches, and a quiet stream's steps still get through.
  std::size_t extra_steps_for_one(std::size_t own, Time now);

  std::unique_ptr<Carrier> carrier;  ///< Null once it is closed.
  std::size_t server = 0;
  std::optional<ProcessId> reaches;  ///< As last heard, or as hoped.
  bool takes_opens = true;           ///< Until its server turns one away as unavailable.
  std::size_t streams = 0;
  std::size_t busy_streams = 0;
  std::size_t calls = 0;
  std::size_t extra_steps = 0;
  std::size_t recent_batches = 0;  ///< Halved each second.
  Time halved{};
};

struct SwitchboardConfig {
  std::shared_ptr<KeySource> keys;
  Principal owner;
  std::size_t servers = 1;
  std::size_t message_size = 0;
  std::shared_ptr<StreamBudget> budget;
};

/// Apart from config() and host(), use it only on its host's loop.
class Switchboard {
 public:
  Switchboard(SwitchboardHost& host, SwitchboardConfig config);

  /// Call this when the host's wake-up comes.
  void tick();
  /// Fails every stream, now and later, and tells the owner of each if that needs no waiting.
  void close(const Error& why);
  bool idle() const { return agenda_.empty(); }

  // For its streams.
  const SwitchboardConfig& config() const { return config_; }
  SwitchboardHost& host() const { return host_; }
  const std::optional<Error>& closed() const { return closed_; }
  /// The server for the next open: each in turn, passing over those that have just failed.
  std::size_t next_server(Time now);
  void avoid(std::size_t server, Time now);
  /// A line with room to that server and, if it is given, to that process behind it.
  std::shared_ptr<Line> join(std::size_t server, const std::optional<ProcessId>& process);
  void leave(const std::shared_ptr<Line>& line);
  void schedule(StreamEnd& stream, Time time);

 private:
  SwitchboardHost& host_;
  const SwitchboardConfig config_;
  Alarm alarm_;
  Agenda agenda_;
  std::vector<std::shared_ptr<Line>> lines_;
  std::vector<Time> avoid_until_;
  std::size_t turn_ = 0;
  std::optional<Error> closed_;
};

}  // namespace vouch::detail::stream
