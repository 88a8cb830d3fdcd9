// A set of sequence numbers that is mostly "everything below some floor".
#pragma once

#include <cstdint>
#include <map>
#include <vector>

namespace vouch::detail {

/// The numbers from `first` up to, and not including, `end`.
struct Range {
  std::uint64_t first;
  std::uint64_t end;

  bool operator==(const Range&) const = default;
};

/// The numbers that a caller is done with: all below `floor`, and those in `ranges`.
struct Ack {
  static constexpr std::size_t max_ranges = 16;

  std::uint64_t floor = 0;
  std::vector<Range> ranges;
};

class NumberSet {
 public:
  /// Starts with 0 alone, which no message uses.
  NumberSet() = default;

  void add(Range range);
  bool contains(std::uint64_t number) const;
  std::size_t range_count() const { return ranges_.size(); }

  /// The set as an ack. If it has too many ranges for one, successive acks take turns over them.
  Ack next_ack();

 private:
  std::uint64_t floor_ = 1;
  std::map<std::uint64_t, std::uint64_t> ranges_;  // first to end; apart, and above the floor
  std::uint64_t turn_ = 0;
};

}  // namespace vouch::detail
