// Calls on their way into a client's strand, and out of it.
//
// The application's code runs only outside the strand, and one caller that takes long or throws
// holds up no other while the executor has a thread to spare. Calls that end together are resumed
// in one turn, and those that they start go in together, to share a write.
#pragma once

#include <atomic>
#include <mutex>

#include "transport/internal/client/client_stack.hpp"
#include "transport/src/epilogue.hpp"

namespace vouch::detail {

class Lane;
class Stack;

class Doorway final : public Epilogue::Work {
 public:
  explicit Doorway(Stack& stack) : stack_(stack) {}

  /// Thread-safe.
  void enter(const std::shared_ptr<Channel>& channel, std::unique_ptr<PendingCall> call);

  // The rest is for the strand.

  /// Starts the calls that have entered.
  void admit();
  /// Completes a call that has ended, once this turn is over.
  void leave(std::unique_ptr<PendingCall> call);
  /// Whether callers are about to be resumed.
  bool has_leavers();
  /// Has `lane`, which may be null if it is listed already, settle after the calls that are now
  /// starting or resuming. Unless it is urgent, it also waits for others that may join them.
  void settle_soon(std::shared_ptr<Lane> lane, bool urgent);
  void settle_now();
  /// For when the executor's context shuts down: destroys all calls, and completes none.
  void drop_all();

 private:
  struct Entering {
    std::shared_ptr<Channel> channel;
    std::unique_ptr<PendingCall> call;
  };

  void run_now() override;
  void run_later() override;
  void resume_callers();
  void admit_from_outside(bool and_settle);
  void end_starts();

  Stack& stack_;

  std::mutex mutex_;  // for the next four
  std::vector<Entering> entering_;
  std::vector<std::unique_ptr<PendingCall>> leaving_;
  std::size_t next_leaver_ = 0;
  bool run_is_due_ = false;  // it will admit what has entered by then
  std::atomic<bool> lanes_wait_ = false;

  std::vector<Entering> admitted_;
  std::vector<std::shared_ptr<Lane>> unsettled_;
  bool urgent_ = false;
  bool settle_is_posted_ = false;
};

}  // namespace vouch::detail
