// Whom a served CA hears, and how it looks after itself.
#include <deque>

#include "tests/enrolment/served.hpp"

namespace vouch::test {

using keytool::Enrolment;

struct Callers : Served {
  Enrolment call_with(const Principal& name, std::shared_ptr<const detail::Keyring> keyring) {
    const auto keys = std::make_shared<keytool::HeldKeys>(name);
    keys->hold(std::move(keyring));
    return clients.emplace_back(executor(), keys).proxy<Enrolment>(address, service->name());
  }
  Enrolment call_with(const Invitation& invitation, const Secret& key) {
    return call_with(
        invitation.caller(),
        keytool::invitation_keyring(key, invitation.caller(), service->name(), Role::caller));
  }
  /// A new principal of the CA in `folder`, which trusts any service under the same root.
  Enrolment call_as(const std::string& name, const char* folder = "ca") {
    return call_with(Principal(name), keyring_of(name, folder));
  }
  std::shared_ptr<const detail::Keyring> keyring_of(const std::string& name, const char* folder) {
    const KeyPair keys;
    const Chain authorities = authority(folder).chain;
    const Certificate own = issue_as_1_0(name, keys, due_period(), folder)[0];
    detail::TrustSet trust;
    trust.add_root(authorities.back());
    return keytool::certified_keyring(
        Principal(name),
        std::make_shared<detail::Identity>(keytool::presented_with(own, authorities), keys.signing,
                                           detail::software_signing_key(keys.signing)),
        std::make_shared<detail::Trust>(trust));
  }

