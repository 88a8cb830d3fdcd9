// Runs real clients and servers on loopback, on the test's own thread.
#pragma once

#include <vouch/vouch.hpp>
//
#include <boost/asio/bind_cancellation_slot.hpp>
#include <boost/asio/steady_timer.hpp>

#include "tests/support/checks.hpp"
#include "tests/support/principals.hpp"

namespace vouch::test {

namespace asio = boost::asio;
using namespace std::chrono_literals;

/// Far more than anything should take. It only turns a hang into a failure.
inline constexpr std::chrono::seconds hang_limit{60};

inline Task<> pause_for(std::chrono::milliseconds time) {
  asio::steady_timer timer(co_await asio::this_coro::executor, time);
  co_await timer.async_wait(asio::use_awaitable);
}

/// A coroutine that has been started.
template <class T>
struct Started {
  bool done = false;
  std::exception_ptr error;
  detail::ValueOf<T> value{};
  asio::cancellation_signal signal;

  void cancel() { signal.emit(asio::cancellation_type::terminal); }
};

class EventLoop {
 public:
  asio::any_io_executor executor() { return io.get_executor(); }

  void run_until(const std::function<bool()>& holds) {
    const auto give_up = std::chrono::steady_clock::now() + hang_limit;
    while (!holds()) {
      if (std::chrono::steady_clock::now() > give_up) throw std::runtime_error("the test hangs");
      const auto busy = asio::make_work_guard(io);
      io.restart();
      io.run_one_for(5ms);
    }
  }

  template <class T>
  std::shared_ptr<Started<T>> start(Task<T> task) {
    auto started = std::make_shared<Started<T>>();
    spawn(keep_value(std::move(task), started->value), started->signal,
          [started](const std::exception_ptr& error) {
            started->error = error, started->done = true;
          });
    return started;
  }

  /// The coroutine's value. Throws what it threw.
  template <class T>
  T finish(const std::shared_ptr<Started<T>>& started) {
    run_until([&] { return started->done; });
    if (started->error) std::rethrow_exception(started->error);
    if constexpr (!std::is_void_v<T>) return std::move(started->value);
  }

  template <class T>
  T wait(Task<T> task) {
    return finish(start(std::move(task)));
  }

  /// The Error with which a call must fail.
  template <class T>
  Error failure(Task<T> task) {
    return error_of([&] { wait(std::move(task)); });
  }

  /// Listens on a free port, runs the server, and gives its address.
  std::string serve(Server& server, std::string_view address = "tcp://127.0.0.1:0") {
    std::string bound = server.listen(address);
    running = start(server.run());
    return bound;
  }

  asio::io_context io;
  /// The run() of the latest server.
  std::shared_ptr<Started<void>> running;

 private:
  template <class T>
  static Task<> keep_value(Task<T> task, detail::ValueOf<T>& value) {
    if constexpr (std::is_void_v<T>) {
      co_await std::move(task);
    } else {
      value = co_await std::move(task);
    }
  }

  void spawn(Task<> task, asio::cancellation_signal& signal,
             std::function<void(const std::exception_ptr&)> done) {
    asio::co_spawn(io, std::move(task),
                   asio::bind_cancellation_slot(signal.slot(), std::move(done)));
  }
};

}  // namespace vouch::test
