// What key_provider.hpp asks of every provider.
#include <atomic>
#include <thread>

#include "tests/keys/provider_kinds.hpp"

namespace vouch::test {
namespace {

/// Whether the steps end with both sides holding one secret. Any exception but Error fails the
/// test.
bool ends_in_agreement(const std::function<bool()>& steps) {
  try {
    return steps();
  } catch (const Error& error) {
    BOOST_TEST(error.code() != Code::internal, error.message());
    return false;
  }
}

/// Cut short, lengthened, and with single bits flipped throughout.
std::vector<Bytes> corruptions_of(const Bytes& field) {
  std::vector<Bytes> all{field};
  all.front().push_back(0);
  for (std::size_t at = 0; at < field.size(); at += 1 + field.size() / 24) {
    all.emplace_back(field.begin(), field.begin() + static_cast<std::ptrdiff_t>(at));
    all.push_back(field);
    all.back()[at] ^= 1;
  }
  return all;
}

}  // namespace

BOOST_AUTO_TEST_SUITE(conformance)

BOOST_AUTO_TEST_CASE(both_ends_agree_on_the_secret_and_on_signing) {
  for_each_provider([](const Cast& cast) {
    ProviderRun run(cast.alice, cast.bob);
    BOOST_TEST(run.complete());
    BOOST_TEST(!run.signer(Role::caller) == !run.signer(Role::owner));
    BOOST_TEST(run.credential(Role::owner).size() < 1024);
  });
}

BOOST_AUTO_TEST_CASE(an_impostor_is_refused_before_any_request) {
  for_each_provider([](const Cast& cast) {
    for (const Error& error : {ProviderRun(cast.false_alice, cast.bob).refusal(),
                               ProviderRun(cast.alice, cast.false_bob).refusal()}) {
      BOOST_TEST((error.code() == Code::wrong_key || error.code() == Code::untrusted_certificate));
    }
  });
}

BOOST_AUTO_TEST_CASE(a_copied_offer_does_not_make_an_impostor_the_caller) {
  for_each_provider([](const Cast& cast) {
    ProviderRun run(cast.alice, cast.bob);
    run.hello();
    run.challenge();
    run.caller = cast.false_alice;
    BOOST_TEST(!ends_in_agreement([&] { return run.open(), run.accept(); }));
  });
}

BOOST_AUTO_TEST_CASE(a_copied_answer_does_not_make_an_impostor_the_owner) {
  for_each_provider([](const Cast& cast) {
    ProviderRun run(cast.alice, cast.bob);
    run.hello();
    run.challenge();
    run.owner = cast.false_bob;
    run.answer.state = detail::random_secret(run.random, run.answer.state.size());
    run.evidence = run.provider(Role::owner)->evidence(run.handshake(), run.answer.state, run.h2);
    BOOST_TEST(!ends_in_agreement([&] { return run.open(), run.accept(); }));
  });
}

BOOST_AUTO_TEST_CASE(an_opening_is_of_no_use_in_another_handshake) {
  for_each_provider([](const Cast& cast) {
    ProviderRun run(cast.alice, cast.bob);
    BOOST_TEST(run.complete());
    run.challenge();
    BOOST_TEST(!ends_in_agreement([&] { return run.accept(); }));
  });
}

BOOST_AUTO_TEST_CASE(evidence_holds_only_for_its_own_transcript) {
  for_each_provider([](const Cast& cast) {
    ProviderRun run(cast.alice, cast.bob);
    BOOST_TEST(run.complete());
    if (run.evidence.empty()) return;  // Its secret does the proving, and the keys depend on h2.
    run.h2[0] ^= 1;
    BOOST_TEST(error_of([&] { run.open(); }).code() == Code::authentication_failed);
  });
}

BOOST_AUTO_TEST_CASE(no_corrupted_field_is_accepted) {
  for_each_provider([](const Cast& cast) {
    ProviderRun good(cast.alice, cast.bob);
    BOOST_TEST(good.complete());
    const auto each = [&](const Bytes& field, const std::function<bool(ProviderRun&, Bytes)>& go) {
      for (const Bytes& corrupted : corruptions_of(field)) {
        ProviderRun run = good;
        BOOST_TEST(!ends_in_agreement([&] { return go(run, corrupted); }));
      }
    };
    each(good.offer, [](ProviderRun& run, Bytes offer) {
      run.offer = std::move(offer);
      return run.challenge(), run.open(), run.accept();
    });
    each(good.answer.answer, [](ProviderRun& run, Bytes answer) {
      run.answer.answer = std::move(answer);
      return run.open(), run.accept();
    });
    each(good.evidence, [](ProviderRun& run, Bytes evidence) {
      run.evidence = std::move(evidence);
      return run.open(), run.accept();
    });
    each(good.opening.opening, [](ProviderRun& run, Bytes opening) {
      run.opening.opening = std::move(opening);
      return run.accept();
    });
  });
}

BOOST_AUTO_TEST_CASE(a_withdrawn_key_still_opens_but_fails_its_recheck) {
  for_each_provider([](const Cast& cast) {
    ProviderRun run(cast.alice, cast.bob);
    BOOST_TEST(run.complete());
    cast.withdraw_alice();
    // So the owner can say, with a valid tag, that the call did not run.
    BOOST_TEST(run.accept());
    const Code code = run.recheck_error(Role::owner).code();
    BOOST_TEST((code == Code::wrong_key || code == Code::revoked_certificate));
    BOOST_TEST(run.refusal().code() == code);
  });
}

BOOST_AUTO_TEST_CASE(threads_share_a_provider_while_the_keystore_changes) {
  for_each_provider([](Cast cast) {
    std::atomic<int> completed = 0;
    {
      std::vector<std::jthread> threads(4);
      for (std::jthread& thread : threads) {
        thread = std::jthread([&] {
          for (int i = 0; i < 10; ++i) completed += ProviderRun(cast.alice, cast.bob).complete();
        });
      }
      for (int i = 0; i < 10; ++i) cast.bob.trust(Authority());
    }
    BOOST_TEST(completed == 40);
  });
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace vouch::test
