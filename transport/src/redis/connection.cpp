#include "transport/src/redis/connection.hpp"

#include <hiredis/hiredis.h>

#include <boost/asio/ssl/context.hpp>
#include <deque>

#include "core/internal/crypto/openssl.hpp"
#include "text/internal/quoting.hpp"
#include "transport/src/http/tls.hpp"
#include "transport/src/socket_stream.hpp"

namespace vouch::detail {
namespace {

/// A buffer that one large command has grown beyond this is not kept.
constexpr std::size_t kept_buffer_size = 1 << 20;

asio::ssl::context redis_tls_context(const TlsOptions& options) {
  asio::ssl::context context(asio::ssl::context::tls_client);
  SSL_CTX_set_min_proto_version(context.native_handle(), TLS1_2_VERSION);
  // Without this, OpenSSL would ask for an encrypted key's passphrase on the terminal.
  SSL_CTX_set_default_passwd_cb(context.native_handle(), [](char*, int, int, void*) { return 0; });
  ErrorCode error;
  const auto check = [&](const std::string& file) {
    if (!error) return;
    throw Error(Code::bad_configuration, "cannot use " + quote(file) + ": " + error.message());
  };
  options.ca_file.empty() ? context.set_default_verify_paths(error)
                          : context.load_verify_file(options.ca_file, error);
  check(options.ca_file);
  if (!options.ca_file.empty()) try_every_path(context.native_handle());
  if (options.certificate_file.empty()) return context;
  context.use_certificate_chain_file(options.certificate_file, error);
  check(options.certificate_file);
  context.use_private_key_file(options.key_file, asio::ssl::context::pem, error);
  check(options.key_file);
  return context;
}

std::unique_ptr<Filter> redis_filter(const RedisUrl& url) {
  if (!url.tls) return nullptr;
  const auto context = std::make_shared<asio::ssl::context>(redis_tls_context(*url.tls));
  return std::make_unique<TlsSession>(TlsContext(context, context->native_handle()),
                                      url.address.host);
}

std::string_view text_in(const redisReply& reply) {
  return reply.str == nullptr ? std::string_view() : std::string_view(reply.str, reply.len);
}

RedisReply view_of(const redisReply& reply) {
  RedisReply view{reply.type == REDIS_REPLY_ERROR, text_in(reply), {}};
  view.lists.reserve(reply.elements);
  for (const redisReply* list : std::span(reply.element, reply.elements)) {
    Strings& strings = view.lists.emplace_back();
    for (const redisReply* each : std::span(list->element, list->elements)) {
      strings.push_back(text_in(*each));
    }
  }
  return view;
}

class SocketConnection final : public RedisConnection, public SocketStream {
 public:
  SocketConnection(const std::shared_ptr<Strand>& strand, const RedisUrl& url,
                   std::function<void(const Error&)> on_broken)
      : SocketStream(strand, *strand, Socket(strand->get_inner_executor()), redis_filter(url),
                     nullptr),
        reader_(redisReaderCreate()),
        on_broken_(std::move(on_broken)) {
    if (!reader_) throw std::bad_alloc();
  }

  void connect(const Endpoint& endpoint) {
    if (const ErrorCode error = open_socket(socket(), endpoint)) {
      throw Error(Code::unavailable, error.message());
    }
    socket().async_connect(
        endpoint,
        asio::bind_executor(strand(), [this, alive = shared_from_this()](ErrorCode error) {
          if (is_closed()) return;
          if (error) return on_end({Code::unavailable, error.message()});
          connected_ = true;
          begin();
          flush();
        }));
  }

  void send(const Words& command, OnReply on_reply) override {
    std::vector<const char*> starts;
    starts.reserve(command.count());
    const char* at = text_of(command.bytes()).data();
    for (const std::size_t size : command.sizes()) starts.push_back(std::exchange(at, at + size));
    char* formatted = nullptr;
    const int size = redisFormatCommandArgv(&formatted, static_cast<int>(starts.size()),
                                            starts.data(), command.sizes().data());
    if (size < 0) throw std::bad_alloc();
    const Owned<char, redisFreeCommand> owned(formatted);
    queue(bytes_of(std::string_view(formatted, static_cast<std::size_t>(size))));
    most_unsent_ = std::max(most_unsent_, unsent());
    waiting_.push_back(std::move(on_reply));
    if (connected_) flush();
  }

  void close() override {
    SocketStream::close();
    on_broken_ = nullptr;
    waiting_.clear();
  }

  bool awaits_reply() const override { return !waiting_.empty(); }
  std::size_t unsent() const override { return SocketStream::unsent(); }
  /// The system takes a short command even if Redis hangs.
  std::uint64_t progress() const override { return bytes_received() + bytes_sent_late(); }

 private:
  bool input_is_waiting() const override { return false; }
  bool takes_input() const override { return true; }
  bool wants_input() const override { return true; }
  std::size_t input_needed() const override { return 1; }  // hiredis keeps a reply's beginning
  void on_no_room() override { on_end({Code::unavailable, "there is no memory for its reply"}); }

  void take_input() override {
    const std::string_view bytes = text_of(input());
    redisReaderFeed(reader_.get(), bytes.data(), bytes.size());  // a failure shows in the next step
    consume(bytes.size());
    while (!is_closed()) {
      void* parsed = nullptr;
      const int status = redisReaderGetReply(reader_.get(), &parsed);
      const Owned<redisReply, freeReplyObject> reply(static_cast<redisReply*>(parsed));
      if (status != REDIS_OK || (reply && waiting_.empty())) {
        return on_end({Code::unavailable, "what it sent is not a reply from Redis"});
      }
      if (!reply) return;
      const OnReply on_reply = std::move(waiting_.front());
      waiting_.pop_front();
      on_reply(view_of(*reply));
    }
  }

  void on_sent() override {
    if (most_unsent_ > kept_buffer_size) shrink_output();
    most_unsent_ = 0;
  }

  void on_end(const Error& why) override {
    const auto on_broken = std::move(on_broken_);
    close();
    if (why.code() != Code::untrusted_certificate) return on_broken(why);
    on_broken({Code::bad_configuration, "its certificate is refused: " + why.message()});
  }

  Owned<redisReader, redisReaderFree> reader_;
  std::function<void(const Error&)> on_broken_;
  std::deque<OnReply> waiting_;
  std::size_t most_unsent_ = 0;
  bool connected_ = false;
};

}  // namespace

std::shared_ptr<RedisConnection> RedisConnection::open(
    const Strand& strand, const RedisUrl& url, const Endpoint& endpoint,
    std::function<void(const Error&)> on_broken) {
  auto connection = std::make_shared<SocketConnection>(std::make_shared<Strand>(strand), url,
                                                       std::move(on_broken));
  connection->connect(endpoint);
  return connection;
}

}  // namespace vouch::detail
