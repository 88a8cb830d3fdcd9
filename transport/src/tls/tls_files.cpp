#include "transport/internal/tls/tls_source.hpp"

#include <openssl/ssl.h>

#include "core/internal/host.hpp"
#include "pki/internal/material.hpp"

namespace vouch::detail {
namespace {

TlsContext new_tls_context(const SSL_METHOD* method) {
  TlsContext context(must(SSL_CTX_new(method), "set up TLS"), SSL_CTX_free);
  must(SSL_CTX_set_min_proto_version(context.get(), TLS1_2_VERSION), "set up TLS");
  SSL_CTX_set_options(context.get(), SSL_OP_NO_RENEGOTIATION);
  SSL_CTX_set_mode(context.get(), SSL_MODE_RELEASE_BUFFERS);
  return context;
}

TlsContext load_server_tls(const TlsOptions& options) {
  const Path chain_file = options.certificate_file;
  const Chain chain = read_certificates(chain_file);
  Passphrases passphrases(default_passphrase_source());
  const auto opened =
      find_key_for(chain.front(), read_keys({}, options.key_file, passphrases), passphrases);
  if (!opened) fail_at(options.key_file, "it is not the key of " + shown(chain_file));
  if (!opened->key.key) fail_at(options.key_file, "TLS cannot use a key on a token");

  TlsContext context = new_tls_context(TLS_server_method());
  bool usable = SSL_CTX_use_certificate(context.get(), chain.front().get()) == 1 &&
                SSL_CTX_use_PrivateKey(context.get(), opened->key.key.get()) == 1;
  for (const Certificate& parent : std::span(chain).subspan(1)) {
    usable = usable && SSL_CTX_add1_chain_cert(context.get(), parent.get()) == 1;
  }
  if (!usable) fail_at(chain_file, "TLS cannot use it: " + take_openssl_reason());
  return context;
}

class ServerTlsFiles {
 public:
  ServerTlsFiles(TlsOptions options, std::function<void(const Error&)> on_trouble)
      : options_(std::move(options)), on_trouble_(std::move(on_trouble)) {}

  TlsContext current() {
    if (options_.certificate_file.empty() || options_.key_file.empty()) {
      throw Error(Code::bad_configuration, "https: needs a TLS certificate and its key");
    }
    if (context_ && !watch_.changed()) return context_;
    watch_ = {};
    watch_.add(options_.certificate_file);
    watch_.add(options_.key_file);
    const Result<TlsContext> loaded = attempt([&] { return load_server_tls(options_); });
    if (loaded || !context_) {
      context_ = loaded.value();
    } else if (on_trouble_) {
      on_trouble_(loaded.error());
    }
    return context_;
  }

 private:
  const TlsOptions options_;
  const std::function<void(const Error&)> on_trouble_;
  Watch watch_;
  TlsContext context_;
};

TlsContext load_client_tls(const std::string& ca_file) {
  TlsContext context = new_tls_context(TLS_client_method());
  if (ca_file.empty()) {
    must(SSL_CTX_set_default_verify_paths(context.get()), "find the system's roots");
    return context;
  }
  for (const Certificate& root : read_certificates(ca_file)) {
    must(X509_STORE_add_cert(SSL_CTX_get_cert_store(context.get()), root.get()), "trust a root");
  }
  return context;
}

}  // namespace

TlsSource server_tls(TlsOptions options, std::function<void(const Error&)> on_trouble) {
  return [files = std::make_shared<ServerTlsFiles>(std::move(options), std::move(on_trouble))] {
    return files->current();
  };
}

TlsSource client_tls(TlsOptions options) {
  return [ca_file = std::move(options.ca_file), context = std::make_shared<TlsContext>()] {
    if (!*context) *context = load_client_tls(ca_file);
    return *context;
  };
}

}  // namespace vouch::detail
