// What the peers for streams share. Their command line is that of bench.hpp, with these roles:
//   download  the server writes items of PAYLOAD_BYTES as fast as the client reads them
//   upload    the same, from the client
//   client    one item goes back and forth
//   idle      server RSS gained by holding IN_FLIGHT two-way streams open, one item echoed on each
//   slow      (Vouch only) RSS of both ends while a slow reader takes IN_FLIGHT megabytes
#pragma once

#include "bench.hpp"

namespace bench {

/// Makes items that carry their number, checks them, and counts them.
class Flow {
 public:
  explicit Flow(size_t size) : item_(size, 'x') {}

  const std::string& next() {
    std::memcpy(item_.data(), &count_, 8);
    ++count_;
    return item_;
  }
  void take(std::string_view item) {
    check(item.size() == item_.size() && !std::memcmp(item.data(), &count_, 8), "a wrong item");
    ++count_;
  }

  /// Call it for each item. After the last it prints the rate and ends the process.
  void measure(double warm_up_seconds, double seconds) {
    if (item_.size() < 4096 && count_ % 256 != 0) return;
    const int64_t now = now_ns();
    if (first_ == 0) first_ = now;
    if (double(now - first_) < warm_up_seconds * 1e9) return;
    if (start_ == 0) {
      start_ = now;
      count_at_start_ = count_;
    }
    if (double(now - start_) < seconds * 1e9) return;
    std::printf("{\"items_per_s\":%.1f}\n",
                double(count_ - count_at_start_) * 1e9 / double(now - start_));
    std::fflush(stdout);
    std::_Exit(0);
  }

 private:
  std::string item_;
  uint64_t count_ = 0;
  uint64_t count_at_start_ = 0;
  int64_t first_ = 0;
  int64_t start_ = 0;
};

/// Longer runs are over slow links, whose windows take longer to open.
inline double warm_up_seconds(const Args& args) { return std::max(0.3, args.seconds / 3); }

[[noreturn]] inline void report_idle(const Args& args, long server_kb, long client_kb) {
  sleep(1);
  const auto each = [&](pid_t pid, long before) {
    return double(rss_kb(pid) - before) / double(args.in_flight);
  };
  std::printf("{\"server_kb\":%.2f,\"client_kb\":%.2f}\n", each(args.server_pid, server_kb),
              each(getpid(), client_kb));
  std::fflush(stdout);
  std::_Exit(0);
}

}  // namespace bench
