// The paper's three theorems, and what must be rejected once a protocol is broken.
#include <algorithm>
#include <functional>

#include "tests/validation/fixtures.hpp"
#include "tests/validation/object/evaluation.hpp"
#include "tests/validation/object/generator.hpp"
#include "tests/validation/spi/checker.hpp"
#include "tests/validation/spi/rehearsal.hpp"
#include "tests/validation/translation.hpp"

namespace validation {
namespace {

// One line for each error: the statement that it points at, and then its text.
std::string errors_in(const spi::System& system) {
  const auto line = [](const Diagnostic& error) {
    return error.place().rest_of_line() + " <- " + error.what();
  };
  return joined(spi::check(system).errors, line, "\n");
}

std::string errors_in(const object::Program& program, const Source& protocol) {
  return errors_in(translated_system(program, program.runs, protocol));
}

// The smallest program, in the names that the paper's proofs use.
object::Program one_call() {
  return object::load({"t",
                       "principal p, q  class C { Id CallerId; Id l() { p } }"
                       "service w: C owner q  as p { w:l() }"});
}

std::string replaced(std::string text, const std::string& from, const std::string& to) {
  BOOST_TEST_REQUIRE(contains(text, from));
  for (auto at = text.find(from); at != std::string::npos; at = text.find(from, at + to.size())) {
    text.replace(at, from.size(), to);
  }
  return text;
}

using Edits = std::vector<std::pair<std::string, std::string>>;

std::string errors_after(std::string_view name, const Edits& edits) {
  Source protocol{"broken", read_protocol(name).text};
  for (const auto& [from, to] : edits) protocol.text = replaced(protocol.text, from, to);
  return errors_in(example("bank.calc"), protocol);
}

// Whether one of `errors` is at a statement that starts with `statement`, and says `text`.
boost::test_tools::assertion_result blames(const std::string& errors, const std::string& statement,
                                           const std::string& text) {
  const std::size_t start = ("\n" + errors).find("\n" + statement);
  if (start == std::string::npos) return contains(errors, "an error at " + statement);
  return contains(errors.substr(start, errors.find('\n', start) - start), text);
}

// The statements of Call and then of Serve, grouped by the effect that follows them.
std::string outline_of(std::string_view name) {
  const object::Program program = one_call();
  const Source protocol = read_protocol(name);
  const std::string declarations = protocol.text.substr(0, protocol.text.find("process Call"));
  const auto first_line = std::ranges::count(declarations, '\n');
  std::map<std::pair<int, int>, spi::OutlineEntry> entries;  // each statement's first expansion
  for (const auto& entry : spi::check(translated_system(program, program.runs, protocol)).outline) {
    const Place& place = entry.statement;
    if (place.source->name != protocol.name || place.line <= first_line) continue;
    entries.try_emplace({place.line, place.column}, entry);
  }
  std::string text;
  std::string effect;
  for (const auto& [position, entry] : entries) {
    if (std::exchange(effect, entry.effect) != entry.effect) text += "\n" + effect + " after";
    const std::string statement = entry.statement.rest_of_line();
    text += " " + statement.substr(0, statement.find(' '));
  }
  std::erase(text, '\'');  // the translation keeps p, q and w apart from the protocol's own
  return text;
}

std::string as_message(object::Value value) {
  if (value->kind == object::Stored::Kind::null) return "null()";
  if (value->kind != object::Stored::Kind::object) return value->name;
  return value->name + "(" + joined(value->fields, as_message) + ")";
}

// With no opponent, the translation must compute what the object calculus does, call by call.
void check_same_behaviour(const object::Program& program, const object::Run& run,
                          const Source& protocol) {
  object::Values values;
  const object::Outcome expected = object::evaluate(program, values, run);
  const spi::Rehearsal rehearsal = spi::rehearse(translated_system(program, {&run, 1}, protocol));
  std::vector<std::string> requests;
  for (std::string event : rehearsal.events) {
    std::erase(event, '\'');  // the service w is not the protocol's w
    if (event.starts_with("end req")) requests.push_back(event);
  }
  BOOST_TEST_REQUIRE(requests.size() == expected.calls.size());
  for (std::size_t i = 0; i < requests.size(); ++i) {
    const object::ServiceCall& call = expected.calls[i];
    BOOST_TEST(requests[i] == "end req(" + call.caller + ", " +
                                  program.services.at(call.service).owner + ", " + call.service +
                                  ", " + call.method + "(" + joined(call.arguments, as_message) +
                                  "), t)");
  }
  std::string result;
  for (const std::string& output : rehearsal.unread) {
    if (output.starts_with("out result'0 ")) result += output;
  }
  BOOST_TEST(result == (expected.result ? "out result'0 " + as_message(expected.result) : ""));
}

BOOST_AUTO_TEST_SUITE(robust_safety)

BOOST_AUTO_TEST_CASE(the_papers_examples_have_the_empty_effect_under_each_protocol) {
  for (const std::string_view protocol : paper_protocols) {
    for (const char* name : {"num.calc", "bank.calc", "calendar.calc"}) {
      BOOST_TEST(errors_in(example(name), read_protocol(protocol)) == "");
    }
  }
}

BOOST_AUTO_TEST_CASE(generated_programs_have_the_empty_effect_and_keep_their_meaning) {
  for (std::uint32_t seed = 1; seed <= 12; ++seed) {
    BOOST_TEST_CONTEXT("seed " << seed) {
      const object::Program program = object::load(object::generate_program(seed));
      const Source protocol = read_protocol(paper_protocols[seed % 3]);
      BOOST_TEST(errors_in(program, protocol) == "");
      check_same_behaviour(program, program.runs[0], protocol);
    }
  }
}

BOOST_AUTO_TEST_CASE(each_protocol_carries_the_calendar_example_through) {
  const object::Program program = example("calendar.calc");
  for (const std::string_view protocol : paper_protocols) {
    check_same_behaviour(program, program.runs[0], read_protocol(protocol));
  }
}

BOOST_AUTO_TEST_CASE(a_programs_names_never_clash_with_a_protocols) {
  const object::Program program = object::load({"t", R"(principal net, Call, stop
    class SK { Id CallerId; req end(Id k, Id result) { new req(k) } }  class req { Id K; }
    service DS_CA: SK owner Call  as stop { DS_CA:end(net, stop).K })"});
  for (const std::string_view name : paper_protocols) {
    const spi::System system = translated_system(program, program.runs, read_protocol(name));
    BOOST_TEST(errors_in(system) == "");
    BOOST_TEST(contains(spi::rehearse(system).unread.back(), "out result'0 net"));
  }
}

BOOST_AUTO_TEST_CASE(the_deepest_program_can_be_translated) {
  const object::Program program = object::load(
      {"t",
       "principal A class Num { Num pred; } class C { Id CallerId; Num m(Num n) { n } }"
       "service w: C owner A as A {" +
           repeated("let x = 1 in ", object::max_depth - 2) + "w:m(100) }"});
  BOOST_TEST(errors_in(program, read_protocol("session-key")) == "");
}

// These three are the outlines in the appendix "Proofs". Its `let r = call` is `new inp` here, and
// its last `case` is `out`.
BOOST_AUTO_TEST_CASE(the_shared_key_effects_are_those_of_the_papers_proof) {
  BOOST_TEST(outline_of("shared-key") == R"(
[check Public n_p] after new
[check Public n_p, end req(p, q, w, l(), t)] after begin out inp
[check Public n_p] after cast out inp decrypt match split match
[end res(p, q, w, r, t)] after check
[] after end out repeat case
[check Public n_q] after new out inp select decrypt match split
[end req(p, q, w, a, t)] after check
[] after end new inp
[end res(p, q, w, r, t)] after begin
[] after cast out)");
}

BOOST_AUTO_TEST_CASE(the_signature_effects_are_those_of_the_papers_proof) {
  BOOST_TEST(outline_of("signature") == R"(
[check Public n_p] after new
[check Public n_p, end req(p, q, w, l(), t)] after begin out inp decrypt match
[check Public n_p] after cast out inp decrypt match split match match
[end res(p, q, w, r, t)] after check
[] after end out repeat case decrypt
[check Public n_q] after new out inp if decrypt match split match
[end req(p, q, w, a, t)] after check
[] after end new inp
[end res(p, q, w, r, t)] after begin
[] after cast out)");
}

BOOST_AUTO_TEST_CASE(the_session_key_effects_are_those_of_the_papers_proof) {
  BOOST_TEST(outline_of("session-key") == R"(
[check Public n_p] after new
[check Public n_p, end req(p, q, w, l(), t)] after begin out inp decrypt match decrypt if
[check Public n_p] after cast new
[check Public n_p, trust K: SKey(p, q, w)] after witness
[check Public n_p] after cast out inp decrypt split match
[end res(p, q, w, r, t)] after check
[] after end out repeat case decrypt
[check Public n_q] after new
[check Private n_K, check Public n_q] after new out inp decrypt match match split
[check Public n_q, trust K: SKey(p, q, w)] after check
[check Public n_q] after trust decrypt split
[end req(p, q, w, a, t)] after check
[] after end new inp
[end res(p, q, w, r, t)] after begin
[] after cast out)");
}

BOOST_AUTO_TEST_SUITE_END()

// Each flaw comes with the types that best describe the flawed protocol, so that it is the flaw
// that is rejected, and not a stale annotation.
BOOST_AUTO_TEST_SUITE(rejections)

BOOST_AUTO_TEST_CASE(a_message_with_no_nonce) {
  const Source flawed = read_source(example_path("replayable.spi"));
  BOOST_TEST(blames(errors_in(spi::parse({flawed})), "end sending",
                    "replayable.spi:9:5: unjustified effect 'end sending(Alice, Bob, y)'"));
  const Source replay{"opponent", "run inp n (x); out n x; out n x"};
  BOOST_TEST(
      joined(spi::rehearse(spi::parse({flawed, replay})).events, std::identity{}) ==
      "begin sending(Alice, Bob, M), end sending(Alice, Bob, M), end sending(Alice, Bob, M)");
  BOOST_TEST(errors_in(spi::parse({read_source(example_path("handshake.spi"))})) == "");
}

BOOST_AUTO_TEST_CASE(a_nonce_checked_twice) {
  for (const std::string_view protocol : paper_protocols) {
    BOOST_TEST(blames(
        errors_after(protocol, {{"check n_q is n_q';", "check n_q is n_q'; check n_q is (n_q');"}}),
        "check n_q is (n_q')", "unjustified effect 'check Public n_q'"));
  }
  BOOST_TEST(blames(errors_after("shared-key", {{"  inp w (p'", "  repeat inp w (p'"}}),
                    "check n_q", "unjustified effect 'check Public n_q'"));
}

BOOST_AUTO_TEST_CASE(a_nonce_not_checked) {
  for (const std::string_view protocol : paper_protocols) {
    BOOST_TEST(blames(errors_after(protocol, {{"check n_q is n_q';", ""}}), "end req",
                      "unjustified effect 'end req("));
    BOOST_TEST(blames(errors_after(protocol, {{"check n_p is n_p';", ""}}), "end res",
                      "unjustified effect 'end res(Alice, Bob, w', r, t)'"));
  }
  BOOST_TEST(blames(errors_after("session-key", {{"check n_K is n_K';", ""}}), "trust K is",
                    "unjustified effect 'trust K: SKey(p, Bob, w')'"));
}

BOOST_AUTO_TEST_CASE(a_leaked_key) {
  BOOST_TEST(blames(errors_after("shared-key", {{"out k2 (q, ", "out k2 (K[p, q], "}}), "out k2",
                    "'K[Alice, Bob]' has type CSKey(Alice, Bob), which is not public: the opponent "
                    "could forge a Public Response [end req(Alice, Bob, w, a, t)]"));
  BOOST_TEST(blames(errors_after("signature", {{"out net VK(p)", "out net SK(p)"}}), "out net SK",
                    "could forge a Public Response [end req(Alice, q, w, a, t)]"));
  BOOST_TEST(blames(errors_after("session-key", {{"out net EK(p)", "out net DK(p)"}}), "out net DK",
                    "could read a Private Challenge []"));
  BOOST_TEST(blames(errors_after("session-key", {{"K, k2);", "K, K);"}}), "out w ({|msg3",
                    "'K' has type SKey(Alice, Bob, w'), which is not public"));
}

// The request can then vouch for p, q, a and t only, and another service of q's would accept it.
BOOST_AUTO_TEST_CASE(the_services_name_left_out) {
  const std::string errors = errors_after(
      "shared-key",
      {{"req(w: Un, a", "req(a"},
       {"[end req(p, q, w, a, t)]", "[end req(p, q, a, t)]"},
       {"begin req(p, q, w, a, t);", "begin req(p, q, w, a, t); begin req(p, q, a, t);"},
       {"{req(w, a, t, n_q')}", "{req(a, t, n_q')}"},
       {"{req(plain)}K[p, q];\n  match plain is (w, rest);", "{req(rest)}K[p, q];"}});
  BOOST_TEST(blames(errors, "end req", "unjustified effect 'end req(Alice, Bob, w', a, t)'"));
  BOOST_TEST(std::ranges::count(errors, '\n') == 0);
}

// Whoever receives the signed request could pass it on to another owner's service of that name.
BOOST_AUTO_TEST_CASE(the_recipient_left_out_of_a_signed_message) {
  const std::string errors = errors_after(
      "signature",
      {{"t: Un, q: Un, n_q: Public Response [end req", "t: Un, n_q: Public Response [end req"},
       {"[end req(p, q, w, a, t)]", "[end req(p, w, a, t)]"},
       {"begin req(p, q, w, a, t);", "begin req(p, q, w, a, t); begin req(p, w, a, t);"},
       {"req(w, a, t, q, n_q')", "req(w, a, t, n_q')"},
       {"rest');\n  match rest' is (q, n_q'", "n_q'"}});
  BOOST_TEST(blames(errors, "end req", "unjustified effect 'end req(p, Bob, w', a, t)'"));
  BOOST_TEST(std::ranges::count(errors, '\n') == 0);
}

// A request could be reflected as its own reply. One tag has one type, whatever effects it carries.
BOOST_AUTO_TEST_CASE(request_and_reply_with_one_tag) {
  const auto carrying = [](const std::string& effects) {
    return errors_after(
        "shared-key",
        {{",\n  res(w: Un, r: Un, t: Un, n_p: Public Response [end res(p, q, w, r, t)])", ""},
         {"{res(", "{req("},
         {"Public Response [end req(p, q, w, a, t)]", "Proof(p, q, w, a, t)"},
         {"Public Response [end res(p, q, w, r, t)]", "Proof(p, q, w, r, t)"},
         {"private K",
          "type Proof(p, q, w, x, t) = Public Response [" + effects + "]\nprivate K"}});
  };
  const std::string request = "end req(p, q, w, x, t)";
  const std::string reply = "end res(p, q, w, x, t)";
  BOOST_TEST(blames(carrying(request), "end res", "effect 'end res(Alice, Bob, w', r, t)'"));
  BOOST_TEST(blames(carrying(reply), "end req", "effect 'end req(Alice, Bob, w', a, t)'"));
  BOOST_TEST(blames(carrying(request + ", " + reply), "cast n_q",
                    "unjustified effect 'end res(Alice, Bob, w', Balance("));
}

// Each puts back what the paper prints (docs/reference/validation.md, "Slips in the paper").
BOOST_AUTO_TEST_CASE(the_papers_slips) {
  BOOST_TEST(blames(
      errors_after("shared-key", {{"select p in Prin is p';", "for p in Prin; if p = p' then"}}),
      "check n_q", "unjustified effect 'check Public n_q'"));
  BOOST_TEST(
      blames(errors_after("session-key", {{"msg3(w, p, K, n_K')", "msg3(w, p, t, K, n_K')"}}),
             "out w ({|msg3", "Private Response [trust t: SKey(Alice, Bob, w')] is needed"));
  BOOST_TEST(blames(errors_after("session-key", {{"{req(a, t, n_q')}", "{req(w, a, t, n_q')}"}}),
                    "out w ({|msg3", "is needed"));
  BOOST_TEST(blames(errors_after("session-key", {{"SKey(q, p, w)", "SKey(p, q, w)"}}),
                    "out w ({|msg3", "Private Response [trust K: SKey(Bob, Alice, w')] is needed"));
  BOOST_TEST(blames(
      errors_after("session-key", {{"q': Un, n_K: Private Challenge []", "q': Un, n_K: Un"}}),
      "decrypt cipher is", "'n_K' has type Private Challenge [], which is not public"));
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace validation
