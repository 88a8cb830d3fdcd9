#include "transport/internal/tls/tls_source.hpp"

#include <openssl/ssl.h>

#include <chrono>

#include "core/internal/host.hpp"
#include "pki/internal/material.hpp"
#include "pki/internal/paths.hpp"

namespace vouch::detail {
namespace {

TlsContext new_tls_context(const SSL_METHOD* method) {
  TlsContext context(must(SSL_CTX_new(method), "set up TLS"), SSL_CTX_free);
  must(SSL_CTX_set_min_proto_version(context.get(), TLS1_2_VERSION), "set up TLS");
  SSL_CTX_set_options(context.get(), SSL_OP_NO_RENEGOTIATION);
  SSL_CTX_set_mode(context.get(), SSL_MODE_RELEASE_BUFFERS);
  return context;
}

void show_certificate(const TlsContext& context, const TlsOptions& options) {
  const Path chain_file = options.certificate_file;
  const Chain chain = read_certificates(chain_file);
  Passphrases passphrases(default_passphrase_source());
  const auto opened =
      find_key_for(chain.front(), read_keys({}, options.key_file, passphrases), passphrases);
  if (!opened) fail_at(options.key_file, "it is not the key of " + shown(chain_file));
  if (!opened->key.key) fail_at(options.key_file, "TLS cannot use a key on a token");

  bool usable = SSL_CTX_use_certificate(context.get(), chain.front().get()) == 1 &&
                SSL_CTX_use_PrivateKey(context.get(), opened->key.key.get()) == 1;
  for (const Certificate& parent : std::span(chain).subspan(1)) {
    usable = usable && SSL_CTX_add1_chain_cert(context.get(), parent.get()) == 1;
  }
  if (!usable) fail_at(chain_file, "TLS cannot use it: " + take_openssl_reason());
}

TlsContext load_server_tls(const TlsOptions& options) {
  if (options.certificate_file.empty() || options.key_file.empty()) {
    throw Error(Code::bad_configuration,
                "https: needs a TLS certificate and its key, as does wss:");
  }
  TlsContext context = new_tls_context(TLS_server_method());
  show_certificate(context, options);
  return context;
}

/// Settings that follow their files. The last good ones stay while those are broken.
class WatchedTls {
 public:
  WatchedTls(std::vector<Path> files, TlsSource load, std::function<void(const Error&)> on_trouble)
      : files_(std::move(files)), load_(std::move(load)), on_trouble_(std::move(on_trouble)) {}

  TlsContext current() {
    const bool is_news = !context_ || watch_.changed();
    if (!is_news && Clock::now() < retry_at_) return context_;
    watch_ = {};
    for (const Path& file : files_) watch_.add(file);
    const Result<TlsContext> loaded = attempt(load_);
    // A fault may pass with no change to any file, as when the process was out of descriptors.
    retry_at_ = loaded ? Clock::time_point::max() : Clock::now() + std::chrono::seconds(10);
    if (loaded || !context_) {
      context_ = loaded.value();
    } else if (is_news && on_trouble_) {
      on_trouble_(loaded.error());
    }
    return context_;
  }

 private:
  using Clock = std::chrono::steady_clock;

  const std::vector<Path> files_;
  const TlsSource load_;
  const std::function<void(const Error&)> on_trouble_;
  Watch watch_;
  Clock::time_point retry_at_;
  TlsContext context_;
};

TlsSource watching(std::vector<Path> files, TlsSource load,
                   std::function<void(const Error&)> on_trouble) {
  const auto watched =
      std::make_shared<WatchedTls>(std::move(files), std::move(load), std::move(on_trouble));
  return [watched] { return watched->current(); };
}

TlsContext load_client_tls(const TlsOptions& options) {
  const std::string& ca_file = options.ca_file;
  TlsContext context = new_tls_context(TLS_client_method());
  if (!options.certificate_file.empty()) show_certificate(context, options);
  if (ca_file.empty()) {
    must(SSL_CTX_set_default_verify_paths(context.get()), "find the system's roots");
    return context;
  }
  for (const Certificate& each : read_certificates(ca_file)) {
    must(X509_STORE_add_cert(SSL_CTX_get_cert_store(context.get()), each.get()), "trust a root");
  }
  try_every_path(context.get());
  return context;
}

}  // namespace

void try_every_path(ssl_ctx_st* context) {
  SSL_CTX_set_cert_verify_callback(context, verify_by_any_path, nullptr);
}

TlsSource server_tls(TlsOptions options, std::function<void(const Error&)> on_trouble) {
  std::vector<Path> files{options.certificate_file, options.key_file};
  return watching(
      std::move(files), [options = std::move(options)] { return load_server_tls(options); },
      std::move(on_trouble));
}

TlsSource client_tls(TlsOptions options, std::function<void(const Error&)> on_trouble) {
  if (options.key_file.empty()) options.key_file = options.certificate_file;
  std::vector<Path> files{options.ca_file, options.certificate_file, options.key_file};
  std::erase(files, Path());
  return watching(
      std::move(files), [options = std::move(options)] { return load_client_tls(options); },
      std::move(on_trouble));
}

}  // namespace vouch::detail
