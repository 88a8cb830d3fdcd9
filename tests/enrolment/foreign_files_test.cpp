// Keystores whose files cert-manager or spiffe-helper keeps, and keystores as Kubernetes Secrets.
#include "tests/enrolment/served.hpp"

namespace vouch::test {

struct Whoami {
  static constexpr std::string_view name = "Whoami";
  AuthEnc<std::string()> who{"Who"};
};

struct Parrot {
  static constexpr std::string_view name = "Parrot";
  AuthEnc<int(int)> once{"Once", {"number"}};
  AuthEnc<Stream<int>(Stream<int>)> always{"Always", {"numbers"}};
};

struct Foreign : Office, EventLoop {
  Foreign() {
    shell("openssl req -x509 -newkey ed25519 -noenc -keyout root.key -out root.crt -subj /CN=Root");
  }

  /// Makes new.crt for new.key.
  void certify(const std::string& names) const {
    shell(
        "openssl req -x509 -key new.key -out new.crt -subj / -CA root.crt -CAkey root.key "
        "-addext basicConstraints=CA:FALSE "
        "-addext keyUsage=critical,digitalSignature,keyEncipherment "
        "-addext subjectAltName=critical," +
        names);
  }
  void new_svid(const std::string& names = "URI:spiffe://shop.example/web") const {
    shell("openssl genpkey -algorithm EC -pkeyopt ec_paramgen_curve:P-256 -out new.key");
    certify(names);
  }
  void place_svid(const std::string& folder) const {
    shell("mkdir -p " + folder + " && cd " + folder +
          " && cp ../new.crt svid.pem && cp ../new.key svid_key.pem && cp ../root.crt "
          "svid_bundle.pem");
  }
  /// As the kubelet shows the files of `from` in a volume, and replaces them.
  void project(const std::string& from, const std::string& volume) {
    const std::string version = "..version" + std::to_string(++versions);
    shell("mkdir -p " + volume + " && cp -r " + from + " " + volume + "/" + version + " && cd " +
          volume + " && chmod 440 " + version + "/* && ln -s " + version +
          " ..next && mv -T ..next ..data && for file in $(ls ..data/); do "
          "ln -sfn ..data/$file $file; done && rm -rf ..version" +
          std::to_string(versions - 1));
  }
  void renew_by_cert_manager() {
    shell("openssl genrsa -traditional -out new.key 2048");
    certify("DNS:bank.shop.svc");
    shell(
        "mkdir -p secret && cp new.crt secret/tls.crt && cp new.key secret/tls.key && "
        "cp root.crt secret/ca.crt");
    project("secret", "bank");
  }

  /// With a new context, so that it uses the keys as they are now.
  std::string call(const Keystore& caller, const Keystore& owner) {
    Server server(executor(), owner);
    server.add<Whoami>().on(&Whoami::who, [](Call& each) { return each.caller().name(); });
    const Client client(executor(), caller);
    return wait(client.proxy<Whoami>(serve(server), owner.principal()).who());
  }

  /// What a client or server does each second.
  static void look_again(const Keystore& keystore) {
    const std::shared_ptr<detail::KeySource> source = keystore;
    BOOST_REQUIRE(source->changed());
    try {
      source->refresh();
    } catch (const Error& fault) {
      BOOST_TEST_MESSAGE(fault.message());
    }
  }
  bool presents_new_certificate(const Keystore& keystore) const {
    const std::string serial = detail::read_certificates(path("new.crt"))[0].serial();
    const std::shared_ptr<detail::KeySource> source = keystore;
    return std::ranges::count(source->health().expiries, serial, &detail::KeyHealth::Expiry::id) ==
           1;
  }

