#include "tests/support/lab.hpp"
#include "tests/support/scratch.hpp"

using namespace vouch;
using namespace vouch::test;

BOOST_AUTO_TEST_SUITE(access_rules)

struct Guarded : LabFixture {
  explicit Guarded(const AccessRules& rules, ServerOptions options = {})
      : LabFixture(std::move(options), Keying::session_key, {.rules = rules}) {}

  template <class T>
  bool allowed(Task<T> call) {
    try {
      wait(std::move(call));
      return true;
    } catch (const Error& error) {
      BOOST_TEST(is_error(error, Code::permission_denied, Outcome::not_executed));
      return false;
    }
  }
};

const Principal alice_name("Alice");
const Principal carol_name("Carol");

BOOST_AUTO_TEST_CASE(what_the_rules_do_not_allow_is_denied) {
  Guarded f(AccessRules().allow("Who", alice_name).allow("Count", carol_name));
  BOOST_TEST(f.allowed(f.lab.who()));
  BOOST_TEST(!f.allowed(f.lab.count()));
  BOOST_TEST(!f.allowed(f.lab.time_left()));
  BOOST_TEST(f.count == 0);
  BOOST_TEST(f.allowed(f.client->proxy<Health>(f.address + "/Lab").check()));
}

BOOST_AUTO_TEST_CASE(groups_and_the_wildcard_allow_their_members) {
  Guarded f(AccessRules()
                .group("staff", {carol_name})
                .group("customers", {alice_name})
                .allow_group("*", "staff")
                .allow_group("Who", "customers"));
  const Client carol(f.executor(), f.ca.issue(carol_name));
  BOOST_TEST(f.allowed(carol.proxy<Lab>(f.address, f.bob.principal()).count()));
  BOOST_TEST(f.allowed(f.lab.who()));
  BOOST_TEST(!f.allowed(f.lab.count()));
}

BOOST_AUTO_TEST_CASE(a_member_of_many_groups_has_what_each_allows_in_code_or_in_the_file) {
  std::string groups = R"("mixed": ["Carol"])";
  for (int i = 0; i < 3000; ++i) groups.append(",\"").append(std::to_string(i) + R"(": ["Alice"])");
  const Scratch scratch;
  Guarded f(AccessRules::from_file(
                scratch.write("rules.json", R"({"version": 1, "groups": {)" + groups + R"(},
      "allow": {"Who": {"groups": ["2999"]}, "Metadata": {"groups": ["mixed"]}}})"))
                .group("mixed", {alice_name})
                .allow_group("Count", "7"));
  BOOST_TEST(f.allowed(f.lab.who()));
  BOOST_TEST(f.allowed(f.lab.count()));
  BOOST_TEST(f.allowed(f.lab.metadata()));
  BOOST_TEST(!f.allowed(f.lab.time_left()));
}

BOOST_AUTO_TEST_CASE(a_claimed_name_matches_no_rule) {
  Guarded named(AccessRules().allow("Claim", alice_name).allow_authenticated("*"));
  BOOST_TEST(!named.allowed(named.lab.claim()));
  BOOST_TEST(named.allowed(named.lab.claim.at_least(Level::auth)()));
  BOOST_TEST(named.allowed(named.lab.claim.at_least(Level::auth).at_least(Level::none)()));
  Guarded open(AccessRules().allow_anyone("Claim"));
  BOOST_TEST(open.allowed(open.lab.claim()));
}

BOOST_AUTO_TEST_CASE(a_rule_that_names_nothing_is_an_error) {
  BOOST_TEST(
      contains(error_of([] { Guarded f(AccessRules().allow("Whom", alice_name)); }).message(),
               "unknown method 'Whom'"));
  BOOST_TEST(contains(error_of([] { Guarded f(AccessRules().allow_group("Who", "x")); }).message(),
                      "unknown group 'x'"));
}

BOOST_AUTO_TEST_CASE(a_file_of_rules_reloads_and_a_broken_one_changes_nothing) {
  const Scratch scratch;
  const std::string file = scratch.write("rules.json",
                                         "\xef\xbb\xbf{\"version\": 1,\r\n"
                                         R"("groups": {"staff": ["Alice"]},)"
                                         R"("allow": {"Who": {"groups": ["staff"]}}})");
  std::string trouble;
  Guarded f(AccessRules::from_file(file), {.log = [&](const LogRecord& record) {
              if (record.kind == LogRecord::Kind::trouble) trouble = record.detail;
            }});
  BOOST_TEST(f.allowed(f.lab.who()));
  BOOST_TEST(!f.allowed(f.lab.count()));

  scratch.write("rules.json", R"({"version": 1, "allow": {"Count": {"principal": ["Alice"]}}})");
  f.run_until([&] { return !trouble.empty(); });
  BOOST_TEST(contains(trouble, "principal"));
  BOOST_TEST(contains(trouble, "rules.json"));
  BOOST_TEST(f.allowed(f.lab.who()));

  scratch.write("rules.json", R"({"version": 1, "allow": {"Count": {"all": "authenticated"}}})");
  f.run_until([&] { return f.wait(pause_for(20ms)), !f.allowed(f.lab.who()); });
  BOOST_TEST(f.allowed(f.lab.count()));
}

BOOST_AUTO_TEST_SUITE_END()
