// A server's end of an HTTP connection. It has one exchange at a time.
#include "transport/src/http/http_connection.hpp"

#include <boost/algorithm/string/predicate.hpp>
#include <boost/url/pct_string_view.hpp>

#include "text/internal/encoding.hpp"
#include "text/internal/quoting.hpp"
#include "transport/src/gateway/websocket.hpp"
#include "transport/src/http/exchange.hpp"
#include "transport/src/http/http_stream.hpp"
#include "transport/src/http/status.hpp"

namespace vouch::detail {
namespace {

using namespace std::chrono_literals;

/// How long to wait for the peer's end of the stream: after an answer, and after a goodbye.
constexpr Duration answer_linger = 2s;
constexpr Duration goodbye_linger = 100ms;
constexpr unsigned bad_http_weight = 4;

struct HttpTarget {
  explicit HttpTarget(std::string_view whole) : path(whole.substr(0, whole.find('?'))) {
    if (path.size() < whole.size()) query = whole.substr(path.size() + 1);
    if (const std::size_t scheme = path.find("://");
        !path.starts_with('/') && scheme != path.npos) {
      path.remove_prefix(std::min(path.find('/', scheme + 3), path.size()));
    }
    if (path.ends_with('/')) path.remove_suffix(1);
    const auto last = boost::urls::make_pct_string_view(path.substr(path.rfind('/') + 1));
    if (last) name = last->decode();
  }

  std::string_view path;
  std::string_view query;
  std::string name;  ///< What comes before it is left to proxies.
};

class HttpConnection final : public HttpStream, public Connection, public Asker {
 public:
  HttpConnection(const std::shared_ptr<Worker>& worker, Socket accepted,
                 std::shared_ptr<const Site> site, const TlsContext& tls)
      : HttpStream(worker, worker->strand(), std::move(accepted),
                   tls ? std::make_unique<TlsSession>(tls, "") : nullptr,
                   HttpParser::Reads::requests, &worker->shared().buffers),
        worker_(worker.get()),
        site_(std::move(site)),
        secure_(tls != nullptr),
        active_at_(steady_now()) {
    ErrorCode ignored;
    address_ = describe(socket().remote_endpoint(ignored));
  }

  void start() {
    turned_away_ = worker_->add(self());
    if (turned_away_) close_at_ = active_at_ + answer_linger;
    if (!is_closed()) begin();
  }

  void take_answer(HttpAnswer answer) override {
    if (is_closed()) return;
    running_ = false;
    respond(answer.status, content_type_of(envelope_), std::move(answer.body));
    if (answer.is_refusal) serve_penalty();
    update();
  }

  bool has_left() const override { return is_closed(); }
  std::string address() const override { return address_; }

  bool sweep(Time now) override {
    if (is_closed()) return false;
    const std::size_t unacked = unacknowledged();
    const Demand reading = worker_->demand(unsent());
    if (leaving_.has_stalled(now, bytes_sent() - unacked, unsent() + unacked, reading)) {
      worker_->shared().dispatcher->refused(*new_exchange({}, {}), reading.unmet_by_reader());
      close();
      return false;
    }
    const Phase current = unacked > small_remainder ? Phase::leaving : phase();
    if (current == Phase::leaving && close_at_ != never) close_at_ = now + answer_linger;
    if (current != Phase::idle || requests_ != swept_requests_) active_at_ = now;
    if (requests_ != swept_requests_) arriving_.restart();
    swept_requests_ = requests_;
    const Demand sending = worker_->demand(arrived());
    const bool stalled = arriving_.has_stalled(
        now, bytes_received(), current == Phase::arriving ? Pace::unknown : 0, sending);

    if (now >= close_at_) {
      close();
    } else if (close_at_ != never) {
      // It is already on its way out.
    } else if (stalled) {
      worker_->penalize(bad_http_weight);
      say_goodbye(408, sending.unmet_by_sender("the request").message());
    } else if (now - active_at_ >= worker_->shared().limits.idle_timeout) {
      say_goodbye(408, "the connection was idle for too long");
    } else if (worker_->shared().draining) {
      drain();
    }
    return !is_closed();
  }

  /// A connection with an exchange under way closes after its answer.
  void drain() override {
    if (running_ || unsent() > 0 || inside_message() || close_at_ != never) return;
    say_goodbye(503, "the server is shutting down");
  }

  void close() override { HttpStream::close(); }

 private:
  enum class Phase { arriving, running, leaving, idle };

  std::shared_ptr<HttpConnection> self() {
    return std::static_pointer_cast<HttpConnection>(shared_from_this());
  }

