// Large messages: what is refused unread, and what is done off the loop. Nothing is timed. A value
// tells on which thread it is made or freed, and can keep that thread waiting.
#include "tests/text/wire.hpp"

namespace vouch::test {

struct Witness {
  static inline std::thread::id loop;
  static inline std::atomic<bool> watching = false;
  static inline std::atomic<bool> held = false;
  static inline std::atomic<int> on_loop = 0;
  static inline std::atomic<int> off_loop = 0;

  static void note() {
    if (!watching) return;
    if (std::this_thread::get_id() == loop) {
      ++on_loop;
      return;
    }
    ++off_loop;
    held.wait(true);
  }

  Witness() { note(); }
  ~Witness() { note(); }

  int n = 0;
};
BOOST_DESCRIBE_STRUCT(Witness, (), (n))

struct Bulk {
  static constexpr std::string_view name = "Bulk";
  using Load = std::vector<Witness>;

  None<std::size_t(Load)> plain{"Plain", {"load"}};
  None<std::size_t(Load)> waiting{"Waiting", {"load"}};
  None<std::size_t(Load)> blocking{"Blocking", {"load"}};
  None<void(Load)> failing{"Failing", {"load"}};
  None<Load(Load)> back{"Back", {"load"}};
  None<std::string(std::uint32_t)> make{"Make", {"size"}};
};

namespace {

struct BulkFixture : Principals, EventLoop {
  explicit BulkFixture(Limits limits = {})
      : server(executor(), bob, {.limits = limits, .metrics = true}) {
    Witness::loop = std::this_thread::get_id();
    server.add<Bulk>()
        .on(&Bulk::plain, [this](const Bulk::Load& given) { return on_the_loop(given); })
        .on(&Bulk::waiting,
            [this](const Bulk::Load& given) -> Task<std::size_t> { co_return on_the_loop(given); })
        .on(&Bulk::blocking, blocking([](const Bulk::Load& given) { return given.size(); }))
        .on(&Bulk::failing, [](const Bulk::Load&) { throw Error(Code::not_found, "no"); })
        .on(&Bulk::back, [](Bulk::Load given) { return given; })
        .on(&Bulk::make, [](std::uint32_t size) { return std::string(size, 'x'); });
    tcp_address = server.listen("tcp://127.0.0.1:0");
    address = serve(server, "http://127.0.0.1:0");
    watch();
  }
  ~BulkFixture() {
    Witness::watching = false;
    let_go();
  }

  static void watch() {
    Witness::on_loop = Witness::off_loop = 0;
    Witness::watching = true;
  }
  static void let_go() {
    Witness::held = false;
    Witness::held.notify_all();
  }

  std::size_t on_the_loop(const Bulk::Load& given) {
    BOOST_TEST((std::this_thread::get_id() == Witness::loop));
    ++ran;
    return given.size();
  }

  Bulk proxy(Envelope envelope) {
    return client.proxy<Bulk>(envelope == Envelope::binary ? tcp_address : address, bob.principal(),
                              envelope);
  }

  /// Starts a large call, and keeps the sideline busy with it until let_go().
  std::shared_ptr<Started<std::size_t>> occupy() {
    Witness::held = true;
    auto call = start(proxy(Envelope::binary).plain(load));
    run_until([] { return Witness::off_loop > 0; });
    return call;
  }

  std::size_t large_count = 35'000;
  const Bulk::Load load = Bulk::Load(large_count);
  int ran = 0;
  Server server;
  Client client{executor(), alice};
  std::string address;
  std::string tcp_address;
};

const std::string padding(200'000, 'x');

std::string large_json(const std::string& method, const std::string& params) {
  return R"({"params":[")" + padding + R"(]\"\\")" + params + R"(],"method":")" + method +
         R"(","jsonrpc":"2.0","id":7})";
}

std::string large_soap(const std::string& method, const std::string& more) {
  return R"(<e:Envelope xmlns:e="http://schemas.xmlsoap.org/soap/envelope/"><e:Body><)" + method +
         R"( xmlns="urn:shop"><text>)" + padding + "</text></" + method + ">" + more +
         "</e:Body></e:Envelope>";
}

}  // namespace

BOOST_AUTO_TEST_SUITE(large_messages)

BOOST_FIXTURE_TEST_CASE(large_arguments_are_made_and_freed_off_the_loop, BulkFixture) {
  for (const Envelope envelope : {Envelope::binary, Envelope::json, Envelope::soap}) {
    BOOST_TEST(wait(proxy(envelope).plain(load)) == large_count);
  }
  const Bulk bulk = proxy(Envelope::binary);
  BOOST_TEST(wait(proxy(Envelope::json).plain.at_least(Level::auth_enc)(load)) == large_count);
  BOOST_TEST(failure(bulk.failing(load)).code() == Code::not_found);
  BOOST_TEST(wait(bulk.waiting(load)) == large_count);
  BOOST_TEST(wait(bulk.blocking(load)) == large_count);
  BOOST_TEST(Witness::on_loop == 0);

  const Bulk::Load one(1);
  watch();
  BOOST_TEST(wait(bulk.plain(one)) == 1U);
  BOOST_TEST(Witness::off_loop == 0);
}

