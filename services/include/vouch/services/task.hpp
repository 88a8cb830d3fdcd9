// Vouch's coroutines are Asio's. One thread at a time may use a Task.
#pragma once

#include <exception>
#include <utility>  // Asio 1.81 needs it, and does not include it
//
#include <boost/asio/any_io_executor.hpp>
#include <boost/asio/awaitable.hpp>

namespace vouch {

/// What calls return, and what coroutine handlers return.
template <class T = void>
using Task = boost::asio::awaitable<T>;

namespace detail {

template <class T>
inline constexpr bool is_task = false;
template <class T>
inline constexpr bool is_task<Task<T>> = true;

struct Rethrow {
  void operator()(const std::exception_ptr& error, const auto&... /*result*/) const {
    if (error) std::rethrow_exception(error);
  }

  /// Asio's co_spawn is slow to compile, so the library has a copy for this, its commonest use.
  static void spawn(const boost::asio::any_io_executor& executor, Task<> task);
  template <class Context>
  requires std::is_base_of_v<boost::asio::execution_context, Context>
  friend void co_spawn(Context& context, Task<> task, const Rethrow& /*token*/) {
    spawn(context.get_executor(), std::move(task));
  }
};

}  // namespace detail

/// For `co_spawn(io, task, vouch::rethrow)`: what the task throws leaves io_context::run().
/// With boost::asio::detached it would vanish.
inline constexpr detail::Rethrow rethrow;

}  // namespace vouch
