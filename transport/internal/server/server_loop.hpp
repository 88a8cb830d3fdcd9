// One of a server's event loops, as a dispatcher sees it: the host of each call that it is given.
#pragma once

#include "transport/internal/server/sideline.hpp"

namespace vouch::detail {

/// Apart from Host's thread-safe methods, use it only on its strand.
class ServerLoop : public Host {
 public:
  virtual const Strand& strand() const = 0;
  virtual Sideline& sideline() const = 0;
  /// For handlers that may wait.
  virtual BlockingPool& handler_pool() const = 0;
  /// Whether it has stopped serving.
  virtual bool closed() const = 0;
  /// Whether no handler may start: the server is destroyed, or this process is a fork of its own.
  virtual bool abandoned() const = 0;

  /// State that the dispatcher keeps for this loop. It is dropped when the loop closes.
  std::shared_ptr<void> attachment;
};

}  // namespace vouch::detail
