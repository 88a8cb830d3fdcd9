#include "transport/src/http/tls.hpp"

#include <openssl/err.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>

#include "core/internal/crypto/openssl.hpp"
#include "vouch/core/error.hpp"

namespace vouch::detail {
namespace {

constexpr std::size_t tls_record_size = 16 << 10;

}  // namespace

TlsSession::TlsSession(const TlsContext& context, const std::string& host)
    : ssl_(must(SSL_new(context.get()), "start TLS"), SSL_free) {
  SSL_set0_rbio(ssl_.get(), must(BIO_new(BIO_s_mem()), "start TLS"));
  SSL_set0_wbio(ssl_.get(), must(BIO_new(BIO_s_mem()), "start TLS"));
  if (host.empty()) {
    SSL_set_accept_state(ssl_.get());
    return;
  }
  SSL_set_connect_state(ssl_.get());
  SSL_set_verify(ssl_.get(), SSL_VERIFY_PEER, nullptr);
  // A certificate names neither an address's zone nor a name's last dot.
  std::string name = host.substr(0, host.find('%'));
  if (name.size() > 1 && name.ends_with('.')) name.pop_back();
  if (X509_VERIFY_PARAM_set1_ip_asc(SSL_get0_param(ssl_.get()), name.c_str()) == 1) return;
  SSL_set_hostflags(ssl_.get(), X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS);
  must(SSL_set1_host(ssl_.get(), name.c_str()), "name the TLS server");
  must(SSL_set_tlsext_host_name(ssl_.get(), name.c_str()), "name the TLS server");
}

void TlsSession::receive(ByteView bytes, Buffer& plain, Buffer& wire) {
  if (!bytes.empty()) {
    must(BIO_write(SSL_get_rbio(ssl_.get()), bytes.data(), static_cast<int>(bytes.size())),
         "buffer TLS");
  }
  ERR_clear_error();  // SSL_get_error() would take an older error for this connection's
  int result = 0;
  do {
    plain.reserve_more(1024);
    const std::size_t room = std::min(plain.capacity() - plain.size(), tls_record_size);
    result = SSL_read(ssl_.get(), plain.data() + plain.size(), static_cast<int>(room));
    if (result > 0) plain.extend(static_cast<std::size_t>(result));
  } while (result > 0);
  const int cause = SSL_get_error(ssl_.get(), result);
  take_output(wire);
  if (cause != SSL_ERROR_WANT_READ && cause != SSL_ERROR_ZERO_RETURN) fail();
}

void TlsSession::send(ByteView plain, Buffer& wire) {
  wire.reserve_more(plain.size() + plain.size() / 256 + 64);
  while (!plain.empty()) {
    const std::size_t size = std::min(plain.size(), tls_record_size);
    if (SSL_write(ssl_.get(), plain.data(), static_cast<int>(size)) <= 0) fail();
    take_output(wire);
    plain = plain.subspan(size);
  }
}

void TlsSession::send_end(Buffer& wire) {
  if (ready() && SSL_shutdown(ssl_.get()) < 0) ERR_clear_error();
  take_output(wire);
}

bool TlsSession::ready() const { return SSL_is_init_finished(ssl_.get()) == 1; }

bool TlsSession::ended() const {
  return (SSL_get_shutdown(ssl_.get()) & SSL_RECEIVED_SHUTDOWN) != 0;
}

void TlsSession::take_output(Buffer& wire) {
  BIO* const output = SSL_get_wbio(ssl_.get());
  const std::size_t size = BIO_ctrl_pending(output);
  if (size > 0) must(BIO_read(output, wire.extend(size), static_cast<int>(size)), "buffer TLS");
}

void TlsSession::fail() const {
  const bool is_not_tls = ERR_GET_REASON(ERR_peek_error()) == SSL_R_WRONG_VERSION_NUMBER;
  const std::string reason = take_openssl_reason();
  const long verdict = SSL_get_verify_result(ssl_.get());
  if (verdict == X509_V_OK) {
    throw Error(Code::unavailable,
                "TLS failed: " + reason + (is_not_tls ? "; check the address's scheme" : ""));
  }
  throw Error(Code::untrusted_certificate,
              std::string("the server's TLS certificate is not trusted: ") +
                  X509_verify_cert_error_string(verdict));
}

}  // namespace vouch::detail
