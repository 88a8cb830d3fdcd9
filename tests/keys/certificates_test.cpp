// The two providers that rest on certificates.
#include "keys/internal/certificates/issuer.hpp"
#include "keys/internal/certificates/trust.hpp"
#include "tests/keys/handshake.hpp"

namespace vouch::test {

using namespace std::chrono_literals;

struct Certified {
  /// Runs `check` once for each provider, with a new Alice and Bob.
  void for_both(const std::function<void()>& check) {
    for (const char* name : {"signature", "session-key"}) {
      provider = name;
      alice = issue("Alice");
      bob = issue("Bob");
      BOOST_TEST_CONTEXT(name) { check(); }
    }
  }
  Keystore issue(const char* name, const Validity& validity = {}) {
    return ca.issue(Principal{name}, {.provider = provider, .validity = validity});
  }

  Authority ca;
  std::string provider = "signature";
  Keystore alice = issue("Alice");
  Keystore bob = issue("Bob");
  WallTime now = detail::read_wall_clock();
};

/// A CA below the level of keystores, for chains that Authority would never make.
struct BareIssuer {
  detail::Certificate certify(const char* name, detail::Purpose purpose) const {
    return root.certify(Principal{name}, purpose, *detail::generate_key(purpose), period);
  }
  detail::TrustSet trust(const std::vector<std::string>& names = {}) const {
    detail::TrustSet set;
    set.add_root(root.certificate(), names);
    return set;
  }
  std::shared_ptr<const detail::VerifiedChain> verify(
      const detail::Trust& trust, const detail::Chain& chain,
      detail::Purpose purpose = detail::Purpose::signing) const {
    return trust.verify(detail::encode_chain(chain), purpose, Principal{chain[0].name().text},
                        Role::caller, now);
  }

