#include "transport/src/http/http_stream.hpp"

namespace vouch::detail {
namespace {

/// Of pipelined messages, only so many are handled before the loop's other work goes on.
constexpr std::size_t messages_per_turn = 16;

Error no_memory_for_message() {
  return {Code::overloaded, "there is no memory for a message of that size just now"};
}

}  // namespace

HttpStream::HttpStream(std::shared_ptr<void> owner, const Strand& strand, Socket socket,
                       std::unique_ptr<Filter> filter, HttpParser::Reads reads, ByteBudget* budget)
    : SocketStream(std::move(owner), strand, std::move(socket), std::move(filter), budget),
      parser_(reads),
      body_reservation_(budget) {}

void HttpStream::take_input() {
  delivered_in_turn_ = 0;
  try {
    while (is_taking() && unparsed() > 0) {
      parsing_paused_ = !takes_messages() || delivered_in_turn_ == messages_per_turn;
      if (parsing_paused_ || !parse_some()) break;
    }
    // A proxy that refuses a request unread may end its page with a reset. Only the status matters.
    const bool page_is_cut = is_spent() && parser_.head().status >= 400 && !parser_.head().envelope;
    if (is_taking() && (at_clean_end() || page_is_cut) && parser_.has_head()) {
      parser_.put_end();
      if (parser_.done()) deliver();
    }
  } catch (const Error& error) {
    give_up_reading(error);
  }
  if (!is_closed() && !inside_message()) shrink_input();
}

bool HttpStream::parse_some() {
  const bool had_head = parser_.has_head();
  const std::size_t taken = parser_.put(text_of(input()));
  consume(taken);
  if (!had_head && parser_.has_head()) parser_.limit_body(on_head(parser_.head()));
  if (!body_reservation_.resize(chargeable(parser_.body()))) throw no_memory_for_message();
  if (parser_.done()) deliver();
  return taken > 0;
}

void HttpStream::deliver() {
  ++delivered_in_turn_;
  on_message(parser_.head(), parser_.body().view());
  drop_body();
  parser_.reset();
}

void HttpStream::drop_body() {
  if (chargeable(parser_.body()) > 0) parser_.body() = {};
  body_reservation_.resize(0);
}

void HttpStream::on_no_room() { give_up_reading(no_memory_for_message()); }

void HttpStream::give_up_reading(const Error& error) {
  stop_taking();
  drop_body();
  if (!is_closed()) on_unreadable(parser_.head(), error);
}

bool HttpStream::has_gone_stale() {
  for (bool more = true; more && unparsed() == 0;) more = read_now();
  return is_spent() || unparsed() > 0;
}

void HttpStream::write(std::string_view head, const SharedBytes& body) {
  queue(bytes_of(head));
  queue_shared(body);
  flush();
}

}  // namespace vouch::detail
