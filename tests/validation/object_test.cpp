#include "tests/validation/fixtures.hpp"
#include "tests/validation/object/evaluation.hpp"
#include "tests/validation/object/generator.hpp"

namespace validation::object {
namespace {

constexpr const char* prelude = R"(principal Alice, Bob, Carol
class Num { Num pred; Num loop() { this.loop() } Num grow() { new Num(this.grow()) } }
class Pair { Num first; Id second; }
class Echo { Id CallerId; Id who() { this.CallerId } Id relay(WS(Echo) next) { next:who() }
             Id local() { new Helper().ask() } }
class Helper { Id ask() { carols:who() } }
service bobs: Echo owner Bob  service carols: Echo owner Carol
)";

std::string results_of(const Program& program) {
  const auto result = [&](const Run& run) {
    Values values;
    const Outcome outcome = evaluate(program, values, run);
    return outcome.result != nullptr ? show(outcome.result)
                                     : "null-blocked at " + outcome.last_place.str();
  };
  return joined(program.runs, result, "; ");
}

// The body is on line 9, and starts at column 1.
std::string as_alice(const std::string& body) {
  std::string result;
  const std::string error = diagnostic_of([&] {
    result = results_of(load({"t", prelude + ("as Alice {\n" + body + "}")}));
  });
  return result.empty() ? error : result;
}

std::string declaring(const std::string& text) {
  return diagnostic_of([&] { load({"t", text + " as A { A }"}); });
}

std::string calls_in(const Program& program, const Run& run) {
  Values values;
  return joined(evaluate(program, values, run).calls, [](const ServiceCall& call) {
    return call.caller + " " + call.service + ":" + call.method;
  });
}

// (Val Object), (Val null), (Val Princ) and (Val WS), for a closed value.
bool has_type(const Program& program, Value value, const Type& type) {
  if (type.kind == Type::Kind::id) return program.has_principal(value->name);
  if (type.kind == Type::Kind::service) {
    return program.services.at(value->name).class_name == type.class_name;
  }
  if (value->kind == Stored::Kind::null) return true;
  return value->name == type.class_name &&
         std::ranges::equal(value->fields, program.classes.at(value->name).fields,
                            [&](Value field, const Declared& declared) {
                              return has_type(program, field, declared.type);
                            });
}

BOOST_AUTO_TEST_SUITE(object_calculus)

BOOST_AUTO_TEST_CASE(numbers_add) { BOOST_TEST(results_of(example("num.calc")) == "1; 5; 12445"); }

BOOST_AUTO_TEST_CASE(only_alice_sees_her_balance_directly_or_through_the_proxy) {
  BOOST_TEST(results_of(example("bank.calc")) == "100; null; null; 100; null; Bob");
}

BOOST_AUTO_TEST_CASE(the_bank_calls_the_calendar_that_it_was_given_in_its_own_name) {
  const Program program = example("calendar.calc");
  BOOST_TEST(results_of(program) == "new Time(10); null; new Time(8)");
  BOOST_TEST(calls_in(program, program.runs[2]) ==
             "Carol w:MakeAppt, Bob diary:Available, Bob diary:Reserve");
}

BOOST_AUTO_TEST_CASE(a_body_runs_as_the_owner_until_the_call_returns) {
  BOOST_TEST(as_alice("bobs:who()") == "Alice");
  BOOST_TEST(as_alice("bobs:relay(carols)") == "Bob");
  BOOST_TEST(as_alice("bobs:local()") == "Bob");
  BOOST_TEST(as_alice("let x = bobs:relay(carols) in carols:who()") == "Alice");
  BOOST_TEST(as_alice("new Echo(Carol).relay(bobs)") == "Alice");
}

BOOST_AUTO_TEST_CASE(operands_are_evaluated_from_left_to_right) {
  const Program program =
      load({"t", prelude + std::string{"as Alice { if carols:who() = bobs:who() then 1 else 2 }"}});
  BOOST_TEST(calls_in(program, program.runs[0]) == "Alice carols:who, Alice bobs:who");
}

BOOST_AUTO_TEST_CASE(equality_is_structural_and_variables_shadow) {
  BOOST_TEST(as_alice("if new Pair(new Num(0), Bob) = new Pair(1, Bob) then 1 else 2") == "1");
  BOOST_TEST(as_alice("if new Pair(1, Bob) = new Pair(1, Carol) then 1 else 2") == "2");
  BOOST_TEST(as_alice("let x = 1 in new Pair(let x = 2 in x, let Bob = Carol in Bob)") ==
             "new Pair(2, Carol)");
}

BOOST_AUTO_TEST_CASE(selecting_from_null_blocks) {
  BOOST_TEST(as_alice("0.pred.pred") == "null-blocked at t:9:8");
  BOOST_TEST(as_alice("0.pred.loop()") == "null-blocked at t:9:8");
}

BOOST_AUTO_TEST_CASE(type_errors_name_their_place) {
  BOOST_TEST(as_alice("new Pair(Bob, Bob)") == "t:9:10: expected Num, but found Id");
  BOOST_TEST(as_alice("new Pair(1)") == "t:9:1: expected 2 argument(s), but found 1");
  BOOST_TEST(as_alice("bobs:relay(Bob)") == "t:9:12: expected WS(Echo), but found Id");
  BOOST_TEST(as_alice("if 1 = Bob then 1 else 2") == "t:9:8: expected Num, but found Id");
  BOOST_TEST(as_alice("if 1 = 1 then 1 else Bob") == "t:9:22: expected Num, but found Id");
  BOOST_TEST(as_alice("1.size") == "t:9:3: Num has no field 'size'");
  BOOST_TEST(as_alice("bobs:size()") == "t:9:6: Echo has no method 'size'");
  BOOST_TEST(as_alice("bobs.who()") == "t:9:6: '.' needs an object, but found WS(Echo)");
  BOOST_TEST(as_alice("new Echo(Bob):who()") == "t:9:15: ':' needs a service, but found Echo");
  BOOST_TEST(as_alice("this") == "t:9:1: there is no variable, principal or service 'this'");
  BOOST_TEST(as_alice("new Tree()") == "t:9:1: there is no class 'Tree'");
}

BOOST_AUTO_TEST_CASE(a_null_has_one_class_and_is_no_principal_or_service) {
  BOOST_TEST(as_alice("let x = null in if x = 1 then x else x.pred") == "null-blocked at t:9:40");
  BOOST_TEST(as_alice("let x = null in if x = 1 then x else new Helper()") ==
             "t:9:38: expected Num, but found Helper");
  BOOST_TEST(contains(as_alice("new Pair(1, null)"), "t:9:13: expected Id, but found null"));
  BOOST_TEST(contains(as_alice("bobs:relay(null)"), "t:9:12: expected WS(Echo), but found null"));
  BOOST_TEST(as_alice("null.pred") == "t:9:6: 'pred' is selected from a null of no class");
}

BOOST_AUTO_TEST_CASE(the_execution_environment_must_be_well_formed) {
  BOOST_TEST(declaring("principal A class C { Id f() { this } }") ==
             "t:1:32: expected Id, but found C");
  BOOST_TEST(contains(declaring("principal A class C { Id Who; } service w: C owner A"),
                      "t:1:41: a service's class must have just the field 'Id CallerId'"));
  BOOST_TEST(declaring("principal A class C { Id CallerId; } service w: C owner B") ==
             "t:1:46: there is no principal 'B'");
  BOOST_TEST(declaring("principal B") == "t:1:16: there is no principal 'A'");
  BOOST_TEST(declaring("principal A class C { D f; }") == "t:1:23: there is no class 'D'");
  BOOST_TEST(declaring("principal A, A") == "t:1:14: 'A' is declared twice");
  BOOST_TEST(declaring("principal A class C { Id f(Id x, Id x) { x } }") ==
             "t:1:34: 'x' is declared twice");
  BOOST_TEST(contains(declaring("principal A as A { 1 }"), "t:1:20: a number needs a class Num"));
}

BOOST_AUTO_TEST_CASE(syntax_errors_name_their_place) {
  BOOST_TEST(as_alice("let x = 1 x") == "t:9:11: expected 'in', but found 'x'");
  BOOST_TEST(as_alice("1 + 2") == "t:9:3: unexpected character '+'");
  BOOST_TEST(as_alice("x'1") == "t:9:1: expected a name without a prime, but found 'x'1'");
  BOOST_TEST(contains(as_alice("caf\xc3\xa9"), "t:9:4: outside comments, only printable ASCII"));
  BOOST_TEST(contains(diagnostic_of([] { load({"t", ""}); }), "t:1:1: expected something to run"));
}

BOOST_AUTO_TEST_CASE(deep_nesting_and_endless_evaluation_stop_at_a_limit) {
  const std::string deep = "nested deeper than the limit of 200 levels";
  BOOST_TEST(contains(as_alice(repeated("(", 5'000)), deep));
  BOOST_TEST(contains(as_alice("1" + repeated(".pred", 5'000)), deep));
  BOOST_TEST(contains(as_alice("new Pair(" + repeated("1.pred, ", 5'000) + "1)"), deep));
  BOOST_TEST(as_alice("100001") == "t:9:1: a number may be at most 100000");
  BOOST_TEST(contains(as_alice("1.loop()"), "stopped at the limit of 1000000 steps"));
  BOOST_TEST(contains(as_alice("1.grow()"), "stopped at the limit of 1000000 steps"));
}

BOOST_AUTO_TEST_CASE(a_value_of_exponential_size_is_shown_in_part) {
  const std::string text =
      "principal A class T { T l; T r; T twice() { new T(this, this) } }"
      "as A { new T(null, null)" +
      repeated(".twice()", 60) + " }";
  BOOST_TEST(results_of(load({"t", text})).size() == max_shown_bytes + 3);
}

// The soundness theorem: a well-typed body ends in a value of its type, or is null-blocked.
BOOST_AUTO_TEST_CASE(generated_programs_keep_their_types) {
  int values_seen = 0;
  for (std::uint32_t seed = 1; seed <= 100; ++seed) {
    const Program program = load(generate_program(seed));
    for (const Run& run : program.runs) {
      Values values;
      const Value result = evaluate(program, values, run).result;
      if (result == nullptr) continue;
      BOOST_TEST(has_type(program, result, run.type), "seed " << seed);
      ++values_seen;
    }
  }
  BOOST_TEST(values_seen > 200);
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace validation::object
