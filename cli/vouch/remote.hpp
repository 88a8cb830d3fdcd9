// The service that a command's options name, called through its description.
#pragma once

#include "services/internal/client_core.hpp"
//
#include <boost/asio/io_context.hpp>

#include "cli/command_line.hpp"

namespace vouch::cli {

/// `own`, and then the options that say how to reach a service.
std::vector<Option> with_remote_options(std::vector<Option> own);

/// The error with which a call ended after Ctrl-C or SIGTERM had cancelled it.
struct Interrupted : Error {
  Interrupted(const Error& error, int by) : Error(error), signal(by) {}
  int signal;
};

class Remote {
 public:
  using Description = std::shared_ptr<const detail::ServiceDescription>;
  using ReadResult = std::function<void(detail::CborReader&)>;

  /// Takes "URL" and the options above. --timeout starts here. If `service` is given, "URL" names
  /// only the server.
  explicit Remote(const Arguments& arguments, std::string_view service = {});
  Remote(const Remote&) = delete;
  Remote& operator=(const Remote&) = delete;
  ~Remote();

  const detail::Address& address() const { return addresses_.front(); }
  /// AuthEnc if there are keys, and otherwise None.
  Level best_level() const { return keys_ ? Level::auth_enc : Level::none; }

  /// Fetched at best_level(). Throws an Error whose outcome is `not_executed`.
  Description describe();

  /// Calls the contract's one method, which has no parameters, at best_level().
  void fetch(const Description& contract, ReadResult read);

  /// `call` is [method, arguments] in CBOR. Throws the call's Error. A first Ctrl-C cancels the
  /// call, and a second ends the program.
  void call(const Description& service, const detail::MethodDescription& method,
            detail::Buffer call, detail::CallSettings settings, ReadResult read);
  /// The same for a stream method, whose items are JSON Lines on standard input and output. Only a
  /// --timeout that was given bounds it once it is open.
  void stream(const Description& service, const detail::MethodDescription& method,
              detail::Buffer call, detail::CallSettings settings);

 private:
  detail::OutgoingCall prepare(const Description& service, const detail::MethodDescription& method,
                               detail::Buffer call, detail::CallSettings settings) const;
  /// Runs `task`, which makes `outgoing`, and throws the error of that.
  void run(detail::OutgoingCall& outgoing, Task<> task);
  /// Throws `error`, as Interrupted if a signal has come.
  [[noreturn]] void fail(const Error& error) const;

  std::vector<detail::Address> addresses_;
  Principal owner_;
  Envelope envelope_;
  std::shared_ptr<detail::KeySource> keys_;
  detail::Time deadline_;
  bool timeout_given_ = false;
  int signal_ = 0;
  boost::asio::io_context io_{1};
  std::shared_ptr<detail::ClientCore> client_;
};

/// Throws an Error that lists the service's methods if it has none of that name.
const detail::MethodDescription& method_named(const detail::ServiceDescription& service,
                                              const std::string& name);

}  // namespace vouch::cli
