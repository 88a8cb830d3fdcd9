// Every later release must read the version 1 folders in pinned/. Never make them again.
#include "tests/keys/handshake.hpp"
#include "text/internal/quoting.hpp"

namespace vouch::test {
namespace {

Keystore pinned_keystore(const std::string& name) {
  return Keystore::open(VOUCH_SOURCE_DIR "/tests/keys/pinned/" + name);
}

ProviderRun pinned_call_to_bob(const std::string& caller) {
  ProviderRun run(pinned_keystore(caller), pinned_keystore("bob"));
  run.now = std::chrono::sys_days{std::chrono::year{2030} / 1 / 1};
  return run;
}

}  // namespace

BOOST_AUTO_TEST_SUITE(pinned)

BOOST_AUTO_TEST_CASE(version_1_keystores_still_talk) {
  for (const auto& [caller, provider] :
       {std::pair("alice", "shared-key"), std::pair("carol", "signature"),
        std::pair("dave", "session-key")}) {
    ProviderRun run = pinned_call_to_bob(caller);
    BOOST_TEST(run.provider(Role::owner)->name() == provider);
    BOOST_TEST(run.complete());
  }
}

BOOST_AUTO_TEST_CASE(version_1_keystores_still_refuse) {
  BOOST_TEST(pinned_call_to_bob("eve").refusal().code() == Code::revoked_certificate);
  const auto bob = source_of(pinned_keystore("bob"))->current();
  BOOST_TEST(error_of([&] { bob->provider(Principal{"Mallory"}, Role::owner); }).code() ==
             Code::permission_denied);
}

BOOST_AUTO_TEST_CASE(key_ids_are_derived_as_in_version_1) {
  ProviderRun run = pinned_call_to_bob("alice");
  run.hello();
  BOOST_TEST(detail::to_hex(run.offer) == "3b65527020334c1bee0a40e76d3302e8");
  BOOST_TEST(detail::to_hex(source_of(run.owner)->current()->cluster_keys(run.now).at(0).id) ==
             "70b411d011de1360c922efa91983bea1");
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace vouch::test
