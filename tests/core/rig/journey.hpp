// Alice calls Bob across an Internet, and all that happens to each call is noted.
#pragma once

#include "tests/core/rig/internet.hpp"
#include "tests/core/rig/toy_provider.hpp"

namespace vouch::test {

struct Fleet {
  std::size_t replicas = 1;
  bool share_a_store = true;
  bool read_probes = true;  ///< Release 1.0 does not.
  Limits limits;
};

struct Job {
  Level level = Level::auth_enc;
  std::size_t up = 0;  ///< Bytes of arguments, and of result.
  std::size_t down = 0;
  Duration work{};
  Duration timeout = 30s;
  bool idempotent = false;
};

class Journey {
 public:
  struct Trip : Job {
    Time started;
    std::optional<Duration> took;
    std::string ending = "pending";  ///< Or "ok", or "<code>, <outcome>".
    std::string message;
    unsigned runs = 0;
    bool stopped = false;   ///< Its handler was told to stop.
    unsigned requests = 0;  ///< Written to the network, like the next.
    unsigned replies = 0;
  };

  explicit Journey(const Path& path, const Fleet& fleet = {}, std::uint64_t seed = 1);

  Trip& start(const Job& job);
  /// Runs until the call has ended.
  Trip& finish(Trip& trip);
  Trip& call(const Job& job = {}) { return finish(start(job)); }
  void cancel(const Trip& trip);

  World world;
  std::shared_ptr<Internet> net;
  std::deque<Trip> trips;
  /// Whether a relay swallows this request or reply of a call.
  std::function<bool(Role to, const Trip&)> swallows;
  std::size_t hellos = 0;
  std::size_t errands = 0;  ///< The other messages that Alice has sent for no call.

 private:
  void handle(TestServer& replica, const CallHandle& call);
  bool note(Role to, ByteView frame);

  std::map<std::uint64_t, const ClientCall*> open_;  // by id
  std::map<std::uint64_t, Trip*> by_number_;
};

}  // namespace vouch::test
