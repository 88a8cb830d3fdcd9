// Beast's stream reads and writes a socket. Here that is a pipe in memory, so that batching, TLS,
// budgets and closing stay those of SocketStream.
#include "transport/src/gateway/websocket.hpp"

#include <boost/beast/websocket/stream.hpp>

#include "text/internal/quoting.hpp"
#include "transport/src/gateway/preamble.hpp"

namespace vouch::detail {
namespace {

namespace beast = boost::beast;
namespace websocket = beast::websocket;
using Field = beast::http::field;

/// Gateways limit a message's size, some to as little as this.
constexpr std::size_t max_message = 128 << 10;
/// A client masks its messages in pieces of this size.
constexpr std::size_t mask_buffer = 16 << 10;

/// Beast wants bytes that have not come. An error would end the stream, where this leaves it as it
/// was. WebSocket::next_piece() makes it rare.
struct Starved {};

struct Pipe {
  using executor_type = asio::any_io_executor;

  executor_type executor;
  ByteView input{};
  Buffer* output = nullptr;
  /// If it is set, it provides the input.
  std::function<ByteView()> answer{};

  executor_type get_executor() const { return executor; }

  template <class Buffers>
  std::size_t read_some(const Buffers& buffers) {
    if (input.empty() && answer) input = answer();
    if (input.empty()) throw Starved();
    const std::size_t count = asio::buffer_copy(buffers, asio::buffer(input.data(), input.size()));
    input = input.subspan(count);
    return count;
  }
  template <class Buffers>
  std::size_t read_some(const Buffers& buffers, ErrorCode& error) {
    error = {};
    return read_some(buffers);
  }

  template <class Buffers>
  std::size_t write_some(const Buffers& buffers) {
    const std::size_t count = asio::buffer_size(buffers);
    return asio::buffer_copy(asio::buffer(output->extend(count), count), buffers);
  }
  template <class Buffers>
  std::size_t write_some(const Buffers& buffers, ErrorCode& error) {
    error = {};
    return write_some(buffers);
  }

  friend void teardown(beast::role_type /*role*/, Pipe& /*pipe*/, ErrorCode& error) { error = {}; }
};

using BeastStream = websocket::stream<Pipe, false>;  // with no compression

/// What the start of a frame says of its extent. Beast alone judges whether the frame is sound.
struct Extent {
  std::uint64_t size;
  bool ends_read;  ///< Whether Beast's read returns after this frame, or goes on to the next.
};

std::optional<Extent> extent_of(ByteView start) {
  if (start.size() < 2) return std::nullopt;
  std::uint64_t payload = start[1] & 0x7fU;
  const std::size_t width = payload == 127 ? 8 : payload == 126 ? 2 : 0;
  if (start.size() < 2 + width) return std::nullopt;
  Reader length(start.subspan(2), "a frame");
  if (width == 2) payload = length.u16();
  if (width == 8) payload = std::min(length.u64(), std::uint64_t{1} << 63);
  const bool masked = (start[1] & 0x80) != 0;
  const bool control = (start[0] & 0x08) != 0;
  const bool last = (start[0] & 0x80) != 0;
  return Extent{2 + width + (masked ? 4 : 0) + payload, !control && (payload > 0 || last)};
}

class WebSocket final : public Filter {
 public:
  explicit WebSocket(const Strand& strand) : stream_(Pipe{strand.get_inner_executor()}) {
    stream_.binary(true);
    stream_.auto_fragment(false);
    stream_.write_buffer_bytes(mask_buffer);
    stream_.read_message_max(0);  // a message is passed on as it comes, and is never held
  }

  /// Makes this the server's end. Returns the value of Sec-WebSocket-Accept.
  std::string accept(const HttpHead& head) {
    beast::http::request<beast::http::empty_body> request;
    request.method_string(head.method);
    request.version(head.is_http_1_0 ? 10 : 11);
    request.set(Field::host, head.host);
    request.set(Field::upgrade, head.upgrade);
    request.set(Field::connection, head.connection);
    if (!head.websocket_key.empty()) request.set(Field::sec_websocket_key, head.websocket_key);
    request.set(Field::sec_websocket_version, head.websocket_version);
    std::string proof;
    stream_.set_option(websocket::stream_base::decorator([&](websocket::response_type& response) {
      response.set(Field::server, "Vouch");
      proof = std::string(response[Field::sec_websocket_accept]);
    }));
    ErrorCode error;
    pipe().output = &greeting_;
    stream_.accept(request, error);
    if (!error) return proof;
    throw Error(error == websocket::error::bad_sec_version ? Code::unsupported : Code::malformed,
                error.message());
  }

  /// Makes this the client's end. Beast cannot wait for a handshake's answer without a socket, so
  /// it gets one from `stand_in`. The real server must then give the same proof.
  void open(std::string request, WebSocket& stand_in) {
    HttpHead head{.method = "GET"};
    head.upgrade = "websocket";
    head.connection = "upgrade";
    head.websocket_version = "13";
    stream_.set_option(websocket::stream_base::decorator([&](websocket::request_type& made) {
      head.websocket_key = std::string(made[Field::sec_websocket_key]);
    }));
    Buffer unsent;
    pipe().output = &unsent;
    pipe().answer = [&] {
      expected_proof_ = stand_in.accept(head);
      return stand_in.greeting_.view();
    };
    stream_.handshake("host", "/");
    pipe().answer = nullptr;
    greeting_.put(std::move(request) + "Upgrade: websocket\r\nConnection: Upgrade\r\n" +
                  "Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: " + head.websocket_key +
                  "\r\n\r\n");
    preamble_ = std::make_unique<Preamble>();
  }

