// What stands behind a handler's Call: an Invocation, or a test's make-believe.
#pragma once

#include "vouch/services/call.hpp"
#include "vouch/services/client.hpp"

namespace vouch::detail {

/// A blocking handler uses it off the loop. NoneCall says what each function means.
class CallState {
 public:
  /// At the level None it is only a claim.
  virtual const Principal& caller() const = 0;
  virtual Level level() const = 0;
  virtual const Metadata& metadata() const = 0;
  virtual Metadata& reply_metadata() = 0;
  virtual std::string peer_address() const = 0;
  virtual std::chrono::steady_clock::time_point deadline() const = 0;
  virtual bool cancelled() const = 0;
  /// The client through which the handler may call there. Throws an Error if it may not.
  virtual std::shared_ptr<ClientCore> client_for(std::string_view address, std::string_view service,
                                                 const Principal& owner, Reach reach) const = 0;

 protected:
  ~CallState() = default;
};

}  // namespace vouch::detail
