// An invitation's text, what the CA gives for one, and what the new machine takes.
#include <future>
#include <latch>

#include "tests/enrolment/office.hpp"

namespace vouch::test {

BOOST_FIXTURE_TEST_SUITE(invitations, Office)

BOOST_AUTO_TEST_CASE(an_invitation_survives_pasting_and_no_mistyping) {
  const Invitation made = invite("Zoë & co");
  const std::string line(text_of(made.text().view()));
  std::string pasted = "Here you are:\r\n> \"";
  for (std::size_t at = 0; at < line.size(); at += 7)
    pasted += line.substr(at, 7) + " \xc2\xa0\\\r\n> ";
  const Invitation read = Invitation::parse(pasted + "\"");
  BOOST_TEST((read.text() == made.text()));
  BOOST_TEST(read.name.name() == "Zoë & co");

  for (std::size_t at = 0; at < line.size(); ++at) {
    std::string wrong = line;
    wrong[at] = wrong[at] == 'x' ? 'y' : 'x';
    BOOST_TEST(holds(error_of([&] { Invitation::parse(wrong); }).message(), "mistyped"));
    BOOST_TEST(
        holds(error_of([&] { Invitation::parse(line.substr(0, at + 1 - (at > 0))); }).message(),
              "mistyped"));
  }
  BOOST_TEST(holds(error_of([&] { Invitation::parse(line + "\n" + line); }).message(), "several"));
  BOOST_TEST(holds(error_of([&] { Invitation::parse(" \n"); }).message(), "empty"));
}

BOOST_AUTO_TEST_CASE(an_invitation_gives_its_own_name_whatever_the_request_says) {
  const KeyPair keys;
  const Chain given = registrar().join(invite("Carol").id(), keys.request("Bob"));
  BOOST_TEST(given.at(0).name().text == "Carol");
  BOOST_TEST(given.at(1).name().text == "Carol");
  BOOST_TEST(detail::same_public_key(*given[1].public_key(), *keys.encryption));
  BOOST_TEST(holds(logged(), "issued the certificates of 'Carol'"));
}

BOOST_AUTO_TEST_CASE(an_invitation_is_used_once_even_if_many_race_for_it) {
  const std::string id = invite("Carol").id();
  constexpr int count = 6;
  std::latch start(count);
  std::vector<std::future<Chain>> racers;
  racers.reserve(count);
  for (int i = 0; i < count; ++i) {
    racers.push_back(std::async(std::launch::async, [&] {
      keytool::Registrar own = registrar();  // As if several servers shared the folder.
      const Bytes request = KeyPair().request();
      start.arrive_and_wait();
      return own.join(id, request);
    }));
  }
  int winners = 0;
  for (std::future<Chain>& racer : racers) {
    try {
      racer.get();
      ++winners;
    } catch (const Error& error) {
      BOOST_TEST(holds(error.message(), "already used"));
    }
  }
  BOOST_TEST(winners == 1);
  BOOST_TEST(authority().issued().size() == 4U + 2U);
}

BOOST_AUTO_TEST_CASE(only_both_of_the_same_keys_get_the_same_certificates_again) {
  const std::string id = invite("Carol").id();
  const KeyPair keys;
  const Chain first = registrar().join(id, keys.request());
  BOOST_TEST((registrar().join(id, keys.request()) == first));
  for (const KeyPair& other :
       {KeyPair{.signing = keys.signing}, KeyPair{.encryption = keys.encryption}}) {
    BOOST_TEST(error_of([&] { registrar().join(id, other.request()); }).code() ==
               Code::already_exists);
  }
  BOOST_TEST(authority().issued().size() == 4U + 2U);
}

BOOST_AUTO_TEST_CASE(an_expired_invitation_gives_nothing) {
  const std::string id = invite("Carol", -1s).id();
  const Error error = error_of([&] { registrar().join(id, KeyPair().request()); });
  BOOST_TEST(holds(error.message(), "expired at"));
}

BOOST_AUTO_TEST_CASE(revoking_a_name_voids_its_invitations) {
  const std::string only_invited = invite("Carol").id();
  const std::string other = invite("Dave").id();
  keytool("list ca");
  BOOST_TEST(holds(output(), "Carol"));
  keytool("revoke Carol --ca ca");
  keytool("list ca");
  BOOST_TEST(!holds(output(), "Carol"));
  BOOST_TEST(holds(error_of([&] { registrar().join(only_invited, KeyPair().request()); }).message(),
                   "is void"));
  BOOST_TEST(registrar().join(other, KeyPair().request()).size() == 2U);
}

BOOST_AUTO_TEST_CASE(a_revocation_by_release_1_0_voids_earlier_invitations_and_no_later_one) {
  const std::string earlier = invite("Alice").id();
  revoke_as_1_0(certificates_in("alice"));
  const std::string later = invite("Alice").id();
  std::filesystem::remove_all(path("ca/index"));
  BOOST_TEST(holds(error_of([&] { registrar().join(earlier, KeyPair().request()); }).message(),
                   "is void"));
  BOOST_TEST(registrar().join(later, KeyPair().request()).size() == 2U);
}

BOOST_AUTO_TEST_CASE(an_invitation_certifies_no_key_of_another_name) {
  const std::string id = invite("Mallory").id();
  const KeyHandle bobs = certificates_in("bob")[1].public_key();
  Bytes respelt = detail::to_der(bobs.get(), i2d_PUBKEY);
  respelt.back() |= 0x80;
  const KeyHandle same = detail::from_der<EVP_PKEY_free>(respelt, d2i_PUBKEY);
  for (const KeyHandle& key : {bobs, same, certificates_in("bob")[0].public_key(),
                               authority().certificate().public_key()}) {
    const Error error =
        error_of([&] { registrar().join(id, KeyPair{.encryption = key}.request()); });
    BOOST_TEST(holds(error.message(), "certified for another name"));
  }
  BOOST_TEST(registrar().join(id, KeyPair().request()).size() == 2U);
}

BOOST_AUTO_TEST_CASE(an_invitation_certifies_no_revoked_key) {
  const KeyPair keys;
  registrar().join(invite("Carol").id(), keys.request());
  keytool("revoke Carol --ca ca");
  EVP_PKEY_set_utf8_string_param(keys.signing.get(), "point-format", "compressed");
  const Bytes request = KeyPair{.signing = keys.signing}.request();
  const std::string id = invite("Carol").id();
  BOOST_TEST(holds(error_of([&] { registrar().join(id, request); }).message(), "has been revoked"));
}

BOOST_AUTO_TEST_CASE(a_bad_request_or_id_uses_up_nothing) {
  const std::string id = invite("Carol").id();
  Bytes forged = KeyPair().request();
  forged.back() ^= 1;
  const KeyHandle one = detail::generate_key(Purpose::signing);
  for (const Bytes& request : {forged, Bytes(), KeyPair{one, one}.request()}) {
    BOOST_TEST(error_of([&] { registrar().join(id, request); }).code() == Code::invalid_argument);
  }
  BOOST_TEST(error_of([&] { registrar().join(id, Bytes(9000)); }).code() == Code::too_large);
  const std::string roundabout = std::string(id).replace(32, 1, "-../" + id.substr(0, 32) + "/");
  for (const std::string& wrong : {roundabout, std::string("..-ca"), std::string()}) {
    BOOST_TEST(error_of([&] { registrar().join(wrong, KeyPair().request()); }).code() ==
               Code::not_found);
  }
  BOOST_TEST(registrar().join(id, KeyPair().request()).size() == 2U);
}

BOOST_AUTO_TEST_CASE(no_command_gives_away_a_reserved_name) {
  for (const Principal& name :
       {detail::service_name_of(authority().certificate()), invite("Carol").caller()}) {
    shell("rm -rf x x.csr");
    keytool("init " + name.name() + " --out x");
    keytool("request x --out x.csr");
    for (const std::string& command :
         {"issue " + name.name() + " --out x", std::string("sign x.csr --out x.pem"),
          "invite " + name.name() + " --address tcp://127.0.0.1:1"}) {
      BOOST_TEST(!try_keytool(command + " --ca ca"));
      BOOST_TEST(holds(output(), "reserved"));
    }
    const Chain by_1_0 = issue_as_1_0(name.name(), KeyPair(), due_period());
    BOOST_TEST(
        holds(error_of([&] { registrar().renew(name, ders(by_1_0)); }).message(), "reserved"));
  }
}

BOOST_AUTO_TEST_CASE(old_invitations_are_forgotten) {
  const std::string old = invite("Carol", -8 * 24h).id();
  const std::string recent = invite("Dave", -1h).id();
  const keytool::Invitations all(path("ca"));
  all.forget_old_ones();
  BOOST_TEST((!all.find(old) && all.key_of(old).empty()));
  BOOST_TEST((all.find(recent) && !all.key_of(recent).empty()));
}

BOOST_AUTO_TEST_CASE(join_takes_only_its_own_certificates_under_the_invitations_root) {
  keytool("init-ca other");
  const Invitation invitation = invite("Carol");
  const cli::Arguments none;
  keytool::Joining joining(invitation, path("carol"), none);
  const auto asked = detail::CertificateRequest::parse(joining.request());
  const KeyPair keys{asked.signing_key, asked.encryption_key};
  const Certificate root = authority().certificate();
  const Certificate other_root = authority("other").certificate();
  const auto answer = [&](Chain pair, const Chain& authorities) {
    pair.insert(pair.end(), authorities.begin(), authorities.end());
    joining.finish(ders(pair), {});
  };
  const auto refusal = [&](const Chain& pair, const Chain& authorities) {
    return error_of([&] { answer(pair, authorities); }).message();
  };
  const Chain foreign = issue_as_1_0("Carol", keys, due_period(), "other");
  BOOST_TEST(holds(refusal(foreign, {other_root}), "for another CA"));
  BOOST_TEST(holds(refusal(foreign, {other_root, root}), "second root"));
  BOOST_TEST(holds(refusal(foreign, {root}), "not trusted"));
  BOOST_TEST(holds(refusal(issue_as_1_0("Bob", keys, due_period()), {root}), "another name"));
  BOOST_TEST(holds(refusal(issue_as_1_0("Carol", {.signing = keys.signing}, due_period()), {root}),
                   "another key"));
  BOOST_TEST(!std::filesystem::exists(path("carol/vouch.json")));
  answer(issue_as_1_0("Carol", keys, due_period()), {root});
  keytool("verify carol bob");
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace vouch::test
