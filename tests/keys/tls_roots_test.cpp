// The roots of a TLS client, in handshakes that run in memory.
#include <openssl/ssl.h>

#include "tests/support/checks.hpp"
#include "tests/support/scratch.hpp"
#include "tests/trust/forge.hpp"
#include "transport/internal/tls/tls_source.hpp"

namespace vouch::test {

struct TlsEnds {
  bool connects(const char* host = "web.test") const {
    using Connection = detail::Owned<SSL, SSL_free>;
    const Connection caller(SSL_new(client().get()));
    const Connection owner(SSL_new(server().get()));
    BIO* near = nullptr;
    BIO* far = nullptr;
    BIO_new_bio_pair(&near, 0, &far, 0);
    SSL_set_bio(caller.get(), near, near);
    SSL_set_bio(owner.get(), far, far);
    SSL_set_verify(caller.get(), SSL_VERIFY_PEER, nullptr);
    SSL_set1_host(caller.get(), host);
    SSL_connect(caller.get());
    SSL_accept(owner.get());
    const bool connected = SSL_connect(caller.get()) == 1;
    detail::take_openssl_reason();
    return connected && SSL_get_verify_result(caller.get()) == X509_V_OK;
  }

  Scratch files;
  Forged root = forge_ca("Root", nullptr);
  Forged other = forge_ca("Other", nullptr);
  Forged middle = forge_ca("Middle", &root);
  Forged web = forge_leaf("web", middle, {"subjectAltName = DNS:web.test"});
  std::vector<std::string> troubles;
  detail::TlsSource server =
      detail::server_tls({.certificate_file = files.write("web.crt", web.pem() + middle.pem()),
                          .key_file = files.write("web.key", web.key_pem())},
                         {});
  detail::TlsSource client =
      detail::client_tls({.ca_file = files.write("roots", other.pem())},
                         [this](const Error& error) { troubles.push_back(error.message()); });
};

BOOST_FIXTURE_TEST_SUITE(tls_roots, TlsEnds)

BOOST_AUTO_TEST_CASE(a_client_takes_in_changed_roots_and_outlasts_broken_ones) {
  BOOST_TEST(!connects());
  files.write("roots", other.pem() + root.pem());
  BOOST_TEST(connects());
  files.write("roots", root.pem().substr(0, 99));
  BOOST_TEST(connects());
  BOOST_TEST(connects());
  BOOST_TEST(troubles.size() == 1);
  files.write("roots", other.pem());
  BOOST_TEST(!connects());
}

BOOST_AUTO_TEST_CASE(a_client_finds_the_good_path_through_a_bundle) {
  const std::string expired = forge_ca("Root", nullptr, {"", root.key, -9, -2}).pem();
  const std::string crossed = forge_ca("Root", &other, {.key = root.key}).pem();
  const std::string dead_end = forge_ca("Middle", &other, {.key = middle.key}).pem();
  for (const std::string& bundle :
       {dead_end + root.pem(), crossed + root.pem(), expired + root.pem()}) {
    files.write("roots", bundle);
    BOOST_TEST(connects());
    BOOST_TEST(!connects("another.test"));
  }
  files.write("web.crt", web.pem() + middle.pem() + crossed);
  files.write("roots", expired + other.pem());
  BOOST_TEST(connects());
  files.write("roots", expired + dead_end);
  BOOST_TEST(!connects());
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace vouch::test
