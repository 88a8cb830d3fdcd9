#include "transport/src/teardown.hpp"

#include <mutex>
#include <vector>

namespace vouch::detail {
namespace {

class TeardownService final : public asio::execution_context::service {
 public:
  using key_type = TeardownService;
  static inline asio::execution_context::id id;

  explicit TeardownService(asio::execution_context& context) : service(context) {}

  static TeardownService& of(const asio::any_io_executor& executor) {
    return asio::use_service<TeardownService>(asio::query(executor, asio::execution::context));
  }

  void add(std::weak_ptr<void> owner, std::function<void()> action) {
    const std::lock_guard lock(mutex_);
    if (actions_.size() == actions_.capacity()) {
      std::erase_if(actions_, [](const auto& entry) { return entry.first.expired(); });
    }
    actions_.emplace_back(std::move(owner), std::move(action));
  }

  void keep(std::shared_ptr<void> object) {
    const std::lock_guard lock(mutex_);
    kept_.push_back(std::move(object));
  }

 private:
  void shutdown() override {
    for (const auto& [owner, action] : std::exchange(actions_, {})) {
      if (const auto alive = owner.lock()) action();
    }
  }

  std::mutex mutex_;
  std::vector<std::pair<std::weak_ptr<void>, std::function<void()>>> actions_;
  std::vector<std::shared_ptr<void>> kept_;
};

}  // namespace

void on_teardown(const asio::any_io_executor& executor, std::weak_ptr<void> owner,
                 std::function<void()> action) {
  TeardownService::of(executor).add(std::move(owner), std::move(action));
}

void keep_until_teardown(const asio::any_io_executor& executor, std::shared_ptr<void> object) {
  TeardownService::of(executor).keep(std::move(object));
}

}  // namespace vouch::detail
