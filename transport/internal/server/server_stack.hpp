// The server side of the transport.
//
//   ServerStack  one for each vouch::Server: its listeners, event loops and shutdown
//   Worker       one event loop: a state machine, and the connections that feed it
//   Connection   one accepted socket
#pragma once

#include "core/internal/server/server_machine.hpp"
#include "transport/internal/address.hpp"
#include "transport/internal/asio.hpp"
#include "transport/internal/http/site.hpp"

namespace vouch::detail {

struct ServerSettings {
  std::shared_ptr<KeySource> keys;
  Limits limits;
  std::size_t threads = 1;
  std::size_t blocking_threads = 4;
  /// The URL of the store that replicas share. Empty for the embedded one.
  std::string store;
  std::function<Secret(std::string_view what)> store_password;
  /// Hears what goes wrong with keys, the store and listening.
  std::function<void(const Error&)> on_trouble;
  std::function<void(const Evidence&)> on_evidence;
  /// Called on the first loop, for whatever else reloads.
  std::function<void()> each_second;
};

struct ServerUsage {
  std::size_t connections;
  std::size_t running_calls;
  /// All that counts against Limits::buffered_bytes, in each of the places where it applies.
  std::size_t buffered_bytes;
  std::size_t streams;
  std::size_t stream_bytes;
};

/// Its methods are thread-safe, except that listen() and start() come first, on one thread.
///
/// Until start() it has no thread, store or secret of its own, so each child of a fork() may start
/// it. In a child of a process where it has started, it stops with a failure.
class ServerStack {
 public:
  /// The host of each call that `dispatcher` gets is a ServerLoop.
  /// Throws Error{Code::bad_configuration}.
  static std::shared_ptr<ServerStack> create(const asio::any_io_executor& executor,
                                             ServerSettings settings,
                                             std::shared_ptr<Dispatcher> dispatcher);
  virtual ~ServerStack() = default;

  /// Binds at once. Returns the address with its real port. Throws an Error.
  /// `site` is for an address that speaks HTTP.
  virtual Address listen(std::string_view address, Site site) = 0;
  /// Starts to accept. `stopped` is called once the server has shut down, with what made it stop
  /// by itself, or null.
  virtual void start(std::function<void(std::exception_ptr failure)> stopped) = 0;
  /// Takes no new calls, lets running ones finish, cancels those that do not, and stops in time.
  virtual void shutdown(Duration grace) = 0;
  /// Stops at once, and waits for the threads that it started. It must not run on one of them.
  virtual void destroy() = 0;

  /// Tells what the server holds. It stays valid when the stack is gone.
  virtual std::function<ServerUsage()> meter() const = 0;
};

}  // namespace vouch::detail