  Phase phase() const {
    if (unsent() > 0) return Phase::leaving;
    if (running_ || penalty_timer_) return Phase::running;
    return inside_message() || requests_ == 0 ? Phase::arriving : Phase::idle;
  }

  // While a call runs, reading goes on, to notice if the caller leaves.
  bool wants_bytes() const override { return unsent() == 0 && !penalty_timer_; }
  bool takes_messages() const override { return !running_ && wants_bytes(); }

  std::size_t on_head(const HttpHead& head) override {
    if (turned_away_ && turned_away_->code() == Code::overloaded) throw Error(*turned_away_);
    const bool awaits_leave = head.expects_continue && !head.is_http_1_0;
    const std::optional<Page> unfit = refusal_of(head);
    if (unfit && awaits_leave) throw Error(Code::unsupported, "the request is not a call");
    const std::size_t limit =
        unfit || asks_for_page(head)
            ? max_http_head
            : max_body_size(*head.envelope, worker_->shared().limits.message_size);
    if (awaits_leave && head.length.value_or(0) <= limit) {
      write("HTTP/1.1 100 Continue\r\n\r\n", {});
    }
    return limit;
  }

  static bool asks_for_page(const HttpHead& head) {
    return head.method == "GET" || head.method == "HEAD";
  }

  /// The answer to a request that is neither for a page nor a call, whatever its body.
  std::optional<Page> refusal_of(const HttpHead& head) const {
    if (asks_for_page(head)) return std::nullopt;
    if (head.method != "POST" || !site_->takes_calls) {
      return Page{405, "that HTTP method is not used here\n"};
    }
    if (head.envelope) return std::nullopt;
    return Page{415, "the Content-Type must be application/json, or text/xml for SOAP\n"};
  }

  void on_message(const HttpHead& head, ByteView /*body*/) override {
    ++requests_;
    keep_alive_ = head.keep_alive;
    is_http_1_0_ = head.is_http_1_0;
    head_only_ = head.method == "HEAD";
    HttpTarget target(head.target);
    if (head.method == "GET" && asks_for_websocket(head)) return upgrade(head, target);
    if (asks_for_page(head)) return show(page_for(head, target));
    if (const std::optional<Page> unfit = refusal_of(head)) return show(*unfit);
    running_ = true;
    new_exchange(head, std::move(target.name))->start(take_body());
  }

  void upgrade(const HttpHead& head, const HttpTarget& target) {
    auto filter = attempt([&] {
      // With no name the connection may call any service, which a gateway allows only for "/".
      if (target.name.empty() && !target.path.empty()) {
        throw Error(Code::malformed, "the path must end in a service's name, or be /");
      }
      return accept_websocket(strand(), head, site_->websocket);
    });
    std::optional<Released> released = filter && !turned_away_ ? release() : std::nullopt;
    if (!released) {
      const Error early(Code::malformed, "nothing may follow a handshake before its answer");
      const Error why = turned_away_.value_or(filter ? early : filter.error());
      worker_->shared().dispatcher->refused(*new_exchange({}, {}), why);
      keep_alive_ = false;
      return show({websocket_refusal_status(why), why.message() + "\n"});
    }
    const auto worker = std::static_pointer_cast<Worker>(worker_->shared_from_this());
    worker->remove(*this);
    serve_stream(worker, std::move(released->socket),
                 {stack_filters(std::move(released->filter), std::move(filter.value())),
                  target.name, site_->websocket.value_or(WebSocketOptions()).ping_interval});
  }

  std::shared_ptr<HttpExchange> new_exchange(const HttpHead& head, std::string service) {
    envelope_ = head.envelope.value_or(Envelope::json);
    auto exchange = std::make_shared<HttpExchange>(
        Posting{std::static_pointer_cast<Worker>(worker_->shared_from_this()),
                self(),
                std::move(service),
                {envelope_}});
    exchange_ = exchange;
    return exchange;
  }

  void on_unreadable(const HttpHead& so_far, const Error& error) override {
    keep_alive_ = head_only_ = false;
    worker_->penalize(bad_http_weight);
    const auto exchange = new_exchange(so_far, {});
    const bool too_large = error.code() == Code::too_large;
    // The body of a request that is unfit was not waited for, or had little room.
    const bool by_head = so_far.is_whole && (too_large || so_far.expects_continue);
    const std::optional<Page> unfit = by_head ? refusal_of(so_far) : std::nullopt;
    if (so_far.envelope && !so_far.is_too_large && !unfit) return exchange->refuse(error);
    worker_->shared().dispatcher->refused(*exchange, error);
    unsigned status = error.code() == Code::overloaded ? 503 : 400;
    if (too_large) status = so_far.is_too_large ? 431 : 413;
    show(unfit.value_or(Page{status, error.message() + "\n"}));
  }

