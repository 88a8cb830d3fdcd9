// The part of Asio that Vouch's public headers need.
#pragma once

#include <utility>  // Asio 1.81 needs it, and does not include it
//
#include <boost/asio/any_io_executor.hpp>
#include <boost/asio/awaitable.hpp>

namespace vouch {

/// What calls return, and what coroutine handlers return.
template <class T = void>
using Task = boost::asio::awaitable<T>;

}  // namespace vouch
