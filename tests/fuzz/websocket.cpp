// WebSocket's bytes, in pieces: into each end's filter, and into a real server's connection.
#include "transport/src/gateway/websocket.hpp"
//
#include <boost/asio/io_context.hpp>

#include "tests/fuzz/targets.hpp"
#include "transport/src/gateway/tunnel.hpp"

namespace vouch::test {

using namespace detail;

namespace {

constexpr std::string_view request_start = "GET /Bank HTTP/1.1\r\nHost: h\r\n";

/// Two ends that have shaken hands.
struct WebSocketPair {
  WebSocketPair() {
    Buffer none;
    client->receive({}, none, request);
    HttpParser parser(HttpParser::Reads::requests);
    for (std::string_view rest = text_of(request.view()); !parser.has_head();) {
      rest.remove_prefix(parser.put(rest));
    }
    server = accept_websocket(strand, parser.head(), WebSocketOptions());
    server->receive({}, none, answer);
    client->receive(answer.view(), none, none);
    require(client->ready() && none.empty(), "our own ends shake hands");
  }

  asio::io_context loop;
  Strand strand{loop.get_executor()};
  std::unique_ptr<Filter> client = open_websocket(strand, std::string(request_start));
  std::unique_ptr<Filter> server;
  Buffer request;
  Buffer answer;
};

/// What a filter makes of the bytes, and then how it ended.
std::string filtered(Filter& filter, ByteView bytes, std::size_t piece) {
  Buffer plain;
  Buffer wire;
  const bool sound = accepts([&] {
    for (std::size_t at = 0; at < bytes.size(); at += piece) {
      const Bytes exact = to_bytes(bytes.subspan(at, std::min(piece, bytes.size() - at)));
      filter.receive(exact, plain, wire);
    }
  });
  require(plain.size() <= bytes.size(), "a filter gives no more than it was given");
  return std::string(text_of(plain.view())) + (!sound ? "!" : filter.ended() ? "." : "?");
}

void filter_in_pieces(std::unique_ptr<Filter> WebSocketPair::*end, ByteView bytes,
                      std::size_t piece) {
  WebSocketPair cut;
  WebSocketPair whole;
  require(filtered(*(cut.*end), bytes, piece) == filtered(*(whole.*end), bytes, bytes.size()),
          "where the bytes are cut does not change what they carry");
}

void serve_websocket_bytes(ByteView bytes, std::size_t piece) {
  WebSocketPair pair;
  // The handshake goes by itself, since nothing may follow it before its answer.
  const Bytes answered = talk_to_server(Spoken::websocket, bytes, piece, pair.request.view());
  require(text_of(answered).starts_with(text_of(pair.answer.view())), "a server takes a handshake");
  const std::string read =
      filtered(*pair.client, ByteView(answered).subspan(pair.answer.size()), answered.size());
  require(!read.ends_with('!'), "a server answers with sound WebSocket");
  require_whole_frames(bytes_of(read).first(read.size() - 1));
}

void dial_through_a_proxy(ByteView answers, std::size_t piece) {
  WebSocketPair pair;
  const Address there{Scheme::ws, "h", 80};
  const auto both = stack_filters(open_tunnel(there, there, ""),
                                  open_websocket(pair.strand, std::string(request_start)));
  filtered(*both, answers, piece);
  require(!both->ready(), "only the holder of the handshake's key can answer it");
}

void carry_both_ways(ByteView bytes, std::size_t piece) {
  WebSocketPair pair;
  for (const auto& [from, to] : {std::pair(pair.client.get(), pair.server.get()),
                                 std::pair(pair.server.get(), pair.client.get())}) {
    Buffer wire;
    from->send(bytes.first(bytes.size() / 2), wire);
    from->keep_alive(wire);
    from->send(bytes.subspan(bytes.size() / 2), wire);
    require(filtered(*to, wire.view(), piece) == std::string(text_of(bytes)) + "?",
            "what is sent arrives");
  }
}

}  // namespace

void fuzz_websocket(ByteView bytes) {
  Choices in(bytes);
  const std::size_t which = in.below(6);
  const std::size_t piece = 1 + in.byte();
  const ByteView rest = in.rest();
  if (which == 0) filter_in_pieces(&WebSocketPair::server, rest, piece);
  if (which == 1) filter_in_pieces(&WebSocketPair::client, rest, piece);
  if (which == 2) serve_websocket_bytes(rest, piece * piece);
  if (which == 3) talk_to_server(Spoken::websocket, rest, piece * piece);
  if (which == 4) dial_through_a_proxy(rest, piece);
  if (which == 5) carry_both_ways(rest, piece);
}

}  // namespace vouch::test
