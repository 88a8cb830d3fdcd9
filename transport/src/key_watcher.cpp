#include "transport/internal/key_watcher.hpp"

namespace vouch::detail {

bool KeyWatcher::poll(BlockingPool& pool, const Strand& strand, std::function<void()> then) {
  if (!keys_ || refreshing_ || !keys_->changed()) return false;
  const auto refresh = [keys = keys_] { return attempt([&] { keys->refresh(); }); };
  if (!keys_->refresh_may_block()) {
    report(refresh());
    return false;
  }
  refreshing_ = true;
  const auto result = std::make_shared<Result<void>>();
  pool.run(
      strand, [result, refresh] { *result = refresh(); },
      [this, result, then = std::move(then)] {
        refreshing_ = false;
        report(*result);
        then();
      });
  return true;
}

void KeyWatcher::report(const Result<void>& result) const {
  if (!result && on_trouble_) on_trouble_(result.error());
}

}  // namespace vouch::detail