  const Bytes nothing{};
  std::deque<Client> clients;
};

BOOST_FIXTURE_TEST_SUITE(served_ca, Callers)

BOOST_AUTO_TEST_CASE(an_invitation_lets_its_holder_do_nothing_but_join) {
  start_ca();
  const Invitation invitation = invite("Alice");
  const Enrolment ca = call_with(invitation, invitation.key);
  BOOST_TEST(
      holds(failure(ca.renew(ders(certificates_in("alice")))).message(), "only for joining"));
  BOOST_TEST(failure(ca.crls(nothing)).code() == Code::permission_denied);
  BOOST_CHECK_THROW(wait(wait(ca.follow(nothing)).read()), Error);
  BOOST_TEST(wait(ca.join(KeyPair().request())).certificates.size() == 3U);
}

BOOST_AUTO_TEST_CASE(only_the_key_of_an_invitation_uses_it) {
  start_ca();
  const Invitation invitation = invite("Carol");
  const Bytes request = KeyPair().request();
  BOOST_TEST(failure(call_with(invitation, detail::new_key_secret()).join(request)).code() ==
             Code::wrong_key);
  BOOST_TEST(failure(call_as(invitation.caller().name()).join(request)).code() ==
             Code::wrong_provider);
  // A principal whose name only ends with the invitation's id.
  const std::string padding(detail::invited_caller_prefix.size(), 'x');
  BOOST_TEST(holds(failure(call_as(padding + invitation.id()).join(request)).message(),
                   "takes an invitation"));
}

BOOST_AUTO_TEST_CASE(a_stolen_invitation_shows_in_the_log_and_its_key_never_does) {
  start_ca();
  const Invitation invitation = invite("Carol");
  wait(call_with(invitation, invitation.key).join(KeyPair().request()));
  const Error error = failure(call_with(invitation, invitation.key).join(KeyPair().request()));
  BOOST_TEST(error.authenticated());
  BOOST_TEST(holds(logged(), "the invitation for 'Carol' was already used"));
  const std::string pem(text_of(detail::to_pem("KEY", invitation.key.view()).view()));
  for (const std::string& secret : {detail::to_hex(invitation.key.view()), pem.substr(20, 20),
                                    std::string(text_of(invitation.text().view()))}) {
    BOOST_TEST(!holds(logged(), secret));
  }
}

BOOST_AUTO_TEST_CASE(a_namesake_from_another_ca_under_the_same_root_is_not_heard) {
  keytool("init-ca branch --ca ca");
  keytool("init-ca sibling --ca ca");
  start_ca("branch");
  BOOST_TEST(wait(call_as("Carol", "branch").crls(nothing)).size() == 1U);
  BOOST_TEST(failure(call_as("Carol", "sibling").crls(nothing)).code() ==
             Code::untrusted_certificate);
  BOOST_TEST(failure(call_as("Carol", "ca").crls(nothing)).code() == Code::untrusted_certificate);
}

BOOST_AUTO_TEST_CASE(an_agent_hears_no_service_that_another_ca_has_named) {
  keytool("init-ca branch --ca ca");
  const Principal name = detail::service_name_of(authority().certificate());
  const auto keys = std::make_shared<keytool::HeldKeys>(name);
  keys->hold(keyring_of(name.name(), "branch"));
  Server impostor(executor(), keys);
  impostor.add<Enrolment>()
      .on(&Enrolment::join, [](const Bytes&) { return keytool::Welcome(); })
      .on(&Enrolment::renew, [](keytool::Ders shown) { return shown; })
      .on(&Enrolment::crls, [](const Bytes&) { return keytool::Ders(); })
      .on(&Enrolment::follow, [](const Bytes&, Writer<keytool::Ders>&) { return pause_for(0ms); });
  serve(impostor, address);
  point_at_ca("alice");
  keytool::Agent agent(executor(), path("alice"), Passphrases(), log());
  BOOST_TEST(failure(agent.once()).code() == Code::untrusted_certificate);
}

BOOST_AUTO_TEST_CASE(the_ca_stops_hearing_a_caller_that_it_has_revoked) {
  start_ca();
  const Enrolment ca = call_as("Carol");
  wait(ca.crls(nothing));
  keytool("revoke Carol --ca ca");
  await_log("sending CRL 2");
  BOOST_TEST(failure(ca.crls(nothing)).code() == Code::revoked_certificate);
}

BOOST_AUTO_TEST_CASE(a_caller_gets_the_crl_that_was_signed_just_before_it_asked) {
  start_ca();
  const Enrolment ca = call_as("Carol");
  for (int round = 0; round < 10; ++round) {
    revoke_as_1_0({});
    BOOST_TEST((wait(ca.crls(nothing)) == keytool::Ders{authority().crl.der()}));
  }
}

BOOST_AUTO_TEST_CASE(a_broken_crl_is_logged_once_and_the_last_good_one_is_sent) {
  start_ca();
  const Enrolment ca = call_as("Carol");
  const keytool::Ders good = wait(ca.crls(nothing));
  write("ca/ca.crl", "broken");
  for (int round = 0; round < 3; ++round) BOOST_TEST((wait(ca.crls(nothing)) == good));
  BOOST_TEST(holds(logged(), "ca.crl"));
  BOOST_TEST(logged().find("warning") == logged().rfind("warning"));
}

BOOST_AUTO_TEST_CASE(a_caller_that_calls_too_often_is_refused_and_others_are_not) {
  start_ca();
  const Enrolment greedy = call_as("Carol");
  const Bytes known = keytool::digest_of(wait(greedy.crls(nothing)));
  std::vector<std::shared_ptr<Started<Result<keytool::Ders>>>> calls(
      std::size_t{4} * keytool::AuthorityService::calls_in_a_burst);
  for (auto& call : calls) call = start(greedy.crls.try_call(known));
  int refused = 0;
  for (const auto& call : calls) {
    const Result<keytool::Ders> result = finish(call);
    if (!result && result.error().code() == Code::overloaded) ++refused;
  }
  BOOST_TEST(refused > 0);
  BOOST_TEST(std::ranges::count(logged(), '\n') < 200);
  BOOST_TEST(wait(call_as("Dave").crls(nothing)).size() == 1U);
}

BOOST_AUTO_TEST_CASE(the_cas_own_fault_is_logged_and_not_sent) {
  start_ca();
  const Enrolment ca = call_as("Alice");
  write("ca/ca.json", "{");
  const Error error = failure(ca.renew(ders(certificates_in("alice"))));
  BOOST_TEST(!holds(error.message(), "ca.json"));
  BOOST_TEST(holds(logged(), "ca.json"));
}

BOOST_AUTO_TEST_CASE(the_service_keeps_its_crl_and_its_own_certificate_fresh) {
  keytool("crl --ca ca --valid-for 2s");
  settings.own_life = 2s;
  start_ca();
  const auto own = [&] {
    return keytool::LockedAuthority(path("ca")).issued().of_name(service->name().name()).size();
  };
  await_log("sending CRL 3");
  run_until([&] { return own() > 1; });
  BOOST_TEST((authority().crl.next_update() - authority().crl.this_update() == 5min + 2s));
}

BOOST_AUTO_TEST_CASE(the_service_replaces_its_own_key_if_that_is_revoked) {
  start_ca();
  keytool("revoke " + service->name().name() + " --ca ca");
  keytool("trust alice --ca ca");
  point_at_ca("alice");
  run_until([&] { return logged().find("to itself") != logged().rfind("to itself"); });
  keytool::Agent agent(executor(), path("alice"), Passphrases(), log());
  BOOST_CHECK_NO_THROW(wait(agent.once()));
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace vouch::test