BOOST_FIXTURE_TEST_CASE(the_result_of_a_large_call_is_written_and_freed_off_the_loop, BulkFixture) {
  std::string list = R"([{"n":1})";
  while (list.size() < 200'000) list += R"(,{"n":1})";
  Wire wire(*this, address);
  wire.send(http_request(Envelope::json, "/Bulk",
                         R"({"jsonrpc":"2.0","id":1,"method":"Back","params":[)" + list + "]]}"));
  BOOST_TEST((wire.receive().body == R"({"jsonrpc":"2.0","id":1,"result":)" + list + "]}"));
  BOOST_TEST(Witness::on_loop == 0);
}

BOOST_FIXTURE_TEST_CASE(the_loop_serves_others_while_a_large_body_waits_unparsed, BulkFixture) {
  const auto first = occupy();
  Wire broken(*this, address);
  broken.send(http_request(Envelope::json, "/Bulk", "{" + padding));
  Wire stray(*this, address);
  stray.send(http_request(Envelope::json, "/Absent", "{" + padding));
  BOOST_TEST(contains(stray.receive().body, "there is no service 'Absent'"));
  BOOST_TEST(wait(proxy(Envelope::json).plain(Bulk::Load())) == 0U);
  BOOST_TEST(!broken.poll());
  let_go();
  BOOST_TEST(contains(broken.receive().body, "-32700"));
  BOOST_TEST(finish(first) == large_count);
}

BOOST_AUTO_TEST_CASE(a_large_result_waits_for_the_sideline_only_within_the_memory_limit) {
  BulkFixture f({.buffered_bytes = 1 << 20});
  const auto first = f.occupy();
  const auto waiting = f.start(f.proxy(Envelope::json).make(200'000));
  f.run_until([&] { return contains(f.server.metrics(), "vouch_running_calls 2"); });
  BOOST_TEST(f.wait(f.proxy(Envelope::json).make(1'100'000)).size() == 1'100'000U);
  BOOST_TEST(!waiting->done);
  BulkFixture::let_go();
  BOOST_TEST(f.finish(waiting).size() == 200'000U);
  BOOST_TEST(f.finish(first) == f.large_count);
}

BOOST_FIXTURE_TEST_CASE(a_call_that_is_cancelled_while_it_is_read_does_not_run, BulkFixture) {
  const auto call = occupy();
  call->cancel();
  BOOST_TEST(error_of([&] { finish(call); }).code() == Code::cancelled);
  // It follows the cancel on the same connection.
  BOOST_TEST(wait(proxy(Envelope::binary).plain(Bulk::Load())) == 0U);
  let_go();
  run_until([&] { return contains(server.metrics(), "vouch_running_calls 0"); });
  BOOST_TEST(ran == 1);
}

BOOST_FIXTURE_TEST_CASE(a_large_call_is_refused_before_its_arguments_are_parsed, HttpFixture) {
  const auto json = [&](const std::string& body) {
    return post(Envelope::json, "/Shop", body).body;
  };
  const auto soap = [&](const std::string& body) {
    return post(Envelope::soap, "/Shop", body).body;
  };
  for (const auto& [method, reason] :
       {std::pair("Mirror", "level_too_low"), {"Shout", "unknown_method"}, {"Say", "malformed"}}) {
    BOOST_TEST(contains(json(large_json(method, ",,[{}]")), reason));
    BOOST_TEST(contains(soap(large_soap(method, "&broken;")), reason));
  }
  BOOST_TEST(contains(json(large_json("Say", ",,")), R"("id":7,"error":{"code":-32700)"));
  BOOST_TEST((json(large_json("Say", "")) ==
              R"({"jsonrpc":"2.0","id":7,"result":")" + padding + R"(]\"\\"})"));
  BOOST_TEST((between(soap(large_soap("Say", "")), "<SayResult>", "<") == padding));
}

BOOST_FIXTURE_TEST_CASE(a_strangers_parts_build_no_large_tree, HttpFixture) {
  std::string zeros = R"({"x":[0)";
  while (zeros.size() < padding.size()) zeros += ",0";
  for (std::string call : {R"("vouch.1.request","params":)", R"("Mirror","vouch":)"}) {
    call.insert(0, R"({"jsonrpc":"2.0","id":1,"method":)").append(zeros).append("]}}");
    BOOST_TEST(contains(post(Envelope::json, "/Shop", call).body, "more than 1024 values"));
  }
}

BOOST_FIXTURE_TEST_CASE(long_and_short_answers_arrive_whole_behind_one_another, HttpFixture) {
  for (const Envelope envelope : {Envelope::binary, Envelope::json}) {
    std::vector<std::pair<Bytes, std::shared_ptr<Started<Bytes>>>> calls;
    for (const std::size_t size : {5'000'000, 10, 300'000, 1'100'000, 40'000, 20}) {
      Bytes data(size);
      for (std::size_t i = 0; i < size; ++i) data[i] = static_cast<std::uint8_t>((size + i) % 251);
      calls.emplace_back(data, start(proxy(envelope).echo(data)));
    }
    for (const auto& [data, call] : calls) BOOST_TEST((finish(call) == data));
  }
}

BOOST_FIXTURE_TEST_CASE(a_large_call_is_checked_whole_before_it_runs, HttpFixture) {
  for (const char* more : {"<Say/>", "text", "</e:Body><e:Body>", "<!-- -- -->"}) {
    BOOST_TEST(contains(post(Envelope::soap, "/Shop", large_soap("Say", more)).body, "malformed"));
  }
  for (const char* more : {R"("x":[1,,],"id")", R"("method":"Mirror","id")"}) {
    const std::string call = replaced(large_json("Say", ""), R"("id")", more);
    for (const std::string& body : {call, replaced(call, "Say", "vouch.1.request")}) {
      BOOST_TEST(contains(post(Envelope::json, "/Shop", body).body, "-32700"));
    }
  }
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace vouch::test
