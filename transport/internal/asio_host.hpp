// A state machine's surroundings, on Asio.
#pragma once

#include <ctime>

#include "core/internal/crypto/secret.hpp"
#include "transport/internal/blocking_pool.hpp"

namespace vouch::detail {

/// `Base` is Host, or an interface that extends it.
template <class Base>
class AsioHost : public Base {
 public:
  AsioHost(Strand strand, std::shared_ptr<BlockingPool> pool)
      : strand_(std::move(strand)), pool_(std::move(pool)), wake_up_(strand_) {}

  // NOLINTNEXTLINE(modernize-use-override): only some bases declare it
  const Strand& strand() const { return strand_; }

  Time now() final { return steady_now(); }
  WallTime wall_time() final { return WallTime(std::chrono::seconds(std::time(nullptr))); }
  Random& random() final { return random_; }
  bool on_loop() const final { return strand_.running_in_this_thread(); }

  void wake_at(Time time) final {
    wake_up_.set(time, [this, alive = this->shared_from_this()] { on_wake_up(); });
  }

  void post(std::function<void()> step) final { asio::post(strand_, std::move(step)); }

  void run_blocking(std::function<void()> work, std::function<void()> then) final {
    pool_->run(strand_, std::move(work),
               [this, alive = this->shared_from_this(), then = std::move(then)] {
                 then();
                 after_blocking();
               });
  }

 protected:
  virtual void on_wake_up() = 0;
  virtual void after_blocking() {}
  void cancel_wake_up() { wake_up_.cancel(); }

 private:
  const Strand strand_;
  const std::shared_ptr<BlockingPool> pool_;
  Timer wake_up_;
  SystemRandom random_;
};

}  // namespace vouch::detail
