// One connection to Redis, with or without TLS. Commands are pipelined, and answered in order.
#pragma once

#include "transport/internal/asio.hpp"
#include "transport/src/redis/command.hpp"
#include "transport/src/redis/url.hpp"

namespace vouch::detail {

/// Use it only on its strand. It calls nothing from inside its methods, or after close().
class RedisConnection {
 public:
  using OnReply = std::function<void(const RedisReply&)>;

  /// `on_broken` is called at most once. Its code is `bad_configuration` if TLS was refused.
  /// Throws an Error if the files for TLS cannot be read.
  static std::shared_ptr<RedisConnection> open(const Strand& strand, const RedisUrl& url,
                                               const Endpoint& endpoint,
                                               std::function<void(const Error&)> on_broken);
  virtual ~RedisConnection() = default;

  /// May come before the connection is made.
  virtual void send(const Words& command, OnReply on_reply) = 0;
  /// Drops the callbacks that still wait.
  virtual void close() = 0;

  virtual bool awaits_reply() const = 0;
  virtual std::size_t unsent() const = 0;
  /// Grows whenever Redis shows that it is at work.
  virtual std::uint64_t progress() const = 0;
};

}  // namespace vouch::detail
