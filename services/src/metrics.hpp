// Counters, and their text for Prometheus. Labels hold only names from contracts and codes, so no
// peer can add a series or get its data into one. Thread-safe.
#pragma once

#include <array>
#include <atomic>
#include <chrono>
#include <map>
#include <mutex>
#include <optional>
#include <string>

#include "vouch/core/error.hpp"

namespace vouch::detail {

/// A count for success, and one for each code.
class CodeCounters {
 public:
  void count(std::optional<Code> code);
  /// `labels` is empty, or ends in a comma.
  void write(std::string& out, std::string_view metric, const std::string& labels) const;

 private:
  static constexpr std::size_t unrecognised = 99;  // above each of Vouch's own codes
  std::array<std::atomic<std::uint64_t>, unrecognised + 1> counts_{};
  mutable std::mutex mutex_;
  std::map<Code, std::uint64_t> application_counts_;
};

class CallCounters {
 public:
  void count(std::optional<Code> code, std::chrono::microseconds duration);

  const CodeCounters& codes() const { return codes_; }
  void write_histogram(std::string& out, std::string_view metric, const std::string& labels) const;

 private:
  CodeCounters codes_;
  std::array<std::atomic<std::uint64_t>, 8> buckets_{};
  std::atomic<std::uint64_t> microseconds_ = 0;
};

void write_metric_heading(std::string& out, std::string_view metric, std::string_view type,
                          std::string_view help);
void write_gauge(std::string& out, std::string_view metric, std::string_view help,
                 std::size_t value);
/// `name="value",` with the value escaped.
std::string metric_label(std::string_view name, std::string_view value);

}  // namespace vouch::detail
