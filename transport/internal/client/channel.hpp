// One service of one owner. Calls take turns over its servers, each of which has a lane.
#pragma once

#include "transport/internal/client/servers.hpp"

namespace vouch::detail {

class Lane;

/// Apart from the constructor and the accessors, use it only on the stack's strand.
class Channel : public std::enable_shared_from_this<Channel> {
 public:
  Channel(std::shared_ptr<ClientStack> stack, std::vector<Address> addresses, Principal owner,
          Envelope envelope);

  ClientStack& stack() const { return *stack_; }
  const Principal& owner() const { return owner_; }
  const std::string& service() const { return addresses_.front().service; }
  Envelope envelope() const { return envelope_; }

  void start(std::unique_ptr<PendingCall> call, Time now);
  void cancel(std::uint64_t id);
  /// Starts the calls that waited for a lookup or for keys, if they need wait no longer.
  void release_parked();
  void close();

  // For lanes.
  const Servers& servers() const { return servers_; }
  /// The call failed. It goes to another server if rule 5 allows that, and else to its caller.
  void on_failed(std::unique_ptr<PendingCall> call);
  /// No server could be reached, so their names may have moved.
  void on_unreachable();
  /// The lane takes no more calls, and closes once it has finished those that it has.
  void retire(Lane& lane);
  void forget(Lane& lane);

 private:
  bool must_park() const { return needs_servers_ || stack_->awaits_keys(); }
  Lane& next_lane(Time now);
  void look_up();
  void adopt(Servers found);
  void park(std::unique_ptr<PendingCall> call);
  void expire_parked();
  void stop_parked_timer();
  std::vector<std::shared_ptr<Lane>> all_lanes() const;
  template <class Predicate>
  void fail_parked(Predicate which, const Error& error);

  const std::shared_ptr<ClientStack> stack_;
  const std::vector<Address> addresses_;
  const Principal owner_;
  const Envelope envelope_;
  const bool has_names_;

  Servers servers_;
  std::vector<std::shared_ptr<Lane>> lanes_;  // one for each server, made when first needed
  std::vector<std::shared_ptr<Lane>> retired_;
  std::size_t turn_ = random_turn();

  std::vector<std::unique_ptr<PendingCall>> parked_;
  Timer parked_timer_;
  Time parked_until_ = never;
  Time look_up_at_{};
  bool needs_servers_ = true;
  bool looking_up_ = false;
  bool closed_ = false;
};

}  // namespace vouch::detail
