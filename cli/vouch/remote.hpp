// The service that a command's options name, called through its description.
#pragma once

#include "services/internal/client_core.hpp"
//
#include <boost/asio/io_context.hpp>

#include "cli/command_line.hpp"

namespace vouch::cli {

/// `own`, and then the options that say how to reach a service.
std::vector<Option> with_remote_options(std::vector<Option> own);

class Remote {
 public:
  using Description = std::shared_ptr<const detail::ServiceDescription>;
  using ReadResult = std::function<void(detail::CborReader&)>;

  /// Takes "URL" and the options above. --timeout starts here.
  explicit Remote(const Arguments& arguments);
  Remote(const Remote&) = delete;
  Remote& operator=(const Remote&) = delete;
  ~Remote();

  /// AuthEnc if there are keys, and otherwise None.
  Level best_level() const { return keys_ ? Level::auth_enc : Level::none; }

  /// Fetched at best_level(). Throws an Error whose outcome is `not_executed`.
  Description describe();

  /// `call` is [method, arguments] in CBOR. Throws the call's Error.
  void call(const Description& service, const detail::MethodDescription& method,
            detail::Buffer call, detail::CallSettings settings, ReadResult read);

 private:
  std::string url_;
  Principal owner_;
  Envelope envelope_;
  std::shared_ptr<detail::KeySource> keys_;
  detail::Time deadline_;
  boost::asio::io_context io_{1};
  std::shared_ptr<detail::ClientCore> client_;
};

}  // namespace vouch::cli
