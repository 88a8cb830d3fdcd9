// JSON-RPC as people and other stacks write it.
#include "tests/text/wire.hpp"

namespace vouch::test {
namespace {

struct JsonFixture : HttpFixture {
  std::string answer_to(const std::string& request) {
    return post(Envelope::json, "/Shop", request).body;
  }
  static std::string rpc(const std::string& method, const std::string& params) {
    return R"({"jsonrpc":"2.0","id":7,"method":")" + method + R"(","params":)" + params + "}";
  }
  std::string result_of(const std::string& method, const std::string& params) {
    const std::string rest = between(answer_to(rpc(method, params)), R"("id":7,"result":)", "\n");
    return rest.substr(0, rest.size() - 1);
  }
};

}  // namespace

BOOST_FIXTURE_TEST_SUITE(json, JsonFixture)

BOOST_AUTO_TEST_CASE(parameters_go_by_name_or_by_position) {
  BOOST_TEST(result_of("Total", R"({"later":[{}],"extra":1,"lines":[{"count":2,"item":"tea"}]})") ==
             "3");
  BOOST_TEST(result_of("Total", R"([[{"count":2.0,"item":"tea","note":null}]])") == "2");
}

BOOST_AUTO_TEST_CASE(the_id_comes_back_as_it_was_sent) {
  for (const std::string id : {R"("a\"b")", "null", "-1.5", "123456789012345678901234567890"}) {
    BOOST_TEST(answer_to("\ufeff" + replaced(rpc("Say", R"([""])"), "7", id)) ==
               R"({"jsonrpc":"2.0","id":)" + id + R"(,"result":""})");
  }
  const HttpMessage notified =
      post(Envelope::json, "/Shop", replaced(rpc("Say", R"([""])"), R"("id":7,)", ""));
  BOOST_TEST(notified.head.status == 204U);
  BOOST_TEST(post(Envelope::json, "/Shop", R"({"jsonrpc":"2.0","method":"Shout"})").head.status ==
             400U);
}

BOOST_AUTO_TEST_CASE(what_javascript_cannot_hold_in_a_number_goes_in_a_string) {
  BOOST_TEST(result_of("Total", "[[],9007199254740991]") == "9007199254740991");
  BOOST_TEST(result_of("Total", "[[],9007199254740993]") == R"("9007199254740993")");
  BOOST_TEST(result_of("Total", R"([[],"-9223372036854775808"])") == R"("-9223372036854775808")");
  BOOST_TEST(result_of("Weigh", R"(["NaN"])") == R"("NaN")");
  BOOST_TEST(result_of("Weigh", R"(["-Infinity"])") == R"("-Infinity")");
  BOOST_TEST(
      result_of("Repeat", R"([{"lines":[],"picture":"AP8=","due":"2030-01-31T13:00:00+01:00"}])") ==
      R"({"lines":[],"due":"2030-01-31T12:00:00Z","picture":"AP8="})");
}

BOOST_AUTO_TEST_CASE(bad_input_is_an_error_that_names_the_place) {
  const auto counted = [](const std::string& count) {
    return rpc("Total", R"({"lines":[{"item":"tea","count":)" + count + "}]}");
  };
  std::string zeros = "[";
  while (zeros.size() < 9 << 20) zeros += "0,0,0,0,0,0,0,0,";
  const std::vector<std::array<std::string, 3>> cases{
      {zeros, "-32000", "more than 4194304 values"},
      {"{\n  \"a\": }", "-32700", "at line 2, column 8"},
      {counted("1") + '\0' + "x", "-32700", "NUL"},
      {rpc("Say", "[\"\xff\"]"), "-32700", "UTF-8"},
      {counted(R"(1,"count":2)"), "-32700",
       "at 'params.lines[0]', the JSON has the key 'count' twice"},
      {replaced(counted("1"), "{", R"({"method":"Say",)"), "-32700", "the key 'method' twice"},
      {std::string(100'000, '['), "-32000", "more than 72 deep"},
      {rpc("Say", R"("a")"), "-32600", "an array or an object as its 'params'"},
      {R"({"id":1,"method":"Say"})", "-32600", "jsonrpc"},
      {replaced(counted("1"), "7", "{}"), "-32600", "'id'"},
      {rpc("Shout", "[]"), "-32601", "no method 'Shout'"},
      {rpc("Mirror", "[]"), "-32000", "level_too_low"},
      {counted("65536"), "-32602", "'lines[0].count' is out of range: it must be from 0 to 65535"},
      {counted("-1"), "-32602", "out of range"},
      {counted("18446744073709551617"), "-32602", "out of range"},
      {counted("1e999"), "-32602", "'params.lines[0].count' is out of range"},
      {counted("3.14"), "-32602", "whole number"},
      {counted("true"), "-32602", "should be a number, but is a boolean"},
      {rpc("Say", "{}"), "-32602", "'text' is missing"},
      {rpc("Say", R"(["a","b"])"), "-32602", "the method takes 1"},
      {rpc("Repeat", R"([{"lines":[],"due":"2030-02-30T00:00:00Z"}])"), "-32602",
       "'order.due' should be a time"}};
  for (const auto& [request, code, reason] : cases) {
    const std::string answer = answer_to(request);
    BOOST_TEST(contains(answer, R"("error":{"code":)" + code));
    BOOST_TEST(contains(answer, reason));
  }
}

BOOST_AUTO_TEST_CASE(a_protected_call_survives_respelling_but_no_change) {
  Intermediary gateway(*this, Envelope::json);
  BOOST_TEST(gateway.carry(gateway.lab.count(), [&](HttpMessage request) {
    const auto refusal_for = [&](std::string_view part, std::string_view by) {
      return post(Envelope::json, "/Lab", replaced(request.body, part, by)).body;
    };
    BOOST_TEST(contains(refusal_for(R"(\"Count\")", R"(\"Who\")"), "authentication_failed"));
    BOOST_TEST(contains(refusal_for("\"Alice\"", "\"Carol\""), "names a different caller"));
    BOOST_TEST(contains(refusal_for("\"np\"", R"("sealed":"AAAA","np")"), "second body"));
    BOOST_TEST(count == 0);
    request.body = replaced(request.body, R"(\"Count\")", R"(\u0022\u0043ount\u0022)");
    return gateway.pass(request);
  }) == 1);
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace vouch::test