  void receive(ByteView bytes, Buffer& plain, Buffer& wire) override {
    wire.put(std::exchange(greeting_, {}).view());
    pipe().output = &wire;
    if (preamble_) {
      const HttpHead* const answer = preamble_->take(bytes);
      if (answer == nullptr) return;
      check_answer(*answer);
      preamble_.reset();
    }
    Buffer joined = std::exchange(cut_start_, {});
    if (!joined.empty()) {
      joined.put(bytes);
      bytes = joined.view();
    }
    while (!bytes.empty() && !ended_) {
      const std::size_t size = next_piece(bytes);
      if (size == 0) return cut_start_.put(bytes);
      read(bytes.first(size), plain);
      bytes = bytes.subspan(size);
    }
  }

  void send(ByteView plain, Buffer& wire) override {
    pipe().output = &wire;
    wire.reserve_more(plain.size() + 16 * (plain.size() / max_message + 1));
    while (!plain.empty() && stream_.is_open()) {
      const std::size_t size = std::min(plain.size(), max_message);
      ErrorCode error;
      stream_.write(asio::buffer(plain.data(), size), error);
      if (error) throw Error(Code::unavailable, "WebSocket failed: " + error.message());
      plain = plain.subspan(size);
    }
  }

  void keep_alive(Buffer& wire) override {
    pipe().output = &wire;
    ErrorCode ignored;
    if (stream_.is_open()) stream_.ping({}, ignored);
  }

  void send_end(Buffer& wire) override {
    if (!stream_.is_open()) return;
    pipe().output = &wire;
    try {
      ErrorCode ignored;
      stream_.close(websocket::close_code::normal, ignored);
    } catch (const Starved&) {
      // It would wait for the peer's close, which SocketStream discards with all else.
    }
  }

  bool ready() const override { return !preamble_; }
  bool ended() const override { return ended_; }

 private:
  Pipe& pipe() { return stream_.next_layer(); }

  void check_answer(const HttpHead& answer) const {
    if (answer.status != 101) {
      throw Preamble::refusal(answer, "the server, or a proxy,",
                              "check the address's scheme and path; the server must listen on ws: "
                              "or wss:, and each proxy must pass on the headers Upgrade and "
                              "Connection");
    }
    if (!asks_for_websocket(answer) || answer.websocket_accept != expected_proof_ ||
        !answer.websocket_extensions.empty()) {
      throw Error(Code::malformed, "the answer to the WebSocket handshake does not fit it");
    }
  }

  /// How many of `bytes` to give Beast next: up to where its read will return. It reads ahead, and
  /// would otherwise keep frames without telling. 0 if they end inside a frame's length.
  std::size_t next_piece(ByteView bytes) {
    std::size_t size = 0;
    while (size < bytes.size()) {
      if (frame_.size == 0) {
        const std::optional<Extent> next = extent_of(bytes.subspan(size));
        if (!next) break;
        frame_ = *next;
      }
      const std::size_t taken = std::min<std::uint64_t>(frame_.size, bytes.size() - size);
      size += taken;
      frame_.size -= taken;
      if (frame_.ends_read) break;
    }
    return size;
  }

  void read(ByteView piece, Buffer& plain) {
    plain.reserve_more(piece.size());
    pipe().input = piece;
    ErrorCode error;
    try {
      while (!pipe().input.empty() && !error) {
        const std::size_t count = stream_.read_some(
            asio::buffer(plain.data() + plain.size(), plain.capacity() - plain.size()), error);
        if (!error && stream_.got_text()) {
          pipe().input = {};
          throw Error(Code::malformed, "a WebSocket message is text, where Vouch's are binary");
        }
        plain.extend(count);
      }
    } catch (const Starved&) {
      // The piece ended with a ping or the like, or inside a frame's head.
    }
    pipe().input = {};
    ended_ = error == websocket::error::closed;
    if (error && !ended_) throw Error(Code::malformed, "WebSocket failed: " + error.message());
  }

  BeastStream stream_;
  Buffer greeting_;                     // this end's half of the handshake, until it is sent
  std::unique_ptr<Preamble> preamble_;  // while a client waits for the other half
  std::string expected_proof_;
  Extent frame_{};    // what is left of the frame that is arriving
  Buffer cut_start_;  // of a frame whose length has not all come
  bool ended_ = false;
};

}  // namespace

bool asks_for_websocket(const HttpHead& request) {
  return !request.upgrade.empty() && beast::http::token_list(request.upgrade).exists("websocket");
}

std::unique_ptr<Filter> accept_websocket(const Strand& strand, const HttpHead& request,
                                         const std::optional<WebSocketOptions>& options) {
  if (!options) {
    throw Error(Code::bad_configuration, "this address takes no WebSocket; listen on ws: for that");
  }
  // A browser lets any page open a WebSocket to any host, inside its user's network too.
  const auto is_it = [&](const std::string& listed) {
    return beast::iequals(listed, *request.origin);
  };
  if (request.origin && std::ranges::none_of(options->origins, is_it)) {
    throw Error(Code::permission_denied, "the origin " + quote(*request.origin) + " is not listed");
  }
  auto filter = std::make_unique<WebSocket>(strand);
  filter->accept(request);
  return filter;
}

unsigned websocket_refusal_status(const Error& why) {
  if (why.code() == Code::permission_denied) return 403;
  if (why.code() == Code::unsupported) return 426;
  return why.code() == Code::unavailable ? 503 : 400;
}

std::unique_ptr<Filter> open_websocket(const Strand& strand, std::string request) {
  auto filter = std::make_unique<WebSocket>(strand);
  WebSocket stand_in(strand);
  filter->open(std::move(request), stand_in);
  return filter;
}

}  // namespace vouch::detail
