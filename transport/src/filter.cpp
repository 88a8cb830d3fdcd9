#include "transport/src/filter.hpp"

#include "core/internal/host.hpp"

namespace vouch::detail {
namespace {

class StackedFilters final : public Filter {
 public:
  StackedFilters(std::unique_ptr<Filter> lower, std::unique_ptr<Filter> upper)
      : lower_(std::move(lower)), upper_(std::move(upper)) {}

  void receive(ByteView bytes, Buffer& plain, Buffer& wire) override {
    Buffer between;
    between.reserve_more(bytes.size());
    lower_->receive(bytes, between, wire);
    if (!lower_->ready()) return;
    pass_down(wire, [&](Buffer& out) { upper_->receive(between.view(), plain, out); });
  }

  void send(ByteView plain, Buffer& wire) override {
    pass_down(wire, [&](Buffer& out) { upper_->send(plain, out); });
  }
  void keep_alive(Buffer& wire) override {
    pass_down(wire, [&](Buffer& out) { upper_->keep_alive(out); });
  }
  void send_end(Buffer& wire) override {
    pass_down(wire, [&](Buffer& out) { upper_->send_end(out); });
    lower_->send_end(wire);
  }

  bool ready() const override { return lower_->ready() && upper_->ready(); }
  bool ended() const override { return lower_->ended() || upper_->ended(); }

 private:
  /// Sends what `step` writes, even if it then fails.
  template <class Step>
  void pass_down(Buffer& wire, Step step) {
    Buffer between;
    const Result<void> done = attempt([&] { step(between); });
    if (!between.empty()) lower_->send(between.view(), wire);
    done.value();
  }

  const std::unique_ptr<Filter> lower_;
  const std::unique_ptr<Filter> upper_;
};

}  // namespace

std::unique_ptr<Filter> stack_filters(std::unique_ptr<Filter> lower,
                                      std::unique_ptr<Filter> upper) {
  if (!lower) return upper;
  return std::make_unique<StackedFilters>(std::move(lower), std::move(upper));
}

}  // namespace vouch::detail
