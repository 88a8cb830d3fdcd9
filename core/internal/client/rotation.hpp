// Which of a service's servers is given a call, and whether a call that failed is started again.
#pragma once

#include <algorithm>

#include "core/internal/client/client_call.hpp"

namespace vouch::detail {

/// How long to wait after this many failures in a row: 16 ms, doubling up to `most`. Between half
/// and all of that is drawn at random, so that clients do not return all at once.
Duration backoff(unsigned failures, Duration most, Random& random);

class ServerHealth {
 public:
  bool avoided(Time now) const { return now < avoid_until_; }

  /// Failures that come together count as one.
  void note_failure(Time now, Random& random);
  /// A server may take connections and still be of no use: it hangs, is full, or has lost its
  /// store.
  void note_ending(const ClientCall& call, const Result<ByteView>& result, Host& host);

 private:
  unsigned failures_ = 0;
  Time avoid_until_{};
};

/// Gives servers their turns. `Servers` is a vector of pointers to ServerHealth.
class Rotation {
 public:
  /// Clients start anywhere, so that short-lived ones do not all pick the first.
  explicit Rotation(std::size_t first_turn) : turn_(first_turn) {}

  /// The index of the next server that is not avoided, or else of the one whose turn it was.
  template <class Servers>
  std::size_t next(const Servers& servers, Time now) {
    const std::size_t count = servers.size();
    if (count == 1) return 0;
    std::size_t at = turn_ % count;
    for (std::size_t left = count; left > 0 && servers[at]->avoided(now); --left) {
      at = (at + 1) % count;
    }
    turn_ = at + 1;
    return at;
  }

  /// The order in which a session's host dials, with the first last. It falls back on the others,
  /// because sending the same bytes to a replica is always safe (rule 4).
  template <class Servers>
  static Servers dial_order(const Servers& servers, const ServerHealth& home, Time now) {
    Servers order(servers.rbegin(), servers.rend());
    std::ranges::stable_sort(order, {}, [&](const auto& server) {
      return std::pair(!server->avoided(now), &*server == &home);
    });
    return order;
  }

  /// How long one server may take to connect.
  static Duration dial_limit(bool others_remain) {
    return std::chrono::seconds(others_remain ? 2 : 20);
  }

 private:
  std::size_t turn_;
};

struct Prospects {
  std::size_t servers = 1;
  bool looking_up = false;  ///< The name is being looked up again, and may have moved.
};

/// The pause after which a call that ended with `error` is started again, if it is.
std::optional<Duration> restart_after(ClientCall& call, const Error& error, Prospects prospects,
                                      Random& random);

}  // namespace vouch::detail
