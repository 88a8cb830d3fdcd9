// A link that carries each frame as an HTTP exchange, one at a time.
#include <netinet/tcp.h>

#include "envelopes/internal/envelope.hpp"
#include "text/internal/encoding.hpp"
#include "text/internal/quoting.hpp"
#include "transport/src/client/link.hpp"
#include "transport/src/http/http_stream.hpp"
#include "transport/src/http/status.hpp"

namespace vouch::detail {
namespace {

Error foreign_response(const HttpHead& head, const Error* unreadable) {
  constexpr std::string_view who = "the server, or a proxy,";
  if (unreadable == nullptr)
    return error_of_status(head, who, Code::malformed, " and no Vouch message");
  return error_of_status(head, who, unreadable->code(), "; " + unreadable->message());
}

class HttpLink final : public Link, public HttpStream {
 public:
  explicit HttpLink(LinkSetup& setup)
      : HttpStream(setup.events, setup.strand, std::move(setup.socket), setup.filter(),
                   HttpParser::Reads::responses, nullptr),
        wire_(setup.wire),
        events_(*setup.events),
        settings_(setup.settings),
        envelope_(setup.destination.envelope),
        owner_(setup.destination.owner),
        address_(std::move(setup.address)) {
    make_head();
  }

  void start() override {
    begin();
    if (is_ready()) events_.on_up(wire_);
  }

  void send(const SharedBytes& frame) override {
    Buffer body;
    const std::string_view caller =
        settings_.keys ? settings_.keys->principal().name() : std::string_view();
    write_text_request(body, frame.view(), envelope_, caller, owner_.name());
    Buffer head;
    // If that fails, this connection goes on with the headers that it has, as a WebSocket does.
    if (settings_.gateway.has_fresh_headers()) static_cast<void>(attempt([&] { make_head(); }));
    head.put(head_.text);
    put_decimal(head, body.size());
    head.put("\r\n\r\n");
    if (settings_.trace) {
      trace(Traffic::sent, bytes_of(head_.shown + std::to_string(body.size()) + "\r\n\r\n"),
            body.view());
    }
    asked_.emplace(frame.view());
    write(text_of(head.view()), std::move(body));
    update();
  }

  void close() override { HttpStream::close(); }

  /// Only an exchange that takes long is gauged. No probe can follow it, so the kernel is asked to
  /// test the connection until it ends.
  WireGauge gauge() override {
    keep_alive(true);
    const std::size_t in_kernel = unacknowledged();
    return {bytes_received(), bytes_sent() - in_kernel, unsent() + in_kernel, inside_message(),
            in_kernel > 0 && retransmitting()};
  }

  bool still_open() override { return !has_gone_stale(); }

 private:
  /// All but the body's length.
  void make_head() {
    head_ = settings_.gateway.request_head("POST", address_);
    std::string rest = "Content-Type: " + std::string(content_type_of(envelope_));
    if (envelope_ == Envelope::soap) rest += "\r\nSOAPAction: \"\"";
    rest += "\r\nContent-Length: ";
    head_.text += rest;
    head_.shown += rest;
  }

  void keep_alive(bool on) {
    if (on == kept_alive_) return;
    kept_alive_ = on;
    const auto set = [this](int level, int option, int value) {
      setsockopt(socket().native_handle(), level, option, &value, sizeof value);
    };
    if (on) {  // 14 s in all
      set(IPPROTO_TCP, TCP_KEEPIDLE, 4);
      set(IPPROTO_TCP, TCP_KEEPINTVL, 2);
      set(IPPROTO_TCP, TCP_KEEPCNT, 5);
    }
    set(SOL_SOCKET, SO_KEEPALIVE, on ? 1 : 0);
  }

  void trace(Traffic direction, ByteView head, ByteView body) const {
    settings_.trace(direction, bytes_of(std::string(text_of(head)).append(text_of(body))));
  }

  Result<Buffer> translate(const Asked& asked, const HttpHead& head, ByteView body) const {
    if (head.envelope != envelope_) return foreign_response(head, nullptr);
    Result<Buffer> frame = attempt([&] { return read_text_answer(body, envelope_, asked); });
    if (!frame) return foreign_response(head, &frame.error());
    if (frame.value().size() <= settings_.max_message_size) return frame;
    return Error(Code::too_large, "the answer is over the limit of " +
                                      std::to_string(settings_.max_message_size) + " bytes");
  }

  void on_message(const HttpHead& head, ByteView body) override {
    if (head.status / 100 == 1) return;  // the real one follows
    const Asked asked = std::exchange(asked_, std::nullopt).value_or(Asked());
    keep_alive(false);
    if (settings_.trace) {
      trace(Traffic::received, bytes_of("HTTP " + std::to_string(head.status) + "\r\n\r\n"), body);
    }
    if (!head.keep_alive || unsent() > 0 || has_gone_stale()) events_.on_spent(wire_);

    Result<Buffer> frame = translate(asked, head, body);
    if (!frame) {
      return head.notice == unread_notice
                 ? events_.on_unread(wire_, asked.number, frame.error())
                 : events_.on_answer_lost(wire_, asked.number, frame.error());
    }
    if (head.notice == draining_notice && asked.type != MessageType::hello) {
      Buffer notice = make_frame(Refusal{0, Code::unavailable, "the server is shutting down"});
      events_.on_frame(wire_, notice.writable());
    }
    if (!is_closed()) events_.on_frame(wire_, frame.value().writable());
  }

  void on_unreadable(const HttpHead& /*so_far*/, const Error& error) override {
    const Error why(error.code(), "in the server's answer, " + error.message());
    events_.on_spent(wire_);
    if (asked_) events_.on_answer_lost(wire_, asked_->number, why);
    if (!is_closed()) events_.on_down(wire_, why);
  }

  void on_secured() override { events_.on_up(wire_); }
  std::size_t on_head(const HttpHead& /*head*/) override {
    return max_body_size(envelope_, settings_.max_message_size);
  }
  void on_batch_end() override { events_.on_batch_end(); }
  void on_end(const Error& why) override { events_.on_down(wire_, why); }
  bool wants_bytes() const override { return asked_.has_value(); }
  bool takes_messages() const override { return asked_.has_value(); }

  const WireId wire_;
  LinkEvents& events_;
  const ClientSettings& settings_;
  const Envelope envelope_;
  const Principal& owner_;
  const Address address_;
  RequestHead head_;
  std::optional<Asked> asked_;
  bool kept_alive_ = false;
};

}  // namespace

std::shared_ptr<Link> make_http_link(LinkSetup setup) { return std::make_shared<HttpLink>(setup); }

}  // namespace vouch::detail
