// Work that must run outside a strand, and is worth running at once when the strand is left.
// Posting it would cost each call a turn of the event loop, and with that a system call.
#pragma once

#include "transport/internal/asio.hpp"

namespace vouch::detail {

class Epilogue {
 public:
  class Work {
   public:
    virtual ~Work() = default;
    virtual void run_now() = 0;
    virtual void run_later() = 0;
  };

  /// Like `strand.execute(step)`, from a handler of the strand's inner executor.
  template <class Step>
  static void enter(const Strand& strand, Step step) {
    std::shared_ptr<Work> work;
    {
      Epilogue epilogue(strand);
      strand.execute(std::move(step));
      work = std::move(epilogue.work_);
    }
    if (work) work->run_now();
  }

  /// Runs `work` when this thread leaves the strand, if enter() brought it there, and else later.
  static void add(const Strand& strand, std::shared_ptr<Work> work) {
    if (current == nullptr || current->work_ || current->strand_ != strand)
      return work->run_later();
    current->work_ = std::move(work);
  }

  Epilogue(const Epilogue&) = delete;
  Epilogue& operator=(const Epilogue&) = delete;

 private:
  explicit Epilogue(const Strand& strand) : strand_(strand), outer_(std::exchange(current, this)) {}
  ~Epilogue() {
    current = outer_;
    if (work_) work_->run_later();  // an exception is passing
  }

  static inline thread_local Epilogue* current = nullptr;

  const Strand& strand_;
  Epilogue* const outer_;
  std::shared_ptr<Work> work_;
};

}  // namespace vouch::detail
