// Handlers as people write and test them, interceptors that wait, and the list of services.
#include "services/internal/directory.hpp"
#include "tests/services/served.hpp"

namespace handlers {

using namespace vouch;
using namespace vouch::test;

using Noting = Single<std::string(std::string)>;

struct Notebook {
  std::string add(Call& call, const std::string& text) {
    return notes += call.caller().name() + text;
  }
  Task<std::string> add_later(Call& call, std::string text) {
    co_await pause_for(1ms);
    co_return add(call, text);
  }
  std::string notes;
};

/// A policy that answers only when the test lets it, and that survives being cancelled.
struct Policy {
  Interceptor interceptor() {
    return {.before = [this](CallInfo& call) -> Task<> {
              ++asked;
              try {
                while (!answers) co_await pause_for(1ms);
              } catch (const boost::system::system_error&) {
                co_return;
              }
              if (call.metadata.contains("deny"))
                throw Error(Code::permission_denied, "no").with(7);
              call.metadata["policy"] = call.peer.name();
            },
            .after = [this](const CallInfo& /*call*/,
                            const std::exception_ptr& /*error*/) { ++ended; }};
  }

  bool answers = true;
  int asked = 0;
  int ended = 0;
};

BOOST_AUTO_TEST_SUITE(writing_handlers)

BOOST_AUTO_TEST_CASE(a_member_function_runs_on_the_object_that_was_given) {
  const auto notebook = std::make_shared<Notebook>();
  const auto add_through = [](auto member, auto object) {
    Served<Noting> f;
    f.handlers.on(&Noting::run, member, object);
    return f.wait(f.open().run(","));
  };
  BOOST_TEST(add_through(&Notebook::add, notebook.get()) == "Alice,");
  BOOST_TEST(add_through(&Notebook::add_later, notebook) == "Alice,Alice,");
  BOOST_TEST(add_through(blocking(&Notebook::add), std::ref(*notebook)) == "Alice,Alice,Alice,");
}

BOOST_FIXTURE_TEST_CASE(a_test_call_stands_for_a_call, Principals) {
  Notebook notebook;
  TestCall by_keys{alice};
  TestCall by_name{"Carol",
                   {.level = Level::auth, .metadata = {{"k", "v"}}, .peer_address = "here"}};
  notebook.add(by_keys, ",");
  BOOST_TEST(BlockingClient().wait(notebook.add_later(by_name, ".")) == "Alice,Carol.");
  BOOST_TEST((by_name.level() == Level::auth && by_name.metadata().at("k") == "v"));
  BOOST_TEST(by_name.peer_address() == "here");

  BOOST_TEST(!by_name.cancelled());
  by_name.cancel();
  BOOST_TEST(by_name.cancelled());
  BOOST_TEST(TestCall(alice.principal(), {.deadline = {}}).cancelled());
  BOOST_TEST(
      contains(error_of([&] { by_keys.proxy<Lab>("tcp://127.0.0.1:1"); }).message(), "`client`"));
}

BOOST_FIXTURE_TEST_CASE(a_test_call_makes_nested_calls_through_its_client, LabFixture) {
  const Client own(executor(), alice);
  const TestCall call{"Carol", {.metadata = {{"traceparent", "t"}}, .client = &own}};
  BOOST_TEST(wait(call.proxy<Lab>(address, bob.principal()).metadata()).at("traceparent") == "t");
}

BOOST_AUTO_TEST_CASE(a_handler_and_an_interceptor_see_where_the_call_came_from) {
  for (const char* at : {"tcp://127.0.0.1:0", "http://127.0.0.1:0"}) {
    const Interceptor noting{
        [](CallInfo& call) { (*call.reply_metadata)["from"] = call.peer_address; }};
    Served<Noting> f({.interceptors = {noting}});
    f.handlers.on(&Noting::run, blocking([](Call& call, const std::string& /*text*/) {
      return call.peer_address();
    }));
    Metadata replied;
    const std::string from = f.wait(f.open(at).run.reply_metadata(replied)(""));
    BOOST_TEST(from.starts_with("127.0.0.1:"));
    BOOST_TEST(replied.at("from") == from);
  }
}

BOOST_AUTO_TEST_CASE(a_servers_interceptor_can_wait_while_other_calls_go_on) {
  for (const char* at : {"tcp://127.0.0.1:0", "http://127.0.0.1:0"}) {
    Policy policy;
    Served<Noting> f({.interceptors = {policy.interceptor()}});
    int ran = 0;
    f.handlers.on(&Noting::run, [&](Call& call, const std::string& text) {
      ++ran;
      return call.metadata().at("policy") + std::to_string(text.size());
    });
    const Noting noting = f.open(at);
    policy.answers = false;
    const auto small = f.start(noting.run("x"));
    const auto large = f.start(noting.run(std::string(200'000, 'x')));
    const auto denied = f.start(noting.run.metadata("deny", "")(std::string(200'000, 'x')));
    f.run_until([&] { return policy.asked == 3; });
    BOOST_TEST(ran == 0);

    policy.answers = true;
    BOOST_TEST(f.finish(small) == "Alice1");
    BOOST_TEST(f.finish(large) == "Alice200000");
    for (const Error& error :
         {error_of([&] { f.finish(denied); }), f.failure(noting.run.metadata("deny", "")("x"))}) {
      BOOST_TEST(is_error(error, Code::permission_denied, Outcome::not_executed));
      BOOST_TEST(error.detail<int>().value_or(0) == 7);
    }
    BOOST_TEST((ran == 2 && policy.ended == 2));
  }
}

BOOST_AUTO_TEST_CASE(a_call_that_is_cancelled_while_an_interceptor_waits_never_runs) {
  Policy policy{.answers = false};
  LabFixture f({.interceptors = {policy.interceptor()}});
  const auto call = f.start(f.lab.count());
  f.run_until([&] { return policy.asked == 1; });
  call->cancel();
  f.run_until([&] { return call->done && policy.ended == 1; });
  BOOST_TEST(error_of([&] { f.finish(call); }).code() == Code::cancelled);
  BOOST_TEST(f.count == 0);
}

BOOST_FIXTURE_TEST_CASE(a_clients_interceptor_can_wait_until_the_deadline, LabFixture) {
  Policy policy;
  const Client own(executor(), alice, {.interceptors = {policy.interceptor()}});
  const auto guarded = own.proxy<Lab>(address, bob.principal());
  BOOST_TEST(wait(guarded.metadata()).at("policy") == "Bob");
  BOOST_TEST(is_error(failure(guarded.count.metadata("deny", "")()), Code::permission_denied,
                      Outcome::not_executed));

  policy.answers = false;
  BOOST_TEST(is_error(failure(guarded.count.timeout(20ms)()), Code::deadline_exceeded,
                      Outcome::not_executed));
  const auto call = start(guarded.count());
  run_until([&] { return policy.asked == 4; });
  call->cancel();
  BOOST_TEST(is_error(error_of([&] { finish(call); }), Code::cancelled, Outcome::not_executed));
  BOOST_TEST(count == 0);
}

BOOST_AUTO_TEST_CASE(an_interceptor_that_waits_cannot_be_called_without_waiting) {
  Policy policy;
  const std::function<void(CallInfo&)> plain = policy.interceptor().before;
  Metadata metadata;
  const Principal nobody;
  CallInfo call{"Lab", "Count", Level::auth, nobody, metadata, {}};
  BOOST_TEST(error_of([&] { plain(call); }).code() == Code::bad_configuration);
}

BOOST_FIXTURE_TEST_CASE(a_server_lists_only_the_services_that_it_would_describe, Principals) {
  EventLoop loop;
  LabState state;
  Server server(loop.executor(), bob);
  serve_lab(server, state, {.name = "Open"});
  serve_lab(server, state, {.name = "Private", .describe = Level::auth});
  serve_lab(server, state,
            {.name = "Hers", .rules = AccessRules().allow("Who", alice.principal())});
  serve_lab(server, state, {.name = "Nobodys", .rules = AccessRules()});
  const Client client(loop.executor(), alice);
  const auto list = client.proxy<detail::Directory>(loop.serve(server), bob.principal()).list;
  using Names = std::vector<std::string>;
  BOOST_TEST(loop.wait(list()) == Names{"Open"});  // though the request claims to be Alice's
  BOOST_TEST(loop.wait(list.at_least(Level::auth)()) == (Names{"Hers", "Open", "Private"}));
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace handlers
