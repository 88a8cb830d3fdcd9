// A call on its way through a client.
#pragma once

#include "core/internal/client/client_call.hpp"
#include "transport/internal/fork.hpp"

namespace vouch::detail {

struct PendingCall : ClientCall {
  /// Reads the result, on the client's strand. If it throws an Error, the call fails with that.
  virtual void take_result(ByteView payload) = 0;
  /// Resumes whoever waits, on the client's executor and outside its strand. It may start calls,
  /// destroy the client, take long or throw.
  virtual void complete() = 0;

  /// For Vouch's own calls: complete() runs on the strand, in a turn of its own.
  bool completes_on_strand = false;
  std::optional<Error> error;
  ForkWatch origin;
};

}  // namespace vouch::detail
