// The part of reading and writing a stream that does not depend on its types. Not public API.
#pragma once

#include "vouch/services/detail/handler.hpp"

namespace vouch::detail {

/// One end of a stream.
class StreamPort;

/// The application's hold on a port. Letting go of a caller's drops its stream.
class PortHold {
 public:
  PortHold() = default;
  explicit PortHold(std::shared_ptr<StreamPort> port) : port_(std::move(port)) {}
  PortHold(PortHold&&) noexcept = default;
  PortHold& operator=(PortHold other) noexcept {
    port_.swap(other.port_);
    return *this;
  }
  ~PortHold();

  /// Throws if there is no stream. Once a handler is cancelled, Asio fails its every co_await with
  /// an error that names no cause, so for a handler's port this throws the cause first.
  const std::shared_ptr<StreamPort>& checked() const;
  const std::shared_ptr<StreamPort>& port() const { return port_; }

 private:
  std::shared_ptr<StreamPort> port_;
};

/// An item on its way into a stream. If it never gets there, the stream cannot end cleanly.
struct UnwrittenItem {
  /// A Source with no value is an empty optional. A ValueError fails the stream.
  UnwrittenItem(std::shared_ptr<StreamPort> to, Source item);
  UnwrittenItem(std::shared_ptr<StreamPort> to, ByteView cbor);
  UnwrittenItem(UnwrittenItem&&) noexcept = default;
  ~UnwrittenItem();

  std::shared_ptr<StreamPort> port;
  Buffer bytes;
};

/// Gives the end of a stream that was opened, or else sets `call.error`.
Task<std::shared_ptr<StreamPort>> open_stream(OutgoingCall& call);
/// The end of the stream that a handler's call stands for.
std::shared_ptr<StreamPort> port_of(const Invocation& invocation);

enum class ReadStart { done, must_wait, must_yield };

/// Reads an item or the end, if that takes no waiting. At the end, `item` is left alone.
ReadStart start_read(StreamPort& port, const Sink& item);
Task<> continue_read(StreamPort& port, const Sink& item, ReadStart start);
Task<> await_ready(std::shared_ptr<StreamPort> port);
Task<> write_item(UnwrittenItem item);
std::uint64_t delivered_items(const std::shared_ptr<StreamPort>& port);
Task<> finish_writing(std::shared_ptr<StreamPort> port);
/// Requires that a caller has read the end.
void read_result(const StreamPort& port, const Sink& result);
/// Finishes, waits for the handler, and reads its result.
Task<> await_result(const std::shared_ptr<StreamPort>& port, const Sink& result);

}  // namespace vouch::detail
