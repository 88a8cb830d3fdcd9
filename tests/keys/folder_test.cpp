// A keystore's folder, as a running program sees it change.
#include <thread>

#include "tests/keys/workshop.hpp"

namespace vouch::test {

struct OpenFolders : Workshop {
  /// What a client or server does each second.
  static void poll(const Keystore& keystore) {
    BOOST_TEST(source_of(keystore)->changed());
    source_of(keystore)->refresh();
    BOOST_TEST(!source_of(keystore)->changed());
  }
  static std::string poll_error(const Keystore& keystore) {
    BOOST_TEST(source_of(keystore)->changed());
    const Error error = error_of([&] { source_of(keystore)->refresh(); });
    BOOST_TEST(error.code() == Code::bad_configuration);
    return error.message();
  }
  void share_and_poll() {
    keytool("share alice bob");
    poll(alice);
    poll(bob);
  }
  bool talk() { return ProviderRun(alice, bob).complete(); }
  Code refusal() { return ProviderRun(alice, bob).refusal().code(); }

  Keystore alice = open("alice");
  Keystore bob = open("bob");
};

BOOST_FIXTURE_TEST_SUITE(folder, OpenFolders)

BOOST_AUTO_TEST_CASE(a_half_written_manifest_is_reported_and_the_last_good_keys_stay) {
  const std::string good = read("bob/vouch.json");
  write("bob/vouch.json", good.substr(0, good.size() / 2));
  BOOST_TEST(contains(poll_error(bob), "vouch.json: line "));
  BOOST_TEST(talk());
  write("bob/vouch.json", good);
  poll(bob);
}

BOOST_AUTO_TEST_CASE(a_failed_load_is_tried_again_with_no_change_and_reported_once) {
  write("alice/signing.key", "");
  write("bob/vouch.json", "{");
  poll_error(alice);
  poll_error(bob);
  for (Keystore keystore : {alice, bob}) {
    for (int i = 0; i < 300 && !source_of(keystore)->changed(); ++i) {
      std::this_thread::sleep_for(std::chrono::milliseconds(100));
    }
    poll(keystore);
    BOOST_TEST(error_of([&] { keystore.reload(); }).code() == Code::bad_configuration);
  }
}

BOOST_AUTO_TEST_CASE(a_broken_key_holds_back_no_revocation_or_denial) {
  shell("cp alice/encryption.key bob/");
  BOOST_TEST(contains(poll_error(bob), "does not match the key"));
  BOOST_TEST(talk());
  keytool("revoke Alice --ca ca");
  keytool("trust bob --ca ca");
  BOOST_TEST(contains(error_of([&] { bob.reload(); }).message(), "does not match the key"));
  BOOST_TEST(refusal() == Code::revoked_certificate);
  keytool("cluster-key bob");
  shell("truncate -s 0 bob/cluster/*");
  keytool("policy bob Alice --deny");
  BOOST_TEST(contains(poll_error(bob), "it is empty (the first of 2 faults)"));
  BOOST_TEST(refusal() == Code::permission_denied);
}

BOOST_AUTO_TEST_CASE(a_key_that_comes_before_its_certificate_waits_for_it) {
  keytool("issue Bob --ca ca --out next");
  shell("cp next/encryption.key bob/");
  BOOST_TEST(contains(poll_error(bob), "does not match the key"));
  ProviderRun before(alice, bob);
  BOOST_TEST(before.complete());
  shell("cp next/encryption.crt bob/");
  poll(bob);
  ProviderRun after(alice, bob);
  BOOST_TEST(after.complete());
  BOOST_TEST(after.credential(Role::caller) != before.credential(Role::caller));
}

BOOST_AUTO_TEST_CASE(a_manifest_that_comes_before_its_shared_key_waits_for_it) {
  share_and_poll();
  shell("cp -r bob staged");
  keytool("share alice staged --overlap 0");
  shell("cp staged/vouch.json bob/");
  BOOST_TEST(contains(poll_error(bob), "it is not there"));
  BOOST_TEST(talk());
  shell("rm bob/shared/*");
  error_of([&] { bob.reload(); });
  BOOST_TEST(refusal() == Code::wrong_key);
  shell("cp staged/shared/* bob/shared/");
  poll(bob);
  poll(alice);
  BOOST_TEST(talk());
}

BOOST_AUTO_TEST_CASE(deleting_a_shared_key_by_hand_ends_it) {
  share_and_poll();
  shell("rm bob/shared/*");
  poll(bob);
  BOOST_TEST(refusal() == Code::wrong_key);
  bob = open("bob");
  BOOST_TEST(refusal() == Code::wrong_key);
}

BOOST_AUTO_TEST_CASE(deleting_an_entry_by_hand_denies_the_peer) {
  const std::string without = read("bob/vouch.json");
  keytool("policy bob Alice --provider session-key");
  poll(bob);
  write("bob/vouch.json", without);
  BOOST_TEST(ProviderRun(alice, open("bob")).refusal().code() == Code::permission_denied);
  shell("rm bob/vouch.peers");  // A program that is running remembers without it.
  poll(bob);
  BOOST_TEST(refusal() == Code::permission_denied);
  keytool("policy bob Alice --provider default");
  poll(bob);
  BOOST_TEST(talk());
}

BOOST_AUTO_TEST_CASE(an_older_or_dropped_crl_never_undoes_a_revocation) {
  shell("cp -r bob before");
  keytool("revoke Alice --ca ca");
  shell("cp ca/ca.crl bob/trust/*.crl");
  poll(bob);
  BOOST_TEST(refusal() == Code::revoked_certificate);
  shell("cp before/trust/*.crl bob/trust/");
  poll(bob);
  BOOST_TEST(refusal() == Code::revoked_certificate);
  shell("sed -i '/[.]crl\"/d' bob/vouch.json");
  poll(bob);
  BOOST_TEST(refusal() == Code::revoked_certificate);
}

BOOST_AUTO_TEST_CASE(the_principal_cannot_change) {
  keytool("init Mallory --out bob --force");
  BOOST_TEST(contains(poll_error(bob), "needs a restart"));
  BOOST_TEST(talk());
}

BOOST_AUTO_TEST_CASE(what_the_program_changed_outlasts_a_reload) {
  bob.deny(alice.principal());
  share_and_poll();
  BOOST_TEST(refusal() == Code::permission_denied);
}

BOOST_AUTO_TEST_CASE(a_custom_provider_that_was_not_added_is_no_way_in) {
  keytool("policy bob Alice --custom example.pinned-keys");
  poll(bob);
  BOOST_TEST(contains(ProviderRun(alice, bob).refusal().message(), "has not added"));
}

BOOST_AUTO_TEST_CASE(a_callback_is_asked_once_for_a_passphrase) {
  write("passphrase", "correct horse\r\n");
  keytool("issue Carol --ca ca --out carol --passphrase-file passphrase");
  int asked = 0;
  const auto open_with = [&](std::string_view passphrase) {
    return Keystore::open(path("carol"), {.passphrase = [&asked, passphrase](std::string_view) {
                            ++asked;
                            return Secret(bytes_of(passphrase));
                          }});
  };
  const Keystore carol = open_with("correct horse");
  BOOST_TEST(source_of(carol)->refresh_may_block());
  BOOST_TEST(!source_of(bob)->refresh_may_block());
  keytool("renew carol --ca ca");
  poll(carol);
  BOOST_TEST(asked == 1);
  BOOST_TEST(ProviderRun(carol, bob).complete());
  BOOST_TEST(contains(error_of([&] { open_with(""); }).message(), "none was given"));
  BOOST_TEST(contains(error_of([&] { open_with("battery"); }).message(), "is wrong"));
}

BOOST_AUTO_TEST_CASE(replicas_wrap_with_the_old_cluster_key_until_all_can_have_the_new) {
  const auto keys = [&] {
    return source_of(bob)->current()->cluster_keys(detail::read_wall_clock());
  };
  keytool("cluster-key bob");
  poll(bob);
  const detail::ClusterKey first = keys().at(0);
  keytool("cluster-key bob");
  poll(bob);
  BOOST_TEST(keys().size() == 2);
  BOOST_TEST((keys().at(0).key == first.key));
  keytool("cluster-key bob --drop-old");
  poll(bob);
  BOOST_TEST(keys().size() == 1);
  BOOST_TEST((keys().at(0).key != first.key));
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace vouch::test
