// A call on its way through a client.
#pragma once

#include "core/internal/client/client_call.hpp"

namespace vouch::detail {

struct PendingCall : ClientCall {
  /// Reads the result, on the client's strand. If it throws an Error, the call fails with that.
  virtual void take_result(ByteView payload) = 0;
  /// Resumes whoever waits. It may start calls, or destroy the client.
  virtual void complete() = 0;

  std::optional<Error> error;
  unsigned servers_tried = 0;
};

}  // namespace vouch::detail
