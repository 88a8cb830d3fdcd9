// One stream of a simulation: what its two ends' code means to do, and whether the rules held.
#pragma once

#include "tests/core/rig/stream_ends.hpp"
#include "tests/simulation/auditor.hpp"

namespace vouch::test {

struct StreamPlan {
  enum class Ending { clean, caller_drops, handler_throws };

  std::size_t id;
  Principal caller;
  Principal owner;
  std::string service;
  Level level;
  stream::StreamShape shape;
  Ending ending;
  std::size_t callers_window;
  std::size_t owners_window;
};

/// Plays both ends' code. It throws std::logic_error, from a step of the world's, if a rule breaks.
class StreamLedger {
 public:
  StreamLedger(World& world, Auditor& auditor, StreamPlan given);

  void open(TestSwitchboard& board);
  std::string request() const { return "#" + std::to_string(plan.id) + " " + word(); }
  void handle(const CallHandle& call, const Principal& owner);
  /// The handler's process has gone.
  void lose_owner();
  /// Ends whatever code is still running, once the faults have stopped for long enough.
  void close_books();

  const StreamPlan plan;
  /// Something has happened that may rightly end it.
  bool excused = false;

 private:
  /// What one end writes and the other reads.
  struct Way {
    std::vector<std::string> items;
    std::size_t checked = 0;
  };

  std::string word() const;
  Way some_items(const char* way, std::size_t window);
  void play(const std::shared_ptr<Actor>& actor, const Way& way, std::size_t next);
  void keep_reading(const std::shared_ptr<Actor>& actor);
  void on_opened();
  void on_change();
  void check(Way& way, const Actor& writer, const Actor& reader, std::size_t window, bool finished);
  void demand(bool holds, const std::string& otherwise) const;

  World& world_;
  Auditor& auditor_;
  Way up_;
  Way down_;
  std::shared_ptr<CallerActor> caller_;
  std::shared_ptr<OwnerActor> owner_;
  bool owner_wrote_all_ = false;
  bool said_not_executed_ = false;
};

}  // namespace vouch::test
