// Takes in changes to a keystore while it is in use.
#pragma once

#include "transport/internal/blocking_pool.hpp"
#include "vouch/core/detail/key_source.hpp"

namespace vouch::detail {

/// Use it only on its strand.
class KeyWatcher {
 public:
  /// `keys` may be null. `on_trouble` hears why a change could not be taken in.
  KeyWatcher(std::shared_ptr<KeySource> keys, std::function<void(const Error&)> on_trouble)
      : keys_(std::move(keys)), on_trouble_(std::move(on_trouble)) {}

  /// Reloads the keys if they have changed. If that goes on in the background, it returns true and
  /// later calls `then`, which must keep this watcher alive.
  bool poll(BlockingPool& pool, const Strand& strand, std::function<void()> then);

 private:
  void report(const Result<void>& result) const;

  const std::shared_ptr<KeySource> keys_;
  const std::function<void(const Error&)> on_trouble_;
  bool refreshing_ = false;
};

}  // namespace vouch::detail
