// One of a client's connections. It carries frames, as they are or as HTTP exchanges.
#pragma once

#include "core/internal/client/session_host.hpp"
#include "core/internal/shared_bytes.hpp"
#include "transport/internal/asio.hpp"
#include "transport/internal/client/client_stack.hpp"
#include "transport/src/filter.hpp"

namespace vouch::detail {

/// What a link tells its user, on the strand. It calls none of these after its close(), and none
/// from inside one of its own methods other than start() and poll(). Session has a method for most.
class LinkEvents {
 public:
  virtual ~LinkEvents() = default;

  /// The link is ready for send().
  virtual void on_up(WireId wire) = 0;
  /// A whole frame, which may be overwritten.
  virtual void on_frame(WireId wire, std::span<std::uint8_t> frame) = 0;
  /// What came together has all been given.
  virtual void on_batch_end() = 0;
  /// The kernel has taken more of what it had refused.
  virtual void on_drained() = 0;
  virtual void on_spent(WireId wire) = 0;
  virtual void on_answer_lost(WireId wire, std::uint64_t number, const Error& why) = 0;
  virtual void on_unread(WireId wire, std::uint64_t number, const Error& why) = 0;
  /// The link is of no more use. Before on_up(), this means that nothing was sent.
  virtual void on_down(WireId wire, const Error& why) = 0;
  /// Whether any answer is awaited. If not, a link must leave no work in the executor, so that the
  /// application's io_context::run() can return.
  virtual bool busy() const = 0;
};

class Link {
 public:
  virtual ~Link() = default;

  virtual void start() = 0;
  /// It may gather frames until settle().
  virtual void send(const SharedBytes& frame) = 0;
  /// Sends what has gathered, and starts or stops reading to match LinkEvents::busy().
  virtual void settle() {}
  /// Handles, without waiting, whatever came while nothing was awaited.
  virtual void poll() {}
  /// Sends what can be sent without waiting, and closes.
  virtual void close() = 0;

  /// As SessionHost's.
  virtual WireGauge gauge() = 0;
  virtual WireLoad load() const { return {}; }
  virtual bool still_open() { return true; }
};

/// All that a link is made from.
struct LinkSetup {
  WireId wire;
  std::shared_ptr<LinkEvents> events;  ///< It keeps the next three alive.
  const Strand& strand;
  const ClientSettings& settings;
  const Destination& destination;
  Address address;
  Socket socket;  ///< Connected to `address`, or to the proxy for it.

  std::unique_ptr<Filter> filter() const {
    return settings.gateway.filter(strand, address, settings.tls);
  }
};

/// These may throw an Error.
std::shared_ptr<Link> make_stream_link(LinkSetup setup);
std::shared_ptr<Link> make_http_link(LinkSetup setup);

}  // namespace vouch::detail
