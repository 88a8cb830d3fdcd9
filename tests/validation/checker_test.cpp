// The rules of the type-and-effect system, one at a time.
#include "tests/validation/spi/checker.hpp"

#include <functional>

#include "tests/validation/fixtures.hpp"
#include "tests/validation/spi/rehearsal.hpp"

namespace validation::spi {
namespace {

constexpr const char* names = R"(public a, b, c
type Secret = Private Challenge []          // tainted only
type Proof(x) = Public Response [end x]     // public only
type Shared(x) = SharedKey(Proof(x))          // neither
)";

// "safe", or the errors. The text starts on line 5.
std::string verdict_on(const std::string& text) {
  std::string errors;
  std::string fault = diagnostic_of([&] {
    errors = joined(check(parse({{"t", names + text}})).errors, std::mem_fn(&Diagnostic::what));
  });
  if (fault != "accepted") return fault;
  return errors.empty() ? "safe" : errors;
}

std::string running(const std::string& process) { return verdict_on("run " + process); }

// A decryption is the way to come by a name of any type at all.
std::string given(const std::string& type, const std::string& process) {
  return running("new (key: SharedKey(" + type + ")); decrypt c is {x}key; " + process);
}

bool below(const std::string& lower, const std::string& upper) {
  const std::string verdict = given(lower, "witness x: " + upper);
  BOOST_TEST((verdict == "safe" || verdict.find("'x' has type") != std::string::npos), verdict);
  return verdict == "safe";
}

std::string kind_of(const std::string& type) {
  return std::string{below(type, "Un") ? "public" : "-"} + (below("Un", type) ? " tainted" : " -");
}

std::string events_of(const std::string& process) {
  return joined(rehearse(parse({{"t", names + ("run " + process)}})).events, std::identity{});
}

BOOST_AUTO_TEST_SUITE(types_and_effects)

BOOST_AUTO_TEST_CASE(types_are_public_and_tainted_as_the_paper_says) {
  const std::vector<std::pair<const char*, const char*>> table{
      {"Un", "public tainted"},
      {"()", "public tainted"},
      {"Top", "- tainted"},
      {"(Un, Un, Un)", "public tainted"},
      {"(Un, Top)", "- tainted"},
      {"(y: Un, Proof(y))", "public -"},
      {"Union(s(Un), t())", "public tainted"},
      {"Union(s(Top), t(Proof(a)))", "- -"},
      {"SharedKey(Un)", "public tainted"},
      {"SharedKey(Top)", "- -"},
      {"SharedKey(Proof(a))", "- -"},
      {"KeyPair(Un)", "public tainted"},
      {"KeyPair(Top)", "- -"},
      {"KeyPair(Proof(a))", "- -"},
      {"Encrypt Key(Top)", "public -"},
      {"Encrypt Key(Proof(a))", "- tainted"},
      {"Decrypt Key(Top)", "- tainted"},
      {"Decrypt Key(Proof(a))", "public -"},
      {"Public Challenge []", "public tainted"},
      {"Public Challenge [end a]", "- -"},
      {"Public Response []", "public tainted"},
      {"Public Response [end a]", "public -"},
      {"Private Challenge []", "- tainted"},
      {"Private Challenge [end a]", "- tainted"},
      {"Private Response [end a]", "- tainted"}};
  for (const auto& [type, kind] : table) BOOST_TEST(kind_of(type) == kind, type);
}

BOOST_AUTO_TEST_CASE(each_type_has_its_variance) {
  const auto variance = [](const std::string& before, const std::string& after) {
    const std::string narrow = before + "(Shared(a), Secret)" + after;
    const std::string wide = before + "(Shared(a), Top)" + after;
    return std::string{below(narrow, wide) ? "co" : ""} + (below(wide, narrow) ? "contra" : "");
  };
  BOOST_TEST(variance("(", ", Un)") == "co");
  BOOST_TEST(variance("Union(t", ")") == "co");
  BOOST_TEST(variance("Decrypt Key", "") == "co");
  BOOST_TEST(variance("Encrypt Key", "") == "contra");
  BOOST_TEST(variance("SharedKey", "") == "");
  BOOST_TEST(variance("KeyPair", "") == "");
  BOOST_TEST(below("SharedKey(Secret, (Un, Un))", "SharedKey(Secret, Union(t(Un)))"));
  BOOST_TEST(!below("Union(s(Secret), t(Secret))", "Union(s(Secret), u(Secret))"));
  BOOST_TEST(!below("SharedKey(Union(s(Secret)))", "SharedKey(Union(s(Secret), t(Un)))"));
}

BOOST_AUTO_TEST_CASE(nonce_types_agree_up_to_renaming_and_order_only) {
  BOOST_TEST(below("(y: Un, Proof(y))", "(z: Un, Proof(z))"));
  BOOST_TEST(!below("(y: Un, z: Un, Proof(y))", "(y: Un, z: Un, Proof(z))"));
  BOOST_TEST(below("Public Response [end a, end b]", "Public Response [end b, end a]"));
  BOOST_TEST(!below("Public Response [end a]", "Public Response [end a, end a]"));
  BOOST_TEST(!below("Private Challenge [end a]", "Public Challenge [end a]"));
  BOOST_TEST(!below("Private Challenge []", "Private Response []"));
}

BOOST_AUTO_TEST_CASE(each_end_needs_a_begin_of_its_own) {
  BOOST_TEST(running("begin a; begin b; end a; end b") == "safe");
  BOOST_TEST(running("begin a; begin a; (end a | end a)") == "safe");
  BOOST_TEST(contains(running("end a; begin a"), "t:5:5: unjustified effect 'end a'"));
  BOOST_TEST(contains(running("begin a; end a; end a"), "t:5:21: unjustified effect 'end a'"));
  BOOST_TEST(contains(running("begin a; (end a | end a)"), "t:5:23: unjustified effect 'end a'"));
  BOOST_TEST(contains(running("begin a | end a"), "t:5:15: unjustified"));
  BOOST_TEST(contains(running("begin a; repeat inp c (x); end a"), "inside the repeat at t:5:14"));
  BOOST_TEST(contains(running("inp c (x); begin x; inp c (x); end x"), "'x' is bound at t:5:25"));
}

BOOST_AUTO_TEST_CASE(branches_share_their_effects) {
  BOOST_TEST(running("begin a; if a = b then end a else end a") == "safe");
  BOOST_TEST(running("begin a; case c is s(x); end a is t(x); end a") == "safe");
  BOOST_TEST(contains(running("begin a; if a = b then end a else end b"), "effect 'end b'"));
  BOOST_TEST(contains(running("begin a; if a = b then end a else end a; end a"), "t:5:46: unjust"));
  BOOST_TEST(verdict_on("set S = a, b run begin c; select p in S is c; end c") == "safe");
  BOOST_TEST(contains(verdict_on("set S = a, b run begin c; for p in S; end c"), "unjustified"));
}

BOOST_AUTO_TEST_CASE(only_public_messages_reach_the_network) {
  BOOST_TEST(
      contains(given("Secret", "out c (a, t(x))"), "'x' has type Secret, which is not public"));
  BOOST_TEST(contains(given("Secret", "out x a"), "not public"));
  BOOST_TEST(contains(given("Secret", "inp x (y)"), "not public"));
  BOOST_TEST(contains(given("Secret", "out c {x}a"), "not public"));
  BOOST_TEST(contains(given("Secret", "out c {|x|}a"), "not public"));
  BOOST_TEST(contains(given("Secret", "decrypt x is {y}a"), "not public"));
  BOOST_TEST(contains(given("Secret", "match c is (x, y)"), "not public"));
  BOOST_TEST(given("Secret", "out c {x}key") == "safe");
  BOOST_TEST(contains(running("inp c (x: Proof(a))"), "the opponent could forge a Proof(a)"));
}

BOOST_AUTO_TEST_CASE(a_secret_is_used_only_as_its_type_allows) {
  const std::string refused = "'x' cannot be used in this way";
  BOOST_TEST(contains(given("Top", "split x is (y, z)"), refused));
  BOOST_TEST(contains(given("Top", "case x is t(y)"), refused));
  BOOST_TEST(contains(given("Top", "decrypt c is {y}x"), refused));
  BOOST_TEST(contains(given("Shared(a)", "decrypt c is {|y|}x"), refused));
  BOOST_TEST(contains(given("Shared(a)", "out c Decrypt(x)"), refused));
  BOOST_TEST(contains(given("Union(s(Secret))", "case x is t(y)"), "there is no tag 't'"));
  BOOST_TEST(contains(given("Union(s(Proof(a)))", "out c {t(a)}key"), "is needed"));
  BOOST_TEST(contains(given("Shared(a)", "out c {b}x"), "'b' has type Un, but Proof(a) is needed"));
}

BOOST_AUTO_TEST_CASE(a_key_pair_publishes_the_half_that_its_type_allows) {
  BOOST_TEST(given("KeyPair(Secret)", "out c Encrypt(x)") == "safe");
  BOOST_TEST(contains(given("KeyPair(Secret)", "out c Decrypt(x)"), "could read a Secret"));
  BOOST_TEST(given("KeyPair(Proof(a))", "out c Decrypt(x)") == "safe");
  BOOST_TEST(contains(given("KeyPair(Proof(a))", "out c Encrypt(x)"), "could forge a Proof(a)"));
}

BOOST_AUTO_TEST_CASE(messages_in_events_and_types_are_well_typed) {
  for (const char* use : {"begin {x}a", "end {x}a", "if {x}a = a then stop",
                          "if a = {x}a then stop", "new (n: Public Challenge [end {x}a])"}) {
    BOOST_TEST(contains(given("Secret", use), "not public"), use);
  }
}

BOOST_AUTO_TEST_CASE(a_response_cannot_be_made_from_nothing) {
  BOOST_TEST(contains(running("new (n: Proof(a))"), "a new name must be"));
  BOOST_TEST(contains(running("new (n: Top)"), "a new name must be"));
  BOOST_TEST(contains(running("cast c is (k: Shared(a))"), "a cast must be to a Response type"));
  BOOST_TEST(contains(running("cast c is (n: Proof(a))"), "t:5:5: unjustified effect 'end a'"));
  BOOST_TEST(running("begin a; cast c is (n: Proof(a))") == "safe");
  BOOST_TEST(contains(given("Secret", "cast x is (n: Public Response [])"), "is needed"));
}

BOOST_AUTO_TEST_CASE(a_check_collects_the_effects_of_a_fresh_challenge_once) {
  const std::string challenge = "new (n: Public Challenge []); ";
  BOOST_TEST(given("Proof(a)", challenge + "check n is x; end a") == "safe");
  BOOST_TEST(contains(given("Proof(a)", challenge + "check n is x; end a; end a"), "'end a'"));
  BOOST_TEST(contains(given("Proof(a)", challenge + "check n is c; end a"), "'end a'"));
  BOOST_TEST(contains(given("Proof(a)", "check c is x; end a"), "'check Public c'"));
  BOOST_TEST(contains(given("Proof(a)", "new (n); check n is x; end a"), "'check Public n'"));
  BOOST_TEST(
      contains(given("Proof(a)", challenge + "repeat inp c (); check n is x"), "'check Public n'"));
  BOOST_TEST(contains(given("Private Response [end a]", challenge + "check n is x"), "is needed"));
}

// The challenge goes out in secret and comes back in the clear, so its own type carries the effect.
BOOST_AUTO_TEST_CASE(whoever_answers_a_challenge_pays_for_its_effects) {
  const auto answered = [](const std::string& answer) {
    return running(
        "new (k: SharedKey(Public Challenge [end a])); ("
        "new (n: Public Challenge [end a]); out c {n}k; inp c (x); check n is x; end a"
        "| inp c (y); decrypt y is {n}k; " +
        answer + ")");
  };
  BOOST_TEST(answered("begin a; cast n is (x: Public Response []); out c x") == "safe");
  BOOST_TEST(contains(answered("cast n is (x: Public Response []); out c x"), "effect 'end a'"));
  BOOST_TEST(contains(answered("begin a; out c n"), "not public"));
}

BOOST_AUTO_TEST_CASE(trust_needs_a_witness_and_one_witness_is_enough) {
  const std::string trust = "trust x is (y: Shared(a)); ";
  BOOST_TEST(given("Shared(a)", "witness x: Shared(a); " + trust + trust + "stop") == "safe");
  BOOST_TEST(
      contains(given("Shared(a)", trust + "stop"), "unjustified effect 'trust x: Shared(a)'"));
  BOOST_TEST(
      contains(given("Shared(b)", "witness x: Shared(b); " + trust + "stop"), "unjustified"));
  BOOST_TEST(contains(given("Top", "witness x: Shared(a); " + trust + "stop"), "is needed"));
}

BOOST_AUTO_TEST_CASE(a_record_type_follows_its_fields) {
  const std::string record = "y: Un, Proof(y)";
  BOOST_TEST(given(record, "split x is (y, z: Proof(y)); out c {y, z}key") == "safe");
  BOOST_TEST(given(record, "split x is (=a, z: Proof(a))") == "safe");
  BOOST_TEST(contains(given(record, "match x is (a, z: Proof(b))"), "but Proof(b) is needed"));
  BOOST_TEST(contains(given(record, "split x is (y, z); out c {a, z}key"), "Proof(a) is needed"));
}

BOOST_AUTO_TEST_CASE(an_abbreviation_captures_no_name) {
  BOOST_TEST(contains(verdict_on("process P(x) = inp c (y); begin y; end x run inp c (y); P(y)"),
                      "unjustified effect 'end y'"));
  BOOST_TEST(verdict_on("process P = end a run inp c (a); begin a; P") != "safe");
  BOOST_TEST(contains(running("decrypt c is {k}k"), "t:5:21: unknown name 'k'"));
}

BOOST_AUTO_TEST_CASE(a_process_that_is_never_run_is_pointed_out) {
  const System system = parse({{"t", "process Server = end () run stop"}});
  BOOST_TEST(system.unused.at(0).what() == "t:1:9: note: 'Server' is never run, so is not checked");
}

BOOST_AUTO_TEST_CASE(syntax_errors_name_their_place) {
  BOOST_TEST(running("out c d") == "t:5:11: unknown name 'd'");
  BOOST_TEST(running("inp c (x: Unn)") == "t:5:15: there is no type 'Unn'");
  BOOST_TEST(contains(running("begin a end a"), "t:5:13: expected the next declaration, or a ';'"));
  BOOST_TEST(running("out c (a,") == "t:5:14: expected a message, but found the end of the file");
  BOOST_TEST(contains(running("inp c (x: Proof)"), "t:5:15: the type at t:3:6 takes 1 argument"));
  BOOST_TEST(
      contains(running("case c is t(x); stop is t(y)"), "t:5:29: expected a tag that has no"));
  BOOST_TEST(contains(given("Union(t(Un), t(Top))", "stop"), "'t' is in this union twice"));
  BOOST_TEST(verdict_on("private a: Un run stop") == "t:5:9: 'a' is declared twice");
  BOOST_TEST(verdict_on("") == "t:5:1: there is no 'run', so nothing to check");
  BOOST_TEST(contains(verdict_on("set S = a private K[p in S]: Un run inp c (a); out c K[a]"),
                      "t:5:56: the index 'a' is not known until run time"));
}

BOOST_AUTO_TEST_CASE(deep_nesting_and_endless_expansion_stop_at_a_limit) {
  const std::string deep = "nested deeper than the limit of 500 levels";
  BOOST_TEST(contains(running(repeated("(", 5'000)), deep));
  BOOST_TEST(contains(running("out c " + repeated("t(", 5'000)), deep));
  BOOST_TEST(contains(running("inp c " + repeated("(", 5'000)), deep));
  BOOST_TEST(contains(given(repeated("Un, ", 5'000), "stop"), deep));
  BOOST_TEST(contains(verdict_on("process P = out c a; P run P"), deep));
  BOOST_TEST(running(repeated("if a = b then ", 490) + "stop") == "safe");
  BOOST_TEST(running(repeated("inp c (x); ", 2'000) + "stop") == "safe");
  BOOST_TEST(contains(
      verdict_on("message D(x) = (x, x) run out c " + repeated("D(", 40) + "a" + repeated(")", 40)),
      "past the limit of 500 levels or 20000 parts"));
  BOOST_TEST(contains(verdict_on("set S = a, b run " + repeated("for p in S; ", 40) + "stop"),
                      "expand past the limit of"));
  BOOST_TEST(contains(running(repeated("end a; ", 1'001) + "stop"), "the limit of 1000 effects"));
  BOOST_TEST(contains(diagnostic_of([] { events_of("out c a | repeat inp c (x); out c x"); }),
                      "the run stopped at the limit of"));
}

BOOST_AUTO_TEST_CASE(nested_key_types_are_compared_in_one_pass) {
  const auto nested = [](const std::string& inner) {
    return repeated("SharedKey(", 100) + inner + repeated(")", 100);
  };
  BOOST_TEST(below(nested("Top, Un"), nested("Top, (Un, Un)")));
}

BOOST_AUTO_TEST_CASE(a_rehearsal_goes_on_only_where_the_messages_fit) {
  BOOST_TEST(events_of("decrypt {a, b}c is {=a, x}c; begin x") == "begin b");
  BOOST_TEST(events_of("decrypt {|a|}Encrypt(c) is {|x|}Decrypt(c); begin x") == "begin a");
  BOOST_TEST(events_of("case t(a) is s(x); begin b is t(x); begin x") == "begin a");
  for (const std::string stuck :
       {"decrypt {a}c is {x}b", "decrypt {|a|}Encrypt(c) is {|x|}Decrypt(b)", "check a is b",
        "match (a, b) is (b, x)", "split a is (x, y)", "case t(a) is s(x)", "inp c (x)"}) {
    BOOST_TEST(events_of(stuck + "; begin a") == "", stuck);
  }
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace validation::spi
