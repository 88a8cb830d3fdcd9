// The two ends of streams, and code that uses them, under simulated time.
#pragma once

#include <deque>

#include "core/internal/stream/caller_stream.hpp"
#include "core/internal/stream/owner_desk.hpp"
#include "tests/core/rig/ends.hpp"

namespace vouch::test {

void serve_streams(TestServer& loop, const std::shared_ptr<ServerShared>& shared,
                   const std::shared_ptr<stream::StreamDirectory>& directory);

/// A carrier over a session, whose host must pass its calls to carried_call_ended().
std::unique_ptr<stream::Carrier> carrier_over(Session& session, Host& host,
                                              std::function<void()> on_close = {});
void carried_call_ended(const ClientCall& call, const Result<ByteView>& result);
/// The same, with the host set up.
std::unique_ptr<stream::Carrier> carrier_over(TestClient& client,
                                              std::function<void()> on_close = {});

/// The application's code at one end. It writes what it is given, and reads while it may.
class Actor : public std::enable_shared_from_this<Actor> {
 public:
  Actor(World& world, std::shared_ptr<stream::StreamEnd> end)
      : world_(world), end_(std::move(end)) {}
  virtual ~Actor() = default;

  void write(std::string item);
  /// Ends this end's items, once all are written.
  void finish();
  /// Lets it read that many more items.
  void read(std::size_t count = SIZE_MAX);
  /// Does no more.
  void stop() { stopped_ = true; }

  stream::StreamEnd& end() const { return *end_; }
  /// "reading", "end", or the error's code.
  std::string state() const;

  std::vector<std::string> got;
  std::size_t got_bytes = 0;  ///< With the items' heads, like the next.
  std::size_t written_bytes = 0;
  std::size_t written = 0;
  std::optional<Result<void>> read_end;
  std::optional<Error> write_error;
  /// Called after each item that it has read or written, and at each end.
  std::function<void()> on_change;

 protected:
  virtual void end_writing() = 0;
  World& world_;

 private:
  enum class Activity { idle, waiting, done };

  void go_on_writing(stream::StreamEnd::Try attempt);
  void go_on_reading(stream::StreamEnd::Try attempt);
  void changed() const;

  const std::shared_ptr<stream::StreamEnd> end_;
  std::deque<std::string> unwritten_;
  std::size_t may_read_ = 0;
  Activity writing_ = Activity::idle;
  Activity reading_ = Activity::idle;
  bool finishing_ = false;
  bool stopped_ = false;
};

class CallerActor final : public Actor {
 public:
  CallerActor(World& world, const std::shared_ptr<stream::CallerStream>& opened)
      : Actor(world, opened), stream(*opened) {}

  stream::CallerStream& stream;
  std::optional<Result<void>> opening;
  bool finished = false;

 private:
  void end_writing() override;
};

/// A handler. It starts when it is made, and returns when it finishes.
class OwnerActor final : public Actor {
 public:
  static std::shared_ptr<OwnerActor> start(World& world, const CallHandle& call);
  OwnerActor(World& world, const CallHandle& handled)
      : Actor(world, stream::OwnerStream::of(*handled)), call(handled) {}

  void fail(Code code, std::string_view message);

  CallHandle call;  ///< Null once the handler has ended.
  bool returned_cleanly = false;

 private:
  void end_writing() override;
};

class TestSwitchboard final : public SimulatedHost<stream::SwitchboardHost> {
 public:
  using Connect = std::function<std::unique_ptr<stream::Carrier>()>;

  TestSwitchboard(World& world, std::shared_ptr<KeySource> keys, const Principal& owner,
                  const StreamLimits& limits, Connect connect);

  /// `then` runs when the opening has ended, either way.
  std::shared_ptr<CallerActor> open(std::string_view payload, Level level,
                                    std::function<void(CallerActor&)> then = {},
                                    stream::StreamShape shape = {true, true});
  /// Streams and their loop keep each other alive, so each switchboard needs this in the end.
  void close() { board.close(Error(Code::cancelled, "the client was closed")); }

  const std::shared_ptr<stream::StreamBudget> budget;
  stream::Switchboard board;

 private:
  std::unique_ptr<stream::Carrier> make_carrier(std::size_t /*server*/) override {
    return connect_();
  }
  void stop_waking() override {}
  void on_wake_up() override { board.tick(); }

  World& world_;
  const Connect connect_;
};

}  // namespace vouch::test
