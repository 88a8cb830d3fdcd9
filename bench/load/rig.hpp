// What the scenarios of bench-load share: a server in a process of its own, and callers.
#pragma once

#include "bench/serving.hpp"

namespace bench {

namespace asio = boost::asio;

/// Calls of malloc and its kin by this process so far.
std::uint64_t allocations();

struct Probe {
  static constexpr std::string_view name = "Probe";
  vouch::None<std::uint64_t()> allocations{"Allocations"};
  /// Adds one to that place in the runs that the Owner was given.
  vouch::Auth<void(std::uint32_t)> mark{"Mark", {"id"}};
};

/// A child process on one core. It dies with this object, or with its parent.
class Child {
 public:
  Child(int core, const std::function<void()>& work);
  Child(const Child&) = delete;
  Child& operator=(const Child&) = delete;
  ~Child();

  pid_t pid() const { return pid_; }

 private:
  pid_t pid_;
};

/// Memory that children share with their parent, zeroed.
void* shared_memory(std::size_t size);

void pin_to_core(int core);

struct OwnerSetup {
  std::string at = "tcp://127.0.0.1:0";
  std::uint8_t* runs = nullptr;
  vouch::Limits limits{};
  std::size_t ports = 1;
};

/// A server on core 0.
class Owner {
 public:
  explicit Owner(const vouch::Keystore& keys, const OwnerSetup& setup = {});

  const std::string& address(std::size_t number = 0) const { return addresses_.at(number); }
  pid_t pid() const { return child_->pid(); }

 private:
  std::vector<std::string> addresses_;
  std::optional<Child> child_;
};

/// A CA, the owner's keys, and one caller's.
struct Cast {
  Echo echo(const vouch::Client& client, const Owner& at) const {
    return client.proxy<Echo>(at.address(), owner.principal());
  }

  vouch::Authority ca;
  vouch::Keystore owner = ca.issue(vouch::Principal("server"));
  vouch::Keystore caller = ca.issue(vouch::Principal("client"));
};

/// Makes AuthEnc calls of 64 bytes, `in_flight` at a time, taking turns over the proxies, for as
/// long as `go_on` says of the number made so far. Returns the calls per second.
double run_calls(asio::io_context& io, std::span<const Echo> proxies, int in_flight,
                 const std::function<bool(std::uint64_t)>& go_on);
/// A `go_on` for run_calls().
std::function<bool(std::uint64_t)> for_seconds(double seconds);

// Each prints one JSON object.
void measure_allocations();
void measure_long_run();
void measure_principals(std::size_t count);
void measure_idle_crowd(std::size_t wanted);
void measure_flood();
void measure_crashes();
void measure_stalls(std::size_t kibibytes);

}  // namespace bench