  int versions = 0;
};

BOOST_FIXTURE_TEST_SUITE(foreign_files, Foreign)

BOOST_AUTO_TEST_CASE(folders_of_cert_manager_and_spiffe_helper_open_and_are_renewed) {
  renew_by_cert_manager();
  new_svid();
  place_svid("web");
  const Keystore bank = open("bank");
  const Keystore web = open("web");
  BOOST_TEST(bank.principal().name() == "bank.shop.svc");
  BOOST_TEST(call(web, bank) == "spiffe://shop.example/web");
  keytool("verify web bank");
  BOOST_TEST(holds(output(), "by signature (sign: once)"));
  keytool("verify bank");
  keytool("inspect web");
  BOOST_TEST(!try_keytool("policy web Eve --deny"));
  BOOST_TEST(holds(output(), "another system"));

  renew_by_cert_manager();
  look_again(bank);
  BOOST_TEST(presents_new_certificate(bank));

  new_svid();
  for (const char* step : {": > web/svid.pem", "cat new.crt > web/svid.pem", ": > web/svid_key.pem",
                           "cat new.key > web/svid_key.pem", ": > web/svid_bundle.pem",
                           "cat root.crt > web/svid_bundle.pem"}) {
    shell(step);
    look_again(web);
    BOOST_TEST(call(web, bank) == "spiffe://shop.example/web", step);
  }
  BOOST_TEST(presents_new_certificate(web));
}

BOOST_AUTO_TEST_CASE(running_calls_and_a_stream_go_on_while_both_folders_are_renewed) {
  renew_by_cert_manager();
  new_svid();
  place_svid("web");
  const Keystore bank = open("bank");
  const Keystore web = open("web");
  Server server(executor(), bank);
  server.add<Parrot>()
      .on(&Parrot::once, [](int number) { return number; })
      .on(&Parrot::always, [](Reader<int>& in, Writer<int>& out) -> Task<> {
        while (const auto number = co_await in.read()) co_await out.write(*number);
      });
  const Client client(executor(), web);
  const auto parrot = client.proxy<Parrot>(serve(server), bank.principal());
  auto stream = wait(parrot.always());
  int number = 0;
  const auto talk_until_renewed = [&](const Keystore& keystore) {
    for (bool renewed = false; !renewed; ++number) {
      renewed = presents_new_certificate(keystore);
      BOOST_TEST_REQUIRE(wait(parrot.once(number)) == number);
      wait(stream.write(number));
      BOOST_TEST_REQUIRE(wait(stream.read()).value() == number);
    }
  };
  talk_until_renewed(web);
  renew_by_cert_manager();
  talk_until_renewed(bank);
  new_svid();
  place_svid("web");
  talk_until_renewed(web);
  wait(stream.finish());
  BOOST_TEST(!wait(stream.read()));
}

BOOST_AUTO_TEST_CASE(files_of_any_name_make_a_keystore) {
  new_svid();
  const KeyFiles files{
      .certificate = path("new.crt"), .key = path("new.key"), .roots = path("root.crt")};
  Keystore web = Keystore::from_files(files);
  BOOST_TEST(call(web, web) == "spiffe://shop.example/web");
  new_svid("URI:spiffe://shop.example/other");
  BOOST_TEST(holds(error_of([&] { web.reload(); }).message(), "needs a restart"));
  new_svid("URI:spiffe://shop.example/web,URI:spiffe://shop.example/admin");
  BOOST_TEST(holds(error_of([&] { Keystore::from_files(files); }).message(), "exactly one"));
  BOOST_TEST(holds(error_of([&] {
                     Keystore::from_files({files.certificate, files.key});
                   }).message(),
                   "roots"));
}

BOOST_AUTO_TEST_CASE(a_folder_that_has_lost_its_manifest_does_not_lose_its_denials) {
  new_svid();
  place_svid("web");
  Keystore web = open("web");
  write("web/vouch.json", R"({"version": 1, "principal": "spiffe://shop.example/web",
      "signing": {"certificate": "svid.pem", "key": "svid_key.pem"},
      "roots": [{"certificate": "svid_bundle.pem"}],
      "default": {"provider": "signature", "sign": "once"}})");
  keytool("policy web --default --deny");
  BOOST_TEST(std::filesystem::exists(path("web/vouch.peers")));
  keytool("policy web spiffe://shop.example/web --deny");
  look_again(web);
  BOOST_CHECK_THROW(call(web, web), Error);

  shell("rm web/vouch.json");
  BOOST_TEST(holds(error_of([&] { open("web"); }).message(), "no vouch.json"));
  shell("rm web/vouch.peers");
  BOOST_CHECK_THROW(web.reload(), Error);
  BOOST_CHECK_THROW(call(web, web), Error);
}

BOOST_AUTO_TEST_CASE(a_flattened_keystore_works_as_a_secret_and_takes_a_new_crl) {
  keytool("share bob alice");
  keytool("cluster-key bob");
  keytool("policy bob Eve --deny");
  const auto ship = [&] {
    shell("rm -rf flat");
    keytool("flatten bob --out flat");
    shell("! find flat -mindepth 1 -type d | grep . && ! ls -A flat | grep -v '^[-._a-zA-Z0-9]*$'");
    project("flat", "volume");
  };
  ship();
  const Keystore bob = open("volume");
  BOOST_TEST(call(open("alice"), bob) == "Alice");
  BOOST_TEST(call(bob, open("alice")) == "Bob");
  BOOST_TEST(holds(read("volume/vouch.peers"), "Eve"));
  keytool("revoke Alice --ca ca");
  keytool("trust bob --ca ca");
  ship();
  look_again(bob);
  BOOST_TEST(error_of([&] { call(open("alice"), bob); }).code() == Code::revoked_certificate);
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace vouch::test
