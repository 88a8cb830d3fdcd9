#include "transport/src/redis/connection.hpp"

#include <hiredis/hiredis.h>

#include <boost/asio/ssl/context.hpp>
#include <boost/asio/ssl/stream.hpp>
#include <deque>

#include "core/internal/crypto/openssl.hpp"
#include "text/internal/quoting.hpp"

namespace vouch::detail {
namespace {

constexpr std::size_t redis_read_size = 64 << 10;
/// A buffer that one large command has grown beyond this is not kept.
constexpr std::size_t kept_buffer_size = 1 << 20;

asio::ssl::context redis_tls_context(const TlsOptions& options) {
  asio::ssl::context context(asio::ssl::context::tls_client);
  SSL_CTX_set_min_proto_version(context.native_handle(), TLS1_2_VERSION);
  context.set_verify_mode(asio::ssl::verify_peer);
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
  if (options.certificate_file.empty()) return context;
  context.use_certificate_chain_file(options.certificate_file, error);
  check(options.certificate_file);
  context.use_private_key_file(options.key_file, asio::ssl::context::pem, error);
  check(options.key_file);
  return context;
}

void expect_redis_host(SSL* ssl, const std::string& host) {
  if (X509_VERIFY_PARAM_set1_ip_asc(SSL_get0_param(ssl), host.c_str()) == 1) return;
  must(SSL_set1_host(ssl, host.c_str()), "name the host");
  must(SSL_set_tlsext_host_name(ssl, host.c_str()), "name the host");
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

class SocketConnection final : public RedisConnection,
                               public std::enable_shared_from_this<SocketConnection> {
 public:
  SocketConnection(const Strand& strand, const RedisUrl& url,
                   std::function<void(const Error&)> on_broken)
      : strand_(strand),
        socket_(strand.get_inner_executor()),
        reader_(redisReaderCreate()),
        on_broken_(std::move(on_broken)) {
    if (!reader_) throw std::bad_alloc();
    if (!url.tls) return;
    tls_context_.emplace(redis_tls_context(*url.tls));
    tls_.emplace(socket_, *tls_context_);
    expect_redis_host(tls_->native_handle(), url.address.host);
  }

  void connect(const Endpoint& endpoint) {
    socket_.async_connect(endpoint, then(&SocketConnection::on_connected));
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
    queued_.put(std::string_view(formatted, static_cast<std::size_t>(size)));
    waiting_.push_back(std::move(on_reply));
    write();
  }

  void close() override {
    closed_ = true;
    ErrorCode ignored;
    socket_.close(ignored);
    on_broken_ = nullptr;
    waiting_.clear();
  }

  bool awaits_reply() const override { return !waiting_.empty(); }
  std::size_t unsent() const override { return queued_.size() + leaving_.size() - left_; }
  std::uint64_t progress() const override { return progress_; }

 private:
  using Step = void (SocketConnection::*)(std::size_t);

  /// Takes a step if its operation succeeded. One type for all keeps the build short.
  struct Completion {
    std::shared_ptr<SocketConnection> self;
    Step step;

    void operator()(ErrorCode error, std::size_t count = 0) const {
      if (self->closed_) return;
      error ? self->break_off(self->explain(error)) : (*self.*step)(count);
    }
  };

  asio::executor_binder<Completion, Strand> then(Step step) {
    return asio::bind_executor(strand_, Completion{shared_from_this(), step});
  }

  Error explain(ErrorCode error) {
    if (tls_ && error.category() == asio::error::get_ssl_category()) {
      const long verdict = SSL_get_verify_result(tls_->native_handle());
      if (verdict == X509_V_OK) return {Code::unavailable, "TLS failed: " + error.message()};
      return {Code::bad_configuration,
              std::string("its certificate is refused: ") + X509_verify_cert_error_string(verdict)};
    }
    return {Code::unavailable,
            error == asio::error::eof ? "it closed the connection" : error.message()};
  }

  void break_off(const Error& why) {
    const auto on_broken = std::move(on_broken_);
    close();
    on_broken(why);
  }

  void on_connected(std::size_t /*count*/) {
    prepare_socket(socket_);
    if (!tls_) return on_ready(0);
    tls_->async_handshake(asio::ssl::stream_base::client, then(&SocketConnection::on_ready));
  }

  void on_ready(std::size_t /*count*/) {
    can_write_ = true;
    write();
    read();
  }

  void write() {
    if (!can_write_) return;
    if (left_ == leaving_.size()) {
      if (leaving_.capacity() > kept_buffer_size) leaving_ = {};
      leaving_.clear();
      leaving_.swap(queued_);
      left_ = 0;
    }
    if (leaving_.empty()) return;
    const asio::const_buffer rest(leaving_.data() + left_, leaving_.size() - left_);
    if (!tls_) {
      // Most commands go at once, and so cost no turn of the loop. A failure shows again below.
      ErrorCode error;
      const std::size_t count = socket_.write_some(rest, error);
      left_ += count;
      if (count > 0) return write();
    }
    can_write_ = false;
    auto done = then(&SocketConnection::on_written);
    tls_ ? tls_->async_write_some(rest, std::move(done))
         : socket_.async_write_some(rest, std::move(done));
  }

  void on_written(std::size_t count) {
    left_ += count;
    if (unsent() > 0) ++progress_;  // the system takes a short command even if Redis hangs
    can_write_ = true;
    write();
  }

  void read() {
    const asio::mutable_buffer room(incoming_.data(), incoming_.size());
    auto done = then(&SocketConnection::on_read);
    tls_ ? tls_->async_read_some(room, std::move(done))
         : socket_.async_read_some(room, std::move(done));
  }

  void on_read(std::size_t count) {
    ++progress_;
    redisReaderFeed(reader_.get(), incoming_.data(), count);  // a failure shows in the next step
    while (!closed_) {
      void* parsed = nullptr;
      const int status = redisReaderGetReply(reader_.get(), &parsed);
      const Owned<redisReply, freeReplyObject> reply(static_cast<redisReply*>(parsed));
      if (status != REDIS_OK || (reply && waiting_.empty())) {
        return break_off({Code::unavailable, "what it sent is not a reply from Redis"});
      }
      if (!reply) return read();
      const OnReply on_reply = std::move(waiting_.front());
      waiting_.pop_front();
      on_reply(view_of(*reply));
    }
  }

  const Strand strand_;
  Socket socket_;
  std::optional<asio::ssl::context> tls_context_;
  std::optional<asio::ssl::stream<Socket&>> tls_;
  Owned<redisReader, redisReaderFree> reader_;
  std::function<void(const Error&)> on_broken_;
  std::deque<OnReply> waiting_;

  Buffer queued_;
  Buffer leaving_;  // a write may be using it
  std::size_t left_ = 0;
  std::vector<char> incoming_ = std::vector<char>(redis_read_size);
  std::uint64_t progress_ = 0;
  bool can_write_ = false;
  bool closed_ = false;
};

}  // namespace

std::shared_ptr<RedisConnection> RedisConnection::open(
    const Strand& strand, const RedisUrl& url, const Endpoint& endpoint,
    std::function<void(const Error&)> on_broken) {
  auto connection = std::make_shared<SocketConnection>(strand, url, std::move(on_broken));
  connection->connect(endpoint);
  return connection;
}

}  // namespace vouch::detail