  void on_end(const Error& /*why*/) override {
    peer_ended_ = true;
    if (requests_ == 0) worker_->penalize(bad_http_weight);
    if (const auto exchange = exchange_.lock(); exchange && running_) {
      if (exchange->is_cancelled_by_leaving()) close();
      exchange->on_peer_end();
    }
    if (!running_) end(answer_linger);
    if (is_closed()) worker_->remove(*this);
  }

  Page page_for(const HttpHead& head, const HttpTarget& target) {
    if (target.name == "health" && !boost::algorithm::iequals(target.query, "wsdl")) {
      return worker_->shared().draining ? Page{503, "shutting down\n"} : Page{200, "ok\n"};
    }
    ErrorCode ignored;
    const std::string host =
        head.host.empty() ? describe(socket().local_endpoint(ignored)) : head.host;
    const std::string url =
        printable((secure_ || head.forwarded_from_https ? "https://" : "http://") + host +
                      std::string(target.path),
                  max_address_size);
    const auto page = attempt([&] {
      return site_->pages ? site_->pages({target.name, target.query, url}) : std::nullopt;
    });
    if (!page) return {500, page.error().message() + "\n"};
    return page.value().value_or(
        Page{404, "there is no such page; POST a call to /Service, or GET /Service?wsdl\n"});
  }

  void show(const Page& page) {
    respond(page.status, page.content_type, Buffer(bytes_of(page.body)));
    if (page.status >= 400) serve_penalty();
  }

  /// A request that crosses this on the wire is not read, and its sender learns that.
  void say_goodbye(unsigned status, const std::string& why) {
    if (!is_ready()) return close();
    keep_alive_ = head_only_ = false;
    close_at_ = steady_now() + goodbye_linger;
    respond(status, Page().content_type, Buffer(bytes_of(why + "\n")), unread_notice);
  }

  void respond(unsigned status, std::string_view content_type, Buffer body,
               std::string_view notice = {}) {
    if (notice.empty() && worker_->shared().draining) notice = draining_notice;
    const bool stays_open = keep_alive_ && notice.empty() && !peer_ended_;
    Buffer head;
    head.reserve_more(200);
    head.put("HTTP/1.1 ");
    put_decimal(head, status);
    head.put(" ");
    head.put(http_reason(status));
    head.put("\r\nDate: ");
    head.put(http_date());
    if (status != 204) {
      head.put("\r\nContent-Type: ");
      head.put(content_type);
      head.put("\r\nContent-Length: ");
      put_decimal(head, body.size());
    }
    if (status == 405)
      head.put(site_->takes_calls ? "\r\nAllow: GET, HEAD, POST" : "\r\nAllow: GET, HEAD");
    if (status == 426) head.put("\r\nUpgrade: websocket\r\nSec-WebSocket-Version: 13");
    if (!notice.empty()) head.put("\r\nVouch-Notice: " + std::string(notice));
    if (!stays_open) head.put("\r\nConnection: close");
    if (stays_open && is_http_1_0_) head.put("\r\nConnection: keep-alive");
    head.put("\r\n\r\n");
    write(text_of(head.view()), head_only_ ? Buffer() : std::move(body));
    if (!stays_open) end(answer_linger);
  }

  void end(Duration linger) {
    close_at_ = std::min(close_at_, steady_now() + linger);
    finish();
  }

  void serve_penalty() {
    if (penalty_timer_) return;
    penalty_timer_ = worker_->penalize_and_pause([self = self()] {
      self->penalty_timer_.reset();
      self->update();
    });
  }

  Worker* const worker_;
  const std::shared_ptr<const Site> site_;
  const bool secure_;
  std::string address_;
  std::optional<Error> turned_away_;
  std::unique_ptr<Timer> penalty_timer_;

  // The latest exchange.
  std::weak_ptr<HttpExchange> exchange_;
  Envelope envelope_ = Envelope::json;
  bool running_ = false;
  bool keep_alive_ = false;
  bool is_http_1_0_ = false;
  bool head_only_ = false;

  std::uint64_t requests_ = 0;
  std::uint64_t swept_requests_ = 0;
  Pace arriving_;
  Pace leaving_;
  Time active_at_;
  Time close_at_ = never;
  bool peer_ended_ = false;
};

}  // namespace

void serve_http(const std::shared_ptr<Worker>& worker, Socket socket,
                std::shared_ptr<const Site> site, const TlsContext& tls) {
  const auto connection = attempt([&] {
    return std::make_shared<HttpConnection>(worker, std::move(socket), std::move(site), tls);
  });
  if (connection) connection.value()->start();
}

}  // namespace vouch::detail
