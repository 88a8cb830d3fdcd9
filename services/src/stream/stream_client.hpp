// Streams on a client: a switchboard for each destination, whose carriers are channels of their
// own.
#pragma once

#include "core/internal/stream/caller_stream.hpp"
#include "transport/internal/client/client_stack.hpp"

namespace vouch::detail {

class StreamLoop;

/// Thread-safe.
class StreamClient {
 public:
  /// Throws Error{Code::bad_configuration} for bad limits.
  static std::shared_ptr<StreamClient> create(const std::shared_ptr<ClientStack>& stack,
                                              const StreamLimits& limits);
  StreamClient(const std::shared_ptr<ClientStack>& stack, const StreamLimits& limits);

  /// A stream that is yet to be opened, to where `channel` takes calls. Throws an Error.
  std::shared_ptr<stream::CallerStream> make_stream(const Channel& channel,
                                                    stream::StreamOpening opening);

 private:
  using Key = std::pair<std::string, Principal>;

  std::shared_ptr<StreamLoop> loop_for(const Channel& channel);
  void close();

  const std::weak_ptr<ClientStack> stack_;  // which holds this until it closes
  const std::shared_ptr<stream::StreamBudget> budget_;
  std::mutex mutex_;
  std::map<Key, std::shared_ptr<StreamLoop>> loops_;
};

}  // namespace vouch::detail
