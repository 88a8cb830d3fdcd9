// One step of the store, from being asked for until Redis has answered it.
#pragma once

#include "core/internal/host.hpp"
#include "transport/src/redis/command.hpp"

namespace vouch::detail {

class Operation {
 public:
  virtual ~Operation() = default;

  /// Its name in the script and its arguments. It is about to be sent.
  virtual Words words() = 0;
  /// Takes the script's answer, which is not empty.
  virtual void take(const Strings& answer) = 0;
  /// Tells whoever waits that no answer will come; the step may have been taken all the same.
  /// Returns whether what is left of it is worth sending later, and does no harm if run twice.
  virtual bool fail(const Error& why) = 0;

  unsigned sends = 0;
};

/// A step that someone waits for. `read` makes its value from the answer, or throws an Error.
template <class T>
class Question final : public Operation {
 public:
  Question(Words words, std::function<T(const Strings&)> read, Done<T> done)
      : words_(std::move(words)), read_(std::move(read)), done_(std::move(done)) {}

  Words words() override { return std::move(words_); }
  void take(const Strings& answer) override {
    done_(attempt([&] { return read_(answer); }));
  }
  bool fail(const Error& why) override {
    done_(why);
    return false;
  }

 private:
  Words words_;
  std::function<T(const Strings&)> read_;
  Done<T> done_;
};

/// A step that nobody waits for.
class Notice final : public Operation {
 public:
  explicit Notice(Words words) : words_(std::move(words)) {}

  Words words() override { return words_; }
  void take(const Strings& /*answer*/) override {}
  bool fail(const Error& /*why*/) override { return true; }

 private:
  Words words_;
};

}  // namespace vouch::detail
