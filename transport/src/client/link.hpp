// How a client's frames reach one server: over a stream, or as HTTP exchanges.
#pragma once

#include "transport/internal/address.hpp"
#include "transport/internal/asio.hpp"
#include "transport/internal/client/trace.hpp"
#include "transport/internal/tls/tls_source.hpp"
#include "vouch/core/level.hpp"

namespace vouch::detail {

/// What a link tells its user, on the strand. It calls none of these after its close(), and none
/// from inside one of its own methods other than start() and probe().
class LinkEvents {
 public:
  virtual ~LinkEvents() = default;

  /// The link is ready for send().
  virtual void on_up() = 0;
  /// A whole frame, which may be overwritten.
  virtual void on_frame(std::span<std::uint8_t> frame) = 0;
  /// The frames that came together have all been given.
  virtual void on_batch_end() = 0;
  /// The backlog has shrunk.
  virtual void on_drained() = 0;
  /// The message with this number will get no answer, but the link goes on.
  virtual void on_answer_lost(std::uint64_t number, const Error& why) = 0;
  /// The same, and not one byte of it has left.
  virtual void on_not_sent(std::uint64_t number, const Error& why) = 0;
  /// The link is of no more use. Before on_up(), this means that nothing was sent.
  virtual void on_down(const Error& why) = 0;
  /// Whether any answer is awaited. If not, a link must leave no work in the executor for long, so
  /// that the application's io_context::run() can return.
  virtual bool busy() const = 0;
  /// Whether the answer to this message is.
  virtual bool awaits(std::uint64_t number) const = 0;
};

class Link {
 public:
  virtual ~Link() = default;

  virtual void start() = 0;
  /// Copies the frame.
  virtual void send(ByteView frame) = 0;
  /// Sends what has gathered, unless more is about to join it.
  virtual void push() = 0;
  /// LinkEvents::busy() may have changed.
  virtual void update() = 0;
  /// Finds out, without waiting, whether the server went away while the link was not busy.
  virtual void probe() = 0;
  /// Grows whenever bytes come in, or the network takes some after having held them back.
  virtual std::uint64_t progress() const = 0;
  /// Bytes that the network would not take yet. A link that can drop what it has queued has none.
  virtual std::size_t backlog() const { return 0; }
  /// Sends what can be sent without waiting, and closes.
  virtual void close() = 0;
};

/// All that a link is made from.
struct LinkSetup {
  const Strand& strand;  ///< `events` keeps it alive.
  std::shared_ptr<LinkEvents> events;
  Socket socket;  ///< Connected to `endpoint`.
  Endpoint endpoint;
  Address address;
  Envelope envelope;
  std::size_t max_message_size;
  TlsSource tls;
  std::string caller;  ///< The text envelopes show both names.
  std::string owner;
  Trace trace;
};

std::shared_ptr<Link> make_stream_link(LinkSetup setup);
std::shared_ptr<Link> make_http_link(LinkSetup setup);

}  // namespace vouch::detail
