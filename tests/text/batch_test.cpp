// JSON-RPC batches.
#include "tests/text/wire.hpp"

namespace vouch::test {
namespace {

std::string batched_say(const std::string& id, const std::string& text) {
  return R"({"jsonrpc":"2.0",)" + (id.empty() ? "" : R"("id":)" + id + ",") +
         R"("method":"Say","params":[")" + text + R"("]})";
}

std::string batch_of(std::size_t count, const std::string& call) {
  std::string batch;
  for (std::size_t i = 0; i < count; ++i) batch += (i == 0 ? "[" : ",") + call;
  return batch + "]";
}

struct BatchFixture : HttpFixture {
  explicit BatchFixture(Limits limits = {})
      : HttpFixture({.limits = limits, .log = [this](const LogRecord& record) {
                       if (record.kind == LogRecord::Kind::call && !record.error) ++succeeded;
                     }}) {}

  HttpMessage post_batch(const std::string& body) { return post(Envelope::json, "/Shop", body); }

  int succeeded = 0;
};

}  // namespace

BOOST_FIXTURE_TEST_SUITE(batches, BatchFixture)

BOOST_AUTO_TEST_CASE(each_call_but_a_notification_gets_its_answer_in_order) {
  const HttpMessage answer =
      post_batch("\ufeff\r\n[ " + batched_say("1", R"(]}\"\\)") + ",\n" + batched_say("", "b") +
                 "," + batched_say(R"("x")", "c") + " ]");
  BOOST_TEST(answer.head.status == 200U);
  BOOST_TEST(answer.body == R"([{"jsonrpc":"2.0","id":1,"result":"]}\"\\"},)"
                            R"({"jsonrpc":"2.0","id":"x","result":"c"}])");
  BOOST_TEST(post_batch(batch_of(2, batched_say("", "a"))).head.status == 204U);
  BOOST_TEST(succeeded == 5);
}

BOOST_AUTO_TEST_CASE(a_bad_or_protected_call_fails_alone) {
  for (const auto& [call, reason] : std::vector<std::pair<std::string, std::string>>{
           {"1", R"("id":null,"error":{"code":-32600)"},
           {"[" + batched_say("1", "a") + "]", R"("id":null,"error":{"code":-32600)"},
           {replaced(batched_say("1", "a"), "Say", "Shout"), R"("id":1,"error":{"code":-32601)"},
           {replaced(batched_say("1", "a"), "Say", "Mirror"), "level_too_low"},
           {replaced(batched_say("1", "a"), "Say", "vouch.1.hello"), "only None calls"},
           {replaced(batched_say("1", "a"), "Say", "vouch.1.request"), "only None calls"}}) {
    succeeded = 0;
    const std::string answer = post_batch("[" + call + "," + batched_say("2", "b") + "]").body;
    BOOST_TEST(contains(answer, reason));
    BOOST_TEST(answer.ends_with(R"(,{"jsonrpc":"2.0","id":2,"result":"b"}])"));
    BOOST_TEST(succeeded == 1);
  }
}

BOOST_AUTO_TEST_CASE(a_broken_empty_or_long_batch_gets_one_error_and_nothing_runs) {
  const std::string call = batched_say("1", "a");
  for (const auto& [batch, reason] : std::vector<std::pair<std::string, std::string>>{
           {"[" + call + R"(,{"a":[1,,]}])", "-32700"},
           {"[]", "-32600"},
           {batch_of(101, call), "has 101 calls, and may have 100"}}) {
    const std::string answer = post_batch(batch).body;
    BOOST_TEST(answer.starts_with(R"({"jsonrpc":"2.0","id":null,"error")"));
    BOOST_TEST(contains(answer, reason));
  }
  BOOST_TEST(succeeded == 0);
  post_batch(batch_of(100, batched_say("1", std::string(2000, 'a'))));
  BOOST_TEST(succeeded == 100);
}

BOOST_AUTO_TEST_CASE(a_call_starts_when_the_one_before_has_ended) {
  Wire wire(*this, address);
  wire.send(http_request(Envelope::json, "/Lab",
                         batch_of(2, R"({"jsonrpc":"2.0","id":1,"method":"HoldPlain"})")));
  run_until([&] { return holding > 0; });
  BOOST_TEST(get("/health").head.status == 200U);
  BOOST_TEST(holding == 1);
  released = true;
  BOOST_TEST(wire.receive().body == batch_of(2, R"({"jsonrpc":"2.0","id":1,"result":null})"));
}

BOOST_AUTO_TEST_CASE(calls_stop_running_once_the_answers_fill_a_message) {
  BatchFixture small({.message_size = 4096});
  const std::string answer =
      small.post_batch(batch_of(5, batched_say("1", std::string(1500, 'a')))).body;
  BOOST_TEST(small.succeeded == 3);
  BOOST_TEST(contains(answer, R"("id":1,"error":{"code":-32000,"message":"the call did not run)"));
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace vouch::test