  WallTime now = detail::read_wall_clock();
  detail::Period period = detail::Period::starting(now, 1h);
  detail::Issuer root = detail::Issuer::new_root(
      "Root", detail::software_signing_key(detail::generate_key(detail::Purpose::signing)), period);
};

BOOST_FIXTURE_TEST_SUITE(certificates, Certified)

BOOST_AUTO_TEST_CASE(an_expired_certificate_is_refused_with_both_times) {
  for_both([&] {
    const Validity ended{.not_after = now - 1h};
    for (ProviderRun run :
         {ProviderRun(issue("Alice", ended), bob), ProviderRun(alice, issue("Bob", ended))}) {
      const Error error = run.refusal();
      BOOST_TEST(error.code() == Code::expired_certificate);
      BOOST_TEST(contains(error.message(), "expired at " + detail::format_time(now - 1h)));
      BOOST_TEST(contains(error.message(), "the time is " + detail::format_time(run.now)));
    }
  });
}

BOOST_AUTO_TEST_CASE(a_new_certificate_works_on_a_clock_that_is_30_seconds_slow) {
  for_both([&] {
    ProviderRun run(alice, bob);
    run.now -= 30s;
    BOOST_TEST(run.complete());
    run.now -= 1h;
    BOOST_TEST(contains(run.refusal().message(), "is not valid until"));
  });
}

BOOST_AUTO_TEST_CASE(a_remembered_chain_expires_on_time) {
  for_both([&] {
    ProviderRun run(issue("Alice", {.not_after = now + 1h}), bob);
    BOOST_TEST(run.complete());
    BOOST_TEST((run.recheck(Role::owner) == now + 1h));
    run.now = now + 1h;
    BOOST_TEST(run.recheck_error(Role::owner).code() == Code::expired_certificate);
  });
}

BOOST_AUTO_TEST_CASE(a_certificate_proves_only_its_own_name) {
  for_both([&] {
    ProviderRun as_bob(alice, issue("Mallory"));
    BOOST_TEST(as_bob.complete());
    as_bob.owner_name = bob.principal();
    BOOST_TEST(as_bob.refusal().code() == Code::wrong_owner);
    BOOST_TEST(contains(as_bob.refusal().message(), "names 'Mallory', not 'Bob'"));

    ProviderRun as_alice(issue("Mallory"), bob);
    as_alice.caller_name = alice.principal();
    BOOST_TEST(as_alice.refusal().code() == Code::authentication_failed);
  });
}

BOOST_AUTO_TEST_CASE(a_caller_refuses_a_revoked_owner) {
  for_both([&] {
    ProviderRun run(alice, bob);
    BOOST_TEST(run.complete());
    ca.revoke(bob.principal());
    alice.trust(ca);
    BOOST_TEST(run.recheck_error(Role::caller).code() == Code::revoked_certificate);
    BOOST_TEST(ProviderRun(alice, issue("Bob")).complete());
  });
}

BOOST_AUTO_TEST_CASE(roots_rotate_with_either_side_first) {
  for_both([&] {
    Authority next;
    const auto talk = [&] {
      return ProviderRun(alice, bob).complete() && ProviderRun(bob, alice).complete();
    };
    alice.trust(next);
    bob.trust(next);
    ProviderRun old_context(alice, bob);
    BOOST_TEST(old_context.complete());
    next.renew(alice);
    BOOST_TEST(talk());
    next.renew(bob);
    bob.distrust(ca);
    BOOST_TEST(talk());
    BOOST_TEST(old_context.recheck_error(Role::owner).code() == Code::untrusted_certificate);
  });
}

BOOST_AUTO_TEST_CASE(whoever_answers_a_session_key_hello_still_needs_the_owners_key) {
  provider = "session-key";
  ProviderRun run(issue("Alice"), issue("Bob"));
  BOOST_TEST(run.complete());
  run.owner = issue("Mallory");  // Anyone can copy Bob's chain, and choose n_K.
  BOOST_TEST(!run.accept());
}

BOOST_AUTO_TEST_CASE(both_ends_must_choose_the_same_sign_mode) {
  ProviderRun run(alice, bob);
  BOOST_TEST(run.complete());
  bob.set_default_policy("signature", Sign::once);
  BOOST_TEST(run.recheck_error(Role::owner).code() == Code::wrong_provider);
  BOOST_TEST(ProviderRun(alice, bob).refusal().code() == Code::wrong_provider);
  BOOST_TEST(ProviderRun(bob, alice).refusal().code() == Code::wrong_provider);
  alice.set_default_policy("signature", Sign::once);
  BOOST_TEST(run.complete());
  BOOST_TEST(!run.signer(Role::caller));
}

BOOST_AUTO_TEST_CASE(each_end_checks_the_messages_of_the_other) {
  ProviderRun run(alice, bob);
  BOOST_TEST(run.complete());
  const auto caller = run.signer(Role::caller);
  const auto owner = run.signer(Role::owner);
  const Bytes signature = caller->sign(bytes_of("pay 10"));
  BOOST_TEST(owner->verify(bytes_of("pay 10"), signature));
  BOOST_TEST(!owner->verify(bytes_of("pay 99"), signature));
  BOOST_TEST(!owner->verify(bytes_of("pay 10"), {}));
  BOOST_TEST(!caller->verify(bytes_of("pay 10"), signature));
  BOOST_TEST(owner->certificates(Role::caller) == caller->certificates(Role::caller));
  BOOST_TEST(owner->certificates(Role::owner) != owner->certificates(Role::caller));
}

BOOST_AUTO_TEST_CASE(the_owners_signature_cannot_be_reflected_as_the_opening) {
  ProviderRun run(bob, bob);
  BOOST_TEST(run.complete());
  run.opening.opening = run.evidence;
  BOOST_TEST(error_of([&] { run.accept(); }).code() == Code::authentication_failed);
}

BOOST_AUTO_TEST_CASE(a_context_that_signs_each_message_ends_with_its_own_certificate) {
  ProviderRun run(alice, bob);
  BOOST_TEST(run.complete());
  ca.renew(alice);
  BOOST_TEST(run.recheck_error(Role::caller).code() == Code::context_ended);
  BOOST_TEST(run.complete());
}

BOOST_AUTO_TEST_SUITE_END()

BOOST_FIXTURE_TEST_SUITE(chains, BareIssuer)

using detail::Purpose;

BOOST_AUTO_TEST_CASE(a_certificate_serves_one_purpose_even_once_remembered) {
  const detail::Trust roots(trust());
  for (const auto& [own, other] : {std::pair(Purpose::signing, Purpose::encryption),
                                   std::pair(Purpose::encryption, Purpose::signing)}) {
    // P-256 could do either job, so only the key usage stands in the way.
    const detail::Chain chain{
        root.certify(Principal{"Alice"}, own, *detail::generate_key(Purpose::signing), period)};
    BOOST_TEST(verify(roots, chain, own)->name == "Alice");
    const Purpose wrong = other;
    BOOST_TEST(contains(error_of([&] { verify(roots, chain, wrong); }).message(), "key usage"));
  }
}

BOOST_AUTO_TEST_CASE(a_signing_certificate_is_no_ca_and_a_ca_is_no_principal) {
  const detail::KeyHandle key = detail::generate_key(Purpose::signing);
  const detail::Issuer mallory(root.certify(Principal{"Mallory"}, Purpose::signing, *key, period),
                               detail::software_signing_key(key));
  const detail::Chain forged{mallory.certify(Principal{"Bob"}, Purpose::signing, *key, period),
                             mallory.certificate()};
  const detail::Trust roots(trust());
  BOOST_TEST(error_of([&] { verify(roots, forged); }).code() == Code::untrusted_certificate);
  BOOST_TEST(contains(error_of([&] { verify(roots, {root.certificate()}); }).message(), "a CA's"));
  BOOST_TEST(
      contains(error_of([&] { trust().add_root(mallory.certificate()); }).message(), "not a CA's"));
}

BOOST_AUTO_TEST_CASE(a_root_vouches_only_for_its_names) {
  const detail::Trust roots(trust({"Alice", "*.shop", "ab*ba"}));
  for (const char* name : {"Alice", "web.shop", "abba", "ab-ba"}) {
    BOOST_TEST(verify(roots, {certify(name, Purpose::signing)})->name == name);
  }
  for (const char* name : {"Alice2", "shop", "web.shop.evil", "aba"}) {
    const Error error = error_of([&] { verify(roots, {certify(name, Purpose::signing)}); });
    BOOST_TEST(contains(error.message(), "may not vouch for"));
  }
}

BOOST_AUTO_TEST_CASE(a_stale_crl_still_revokes_and_refuses_others_only_if_told) {
  const detail::Certificate alice = certify("Alice", Purpose::signing);
  const detail::Certificate eve = certify("Eve", Purpose::signing);
  detail::TrustSet set = trust();
  set.add_crl(root.list_revoked({{eve.serial(), now}}, 1, {now - 1min, now + 1min}));
  const detail::Trust lenient(set);
  set.refuse_stale_crl = true;
  const detail::Trust strict(set);
  BOOST_TEST((verify(strict, {alice})->valid_until == now + 1min));
  now += 2min;
  BOOST_TEST(verify(lenient, {alice})->name == "Alice");
  BOOST_TEST(error_of([&] { verify(lenient, {eve}); }).code() == Code::revoked_certificate);
  BOOST_TEST(contains(error_of([&] { verify(strict, {alice}); }).message(), "went stale"));
}

BOOST_AUTO_TEST_CASE(a_crl_must_be_newer_and_signed_by_a_known_ca) {
  detail::TrustSet set = trust();
  BOOST_TEST(set.add_crl(root.list_revoked({}, 2, period)));
  BOOST_TEST(!set.add_crl(root.list_revoked({}, 1, {now, now + 2h})));
  const detail::Crl forged = BareIssuer().root.list_revoked({}, 3, period);  // The same CA name.
  BOOST_TEST(contains(error_of([&] { set.add_crl(forged); }).message(), "was not signed by"));
  BOOST_TEST(set.crls.at(0).crl.number() == 2);
}

BOOST_AUTO_TEST_CASE(remembered_chains_are_reused_and_bounded) {
  const detail::Trust roots(trust(), 20'000);
  const detail::Chain alice{certify("Alice", Purpose::signing)};
  BOOST_TEST(verify(roots, alice) == verify(roots, alice));
  for (int i = 0; i < 30; ++i) verify(roots, {certify("Other", Purpose::signing)});
  BOOST_TEST(roots.remembered_count() == 5);
}

BOOST_AUTO_TEST_CASE(a_chain_has_at_most_eight_certificates) {
  const detail::Chain chain(9, certify("Alice", Purpose::signing));
  BOOST_TEST(error_of([&] { verify(detail::Trust(trust()), chain); }).code() == Code::malformed);
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace vouch::test
