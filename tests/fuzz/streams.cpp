// Bytes as they come from a socket, in pieces: into the HTTP parser, and through a pair of sockets
// into a real server's connections.
#include "services/src/server_core.hpp"
//
#include <sys/socket.h>

#include <boost/asio/io_context.hpp>

#include "tests/fuzz/targets.hpp"
#include "transport/src/http/http_connection.hpp"
#include "transport/src/http/parser.hpp"

namespace vouch::test {

using namespace detail;

namespace {

constexpr std::size_t fuzzed_message_size = 4096;

struct HttpReading {
  std::vector<std::string> messages;
  bool clean = false;  ///< Nothing was refused, and nothing is left over.
};

HttpReading read_http(HttpParser::Reads reads, std::string_view text, std::size_t piece,
                      std::size_t body_limit) {
  HttpReading reading;
  HttpParser parser(reads);
  const auto take_message = [&] {
    if (!parser.done()) return;
    const HttpHead& head = parser.head();
    const std::string_view body = text_of(parser.body().view());
    const std::string fields = head.method + " " + head.target + " " + head.host;
    require(fields.find_first_of("\r\n") == std::string::npos, "a head's fields have no line ends");
    require(body.size() <= body_limit, "a body keeps to its limit");
    reading.messages.push_back(fields + std::to_string(head.status) + std::string(body));
    parser.reset();
  };
  accepts([&] {
    std::string held;
    for (std::size_t at = 0; at < text.size(); at += piece) {
      held += text.substr(at, piece);
      for (std::size_t taken = 1; taken > 0 && !held.empty(); held.erase(0, taken)) {
        const bool had_head = parser.has_head();
        const Bytes exact = to_bytes(bytes_of(held));  // so that a read past its end shows
        taken = parser.put(text_of(exact));
        if (!had_head && parser.has_head()) parser.limit_body(body_limit);
        take_message();
      }
    }
    parser.put_end();
    take_message();
    reading.clean = held.empty() && !parser.started();
  });
  return reading;
}

void parse_in_pieces(HttpParser::Reads reads, std::string_view text, std::size_t piece) {
  constexpr std::size_t body_limit = 300;
  require(read_http(reads, text, piece, body_limit).messages ==
              read_http(reads, text, text.size(), body_limit).messages,
          "where the bytes are cut does not change the messages");
}

void serve_http_bytes(ByteView bytes, std::size_t piece) {
  const Bytes answered = talk_to_server(Spoken::http, bytes, piece);
  // The answer to a HEAD states a length and has no body, which the parser is not made for.
  if (text_of(bytes).find("HEAD") != std::string_view::npos) return;
  require(read_http(HttpParser::Reads::responses, text_of(answered), 1024, answered.size()).clean,
          "a server answers with whole HTTP responses");
}

void serve_frame_bytes(ByteView bytes, std::size_t piece) {
  const Bytes answered = talk_to_server(Spoken::frames, bytes, piece);
  require_whole_frames(answered);
}

}  // namespace

Bytes talk_to_server(Spoken spoken, ByteView bytes, std::size_t piece, ByteView greeting) {
  asio::io_context loop;
  const auto table = std::make_shared<ServiceTable>(nullptr, ServerOptions{.metrics = true});
  table->add(std::make_shared<ServiceDescription>(ServiceDescription{"Bank", "urn:b"}), {});
  table->begin_running();
  const ServerSettings settings{.limits = {.message_size = fuzzed_message_size}};
  const auto worker = std::make_shared<Worker>(Strand(loop.get_executor()),
                                               std::make_shared<WorkerShared>(settings, table));

  std::array<int, 2> ends{};
  require(socketpair(AF_UNIX, SOCK_STREAM, 0, ends.data()) == 0, "there are sockets");
  const asio::generic::stream_protocol local(AF_UNIX, 0);
  Socket ours(loop, local, ends[0]);
  prepare_socket(ours);
  asio::post(worker->strand(), [&] {
    Socket theirs(loop, local, ends[1]);
    if (spoken == Spoken::frames) return serve_stream(worker, std::move(theirs));
    const auto site = std::make_shared<Site>();
    site->pages = [](const PageRequest& request) { return Page{200, std::string(request.url)}; };
    if (spoken == Spoken::websocket) site->websocket.emplace();
    serve_http(worker, std::move(theirs), site, nullptr);
  });

  Bytes answered;
  ErrorCode error;
  const auto listen = [&] {
    for (error = {}; !error;) {
      loop.restart();
      loop.poll();
      std::array<std::uint8_t, 4096> room{};
      const std::size_t count = ours.read_some(asio::buffer(room), error);
      answered.insert(answered.end(), room.begin(), room.begin() + count);
    }
  };
  ours.write_some(asio::buffer(greeting.data(), greeting.size()), error);
  listen();
  for (std::size_t at = 0; at < bytes.size(); at += piece) {
    ours.write_some(asio::buffer(&bytes[at], std::min(piece, bytes.size() - at)), error);
    listen();
  }
  ours.shutdown(Socket::shutdown_send, error);
  listen();
  // A sender of many bad messages is made to wait, on a timer.
  while (error == asio::error::would_block) {
    require(loop.run_one_for(std::chrono::seconds(20)) > 0, "a server closes after its peer");
    listen();
  }
  worker->close();
  return answered;
}

void require_whole_frames(ByteView answered) {
  for (ByteView rest = answered; !rest.empty();) {
    const std::size_t size = frame_size(rest).value_or(length_size);
    require(size <= rest.size() && accepts([&] { parse_frame(rest.first(size)); }),
            "a server answers with whole frames");
    rest = rest.subspan(size);
  }
}

void fuzz_streams(ByteView bytes) {
  Choices in(bytes);
  const std::size_t which = in.below(4);
  const std::size_t piece = 1 + in.byte();
  const ByteView rest = in.rest();
  if (which == 0) parse_in_pieces(HttpParser::Reads::requests, text_of(rest), piece);
  if (which == 1) parse_in_pieces(HttpParser::Reads::responses, text_of(rest), piece);
  if (which == 2) serve_http_bytes(rest, piece * piece);
  if (which == 3) serve_frame_bytes(rest, piece * piece);
}

}  // namespace vouch::test
