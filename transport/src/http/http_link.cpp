// A link over a pool of HTTP connections to one server. Each message has a connection to itself
// until it is answered, so a slow call holds up no other.
#include <deque>

#include "text/internal/encoding.hpp"
#include "text/internal/quoting.hpp"
#include "transport/src/client/link.hpp"
#include "transport/src/http/pooled_connection.hpp"

namespace vouch::detail {
namespace {

using namespace std::chrono_literals;

/// Messages beyond this many wait for a connection.
constexpr std::size_t max_pooled_connections = 512;
/// Proxies commonly close a connection after a minute, and say nothing.
constexpr Duration longest_rest = 30s;
/// A connection that was alive this recently is used without another look.
constexpr Duration still_fresh = 1ms;
/// An exchange that nobody waits for, such as a close, gets this long before it is cut off.
constexpr Duration orphan_grace = 50ms;

/// What a response that is not Vouch's means. It came from anywhere, so it proves nothing.
Error foreign_response(const HttpHead& head, const Error* unreadable) {
  const unsigned status = head.status;
  Code code = unreadable != nullptr ? unreadable->code() : Code::malformed;
  if (status == 401 || status == 403) code = Code::permission_denied;
  if (status == 404) code = Code::unknown_service;
  if (status == 413) code = Code::too_large;
  if (status == 429) code = Code::overloaded;
  if (status == 408 || (status >= 502 && status <= 504)) code = Code::unavailable;
  return {code,
          "the server, or a proxy, answered HTTP " + std::to_string(status) + " " +
              std::string(http_reason(status)) +
              (unreadable != nullptr ? "; " + unreadable->message() : " and no Vouch message")};
}

class HttpLink final : public Link,
                       public PoolEvents,
                       public std::enable_shared_from_this<HttpLink> {
 public:
  explicit HttpLink(LinkSetup setup)
      : setup_(std::move(setup)),
        events_(*setup_.events),
        tls_(setup_.address.scheme == Scheme::https ? setup_.tls() : nullptr),
        orphan_timer_(setup_.strand) {
    head_start_ = "POST " + setup_.address.path() +
                  " HTTP/1.1\r\nHost: " + setup_.address.authority() +
                  "\r\nContent-Type: " + std::string(content_type_of(setup_.envelope));
    if (setup_.envelope == Envelope::soap) head_start_ += "\r\nSOAPAction: \"\"";
    head_start_ += "\r\nContent-Length: ";
    resting_.push_back(make_connection(std::move(setup_.socket)));
  }

  void start() override {
    const auto first = resting_.back();
    first->begin();
    if (first->is_ready()) on_ready(*first);
  }

  void send(ByteView frame) override {
    HttpRequest request{Asked(frame)};
    const std::uint64_t number = request.asked.number;
    if (number <= highest_number_ && !make_way_for_resend(number)) return;
    highest_number_ = std::max(highest_number_, number);
    write_text_request(request.body, frame, setup_.envelope, setup_.caller, setup_.owner);
    request.head.put(head_start_);
    put_decimal(request.head, request.body.size());
    request.head.put("\r\n\r\n");
    queue_.push_back(std::move(request));
    serve_queue();
  }

  void push() override {}

  void update() override {
    if (working_.empty()) return orphan_timer_.cancel();
    if (orphan_timer_.armed() || (answering_ && events_.busy())) return;
    if (std::ranges::all_of(working_, [&](const auto& each) { return is_awaited(*each); })) return;
    orphan_timer_.set(steady_now() + orphan_grace,
                      [self = shared_from_this()] { self->drop_orphans(); });
  }

  /// After on_down() the session confirms its context, which a restarted server would have lost.
  void probe() override {
    if (!check_resting(Duration::zero()) || (resting_.empty() && working_.empty())) {
      events_.on_down(closed_while_idle());
    }
  }

  std::uint64_t progress() const override {
    std::uint64_t sum = past_progress_;
    for (const auto* list : {&working_, &resting_}) {
      for (const auto& connection : *list) sum += connection->progress();
    }
    return sum;
  }

  void close() override {
    closed_ = true;
    orphan_timer_.cancel();
    queue_.clear();
    for (auto* list : {&working_, &resting_}) {
      while (!list->empty()) discard(*list->back());
    }
  }

 private:
  using ConnectionPtr = std::shared_ptr<PooledConnection>;

  static Error closed_while_idle() {
    return {Code::unavailable, "the server closed an idle connection"};
  }

  ConnectionPtr make_connection(Socket socket) {
    return std::make_shared<PooledConnection>(
        *this, setup_.events, setup_.strand, std::move(socket),
        tls_ ? std::make_unique<TlsSession>(tls_, setup_.address.host) : nullptr,
        max_body_size(setup_.envelope, setup_.max_message_size));
  }

  static ConnectionPtr take(std::vector<ConnectionPtr>& list, const PooledConnection& which) {
    const auto found = std::ranges::find(list, &which, &ConnectionPtr::get);
    if (found == list.end()) return nullptr;
    ConnectionPtr taken = std::move(*found);
    list.erase(found);
    return taken;
  }

  void discard(PooledConnection& connection) {
    past_progress_ += connection.progress();
    connection.close();
    if (!take(working_, connection)) take(resting_, connection);
  }

  bool is_awaited(const PooledConnection& connection) const {
    return events_.awaits(connection.asked().number);
  }

  /// The first exchange of a message stays open, and each resending replaces the one before.
  /// False if the message has yet to leave, so that a copy would be of no use.
  bool make_way_for_resend(std::uint64_t number) {
    for (const HttpRequest& queued : queue_) {
      if (queued.asked.number == number) return false;
    }
    bool first = true;
    for (const auto& connection : std::vector(working_)) {
      if (connection->asked().number == number && !std::exchange(first, false))
        discard(*connection);
    }
    return true;
  }

  /// Looks at the connection that would be used next. False if the server has closed it; those
  /// that have rested longer are then dropped too.
  bool check_resting(Duration trusted_for) {
    if (resting_.empty()) return true;
    PooledConnection& next = *resting_.back();
    const Time now = steady_now();
    if (now - next.last_seen_alive < trusted_for) return true;
    const bool too_old = now - next.last_seen_alive >= longest_rest;
    if (!too_old && !next.has_gone_stale()) return next.last_seen_alive = now, true;
    while (!resting_.empty()) discard(*resting_.back());
    return too_old;
  }

  void serve_queue() {
    while (!queue_.empty() && !returning_ && working_.size() < max_pooled_connections) {
      if (!check_resting(still_fresh)) return return_queue();
      if (resting_.empty()) {
        working_.push_back(make_connection(Socket(setup_.strand.get_inner_executor())));
        working_.back()->dial(setup_.endpoint);
      } else {
        working_.push_back(std::move(resting_.back()));
        resting_.pop_back();
      }
      trace(Traffic::sent, queue_.front().head.view(), queue_.front().body.view());
      working_.back()->ask(std::move(queue_.front()));
      queue_.pop_front();
    }
  }

  /// The server may have restarted, so what was sealed for it goes back to the session unsent.
  void return_queue() {
    returning_ = true;
    asio::post(setup_.strand, [this, alive = shared_from_this()] {
      returning_ = false;
      for (const HttpRequest& request : std::exchange(queue_, {})) {
        if (!closed_) events_.on_not_sent(request.asked.number, closed_while_idle());
      }
    });
  }

  void drop_orphans() {
    std::erase_if(queue_, [&](const auto& each) { return !events_.awaits(each.asked.number); });
    for (const auto& connection : std::vector(working_)) {
      if (!is_awaited(*connection)) discard(*connection);
    }
    serve_queue();
  }

  /// While another exchange of a message is open, that one's answer is what counts. A server that
  /// is shutting down finishes its calls, though their resendings can no longer reach it.
  bool is_covered(std::uint64_t number) {
    const bool covered = std::ranges::any_of(
        working_, [number](const auto& each) { return each->asked().number == number; });
    if (covered) ++past_progress_;
    return covered;
  }

  void trace(Traffic direction, ByteView head, ByteView body) const {
    if (!setup_.trace) return;
    setup_.trace(direction, bytes_of(std::string(text_of(head)).append(text_of(body))));
  }

  void on_ready(PooledConnection& connection) override {
    const auto alive = shared_from_this();
    connection.last_seen_alive = steady_now();
    up_ = true;
    events_.on_up();
  }

  Result<Buffer> translate(const Asked& asked, const HttpHead& head, ByteView body) const {
    if (head.envelope != setup_.envelope) return foreign_response(head, nullptr);
    Result<Buffer> frame = attempt([&] { return read_text_answer(body, setup_.envelope, asked); });
    if (!frame) return foreign_response(head, &frame.error());
    if (frame.value().size() <= setup_.max_message_size) return frame;
    return Error(Code::too_large, "the answer is over the limit of " +
                                      std::to_string(setup_.max_message_size) + " bytes");
  }

  void on_response(PooledConnection& connection, const HttpHead& head, ByteView body) override {
    const auto alive = shared_from_this();
    const Asked asked = connection.asked();
    if (setup_.trace) {
      trace(Traffic::received, bytes_of("HTTP " + std::to_string(head.status) + "\r\n\r\n"), body);
    }
    Result<Buffer> frame = translate(asked, head, body);
    if (head.keep_alive && connection.is_reusable()) {
      connection.last_seen_alive = steady_now();
      resting_.push_back(take(working_, connection));
    } else {
      discard(connection);
    }
    serve_queue();

    const bool refused = !frame || Asked(frame.value().view()).type == MessageType::refusal;
    if (refused && is_covered(asked.number)) return;
    if (!frame) {
      // Anyone could write this notice, so only a None call, which promises nothing, heeds it.
      const bool unread = head.notice == unread_notice && asked.type == MessageType::plain_request;
      return unread ? events_.on_not_sent(asked.number, frame.error())
                    : events_.on_answer_lost(asked.number, frame.error());
    }
    answering_ = true;
    if (head.notice == draining_notice && asked.type != MessageType::hello) {
      Buffer notice = make_frame(Refusal{0, Code::unavailable, "the server is shutting down"});
      events_.on_frame(notice.writable());
    }
    if (!closed_) events_.on_frame(frame.value().writable());
    if (!closed_) events_.on_batch_end();
    answering_ = false;
  }

  void on_bad_response(PooledConnection& connection, const Error& why) override {
    const auto alive = shared_from_this();
    discard(connection);
    serve_queue();
    const std::uint64_t number = connection.asked().number;
    if (!is_covered(number)) events_.on_answer_lost(number, why);
  }

  void on_broken(PooledConnection& connection, const Error& why) override {
    const auto alive = shared_from_this();
    const bool was_working = take(working_, connection) != nullptr;
    discard(connection);
    if (!up_) return events_.on_down(why);
    if (!was_working || is_covered(connection.asked().number)) return serve_queue();
    // Other exchanges may still be answered. With none left, the lane is better at trying again.
    const bool last = queue_.empty() && std::ranges::none_of(working_, [&](const auto& each) {
                        return is_awaited(*each);
                      });
    serve_queue();
    if (!connection.has_written()) {
      events_.on_not_sent(connection.asked().number, why);
    } else if (!last) {
      events_.on_answer_lost(connection.asked().number, why);
    }
    if (last && !closed_) events_.on_down(why);
  }

  LinkSetup setup_;
  LinkEvents& events_;
  const TlsContext tls_;
  std::string head_start_;

  std::vector<ConnectionPtr> working_;  // oldest exchange first
  std::vector<ConnectionPtr> resting_;  // the next to be used is last
  std::deque<HttpRequest> queue_;
  Timer orphan_timer_;
  std::uint64_t highest_number_ = 0;
  std::uint64_t past_progress_ = 0;
  bool up_ = false;
  bool answering_ = false;
  bool returning_ = false;
  bool closed_ = false;
};

}  // namespace

std::shared_ptr<Link> make_http_link(LinkSetup setup) {
  return std::make_shared<HttpLink>(std::move(setup));
}

}  // namespace vouch::detail
