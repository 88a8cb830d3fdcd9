// One service of one owner. It looks up the servers, keeps a lane for each, and holds the calls
// that cannot be given to one yet.
#pragma once

#include "transport/src/client/servers.hpp"

namespace vouch::detail {

class Lane;
class Stack;

enum class Sharing { shared, none };

/// Apart from the constructor and the first two accessors, use it only on the stack's strand.
class ServiceChannel final : public Channel, public std::enable_shared_from_this<ServiceChannel> {
 public:
  ServiceChannel(std::shared_ptr<Stack> stack, Destination destination, Sharing sharing);

  Stack& stack() const { return *stack_; }
  Sharing sharing() const { return sharing_; }
  const Servers& servers() const { return servers_; }

  void start(std::unique_ptr<PendingCall> call, Time now);
  void cancel(std::uint64_t id, CancelScope scope);
  /// Starts the parked calls that need wait no longer, and fails those that are overdue.
  void review_parked();
  void close();

  // For lanes.
  void on_failed(std::unique_ptr<PendingCall> call, const Error& error);
  /// No server could be reached, so their names may have moved.
  void on_unreachable();
  /// The lane is given no more calls.
  void retire(Lane& lane);
  void forget(Lane& lane);

 private:
  /// While it is parked, a call's `error` is why it last failed, if it has.
  struct Parked {
    std::unique_ptr<PendingCall> call;
    Time not_before;
  };

  bool must_park() const;
  std::shared_ptr<Lane> next_lane(Time now);
  void look_up();
  void on_lookup(Result<Servers> found);
  void adopt(Servers found);
  void park(std::unique_ptr<PendingCall> call, Time not_before);
  void review_at(Time time);
  void fail(std::unique_ptr<PendingCall> call, const Error& why);
  Error overdue_error(const PendingCall& call) const;
  std::vector<Parked> take_parked();
  std::vector<std::shared_ptr<Lane>> all_lanes() const;

  const std::shared_ptr<Stack> stack_;
  const Sharing sharing_;
  const bool has_names_;

  Servers servers_;
  Rotation rotation_;
  std::vector<std::shared_ptr<Lane>> lanes_;  // one for each server, made when first needed
  std::vector<std::shared_ptr<Lane>> retired_;

  std::vector<Parked> parked_;
  Timer review_timer_;
  Time review_at_ = never;
  Time look_up_at_{};
  std::optional<ForkWatch> lookup_;  // set while one is under way, in the process that began it
  bool needs_servers_ = true;
  bool closed_ = false;
};

}  // namespace vouch::detail
