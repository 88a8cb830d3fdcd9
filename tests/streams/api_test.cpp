// What a program sees of streams when nothing is in their way.
#include <sys/wait.h>
#include <unistd.h>

#include <boost/asio/experimental/awaitable_operators.hpp>
#include <thread>

#include "tests/streams/fixture.hpp"

namespace vouch::test {
namespace {

using Lines = Reader<std::string>;
using Pen = Writer<std::string>;

Task<> wait_until_cancelled(Call& /*call*/, Lines& /*in*/, Pen& /*out*/) { co_await pause_for(1h); }

/// Writes until a write has to wait, and gives that write.
std::shared_ptr<Started<void>> fill_window(EventLoop& loop, Pen& pen, const Pipes& pipes,
                                           std::size_t& bytes) {
  const std::string line(1000, 'x');
  for (;;) {
    auto write = loop.start(pen.write(line));
    for (int i = 0; i < 20 && !write->done; ++i) loop.wait(pipes.plain());
    if (!write->done) return write;
    loop.finish(write);
    bytes += line.size();
  }
}

PipesSetup with_window(std::size_t window) {
  PipesSetup setup;
  setup.server.limits.streams.window = setup.client.streams.window = window;
  return setup;
}

/// Pipes, as a peer with another idea of it has it.
struct OtherPipes {
  static constexpr std::string_view name = "Pipes";
  Auth<Stream<std::int8_t>(Number)> small_count{"Count", {"end"}};
  None<Number(Number, Stream<std::vector<Number>>)> sum_lists{"Sum", {"start", "numbers"}};
  None<void(Stream<Bytes>)> one_way_echo{"Echo", {"chunks"}};
  AuthEnc<void()> plain_run{"Run"};
  Auth<Stream<int>()> streamed_plain{"Plain"};
};

}  // namespace

BOOST_AUTO_TEST_SUITE(api)

BOOST_AUTO_TEST_CASE(each_shape_works_with_every_provider_and_level) {
  for (const Keying keying : all_keyings) {
    PipesFixture f({.keying = keying});
    for (const Level level : {Level::none, Level::auth, Level::auth_enc}) {
      BOOST_TEST_CONTEXT(keying << ", " << level) {
        auto numbers = f.wait(f.pipes.count.at_least(level)(3000));
        BOOST_TEST(f.wait(read_in_order(numbers)) == 3000);
        BOOST_TEST(!f.wait(numbers.read()));

        auto sum = f.wait(f.pipes.sum.at_least(level)(100));
        for (const Number each : {1, 2, 3}) f.wait(sum.write(each));
        BOOST_TEST(f.wait(sum.finish()) == 106);
        BOOST_TEST(sum.delivered() == 3U);

        f.wait(echo_whole(f.wait(f.pipes.echo.at_least(level)()), 10, 150'000));
      }
    }
    f.run_until([&] { return f.server_is_empty(); });
    BOOST_TEST(f.started == 9);
  }
}

BOOST_FIXTURE_TEST_CASE(a_stream_may_have_no_items, PipesFixture) {
  auto numbers = wait(pipes.count(0));
  BOOST_TEST(!wait(numbers.read()));
  auto sum = wait(pipes.sum(5));
  BOOST_TEST(started == 2);
  BOOST_TEST(wait(sum.finish()) == 5);
}

BOOST_AUTO_TEST_CASE(items_may_be_larger_than_the_window_and_than_the_smallest_messages) {
  PipesFixture narrow(with_window(4096));
  narrow.wait(echo_whole(narrow.wait(narrow.pipes.echo()), 12, 100'000));

  PipesFixture small({.server = {.limits = {.message_size = 8192}}, .keying = Keying::signature});
  small.wait(echo_whole(small.wait(small.pipes.echo.at_least(Level::auth_enc)()), 12, 8000));
}

BOOST_FIXTURE_TEST_CASE(a_handlers_error_comes_after_its_items, PipesFixture) {
  script = [](Call& /*call*/, Lines& /*in*/, Pen& out) -> Task<> {
    co_await out.write("one");
    throw Error(Code::not_found, "no more");
  };
  auto run = wait(pipes.run());
  run_until([&] { return server_is_empty(); });
  BOOST_TEST(failure(run.write("late")).code() == Code::not_found);
  BOOST_TEST(wait(run.read()).value() == "one");
  const Error error = failure(run.read());
  BOOST_TEST(ends_as(error, Code::not_found, Outcome::executed));
  BOOST_TEST(error.message() == "no more");
  BOOST_TEST(error.authenticated());
}

BOOST_FIXTURE_TEST_CASE(a_write_after_the_handler_has_returned_fails_and_so_does_finish,
                        PipesFixture) {
  script = [](Call& /*call*/, Lines& /*in*/, Pen& /*out*/) -> Task<> { co_return; };
  auto run = wait(pipes.run());
  BOOST_TEST(!wait(run.read()));
  BOOST_TEST(contains(failure(run.write("late")).message(), "reads no more"));
  BOOST_TEST(failure(run.finish()).code() == Code::failed_precondition);
}

BOOST_FIXTURE_TEST_CASE(delivered_counts_what_the_other_code_has_read, PipesFixture) {
  Pen* owners_pen = nullptr;
  script = [&](Call& /*call*/, Lines& in, Pen& out) -> Task<> {
    owners_pen = &out;
    for (int i = 0; i < 3; ++i) co_await out.write("down");
    for (int i = 0; i < 2; ++i) co_await in.read();
    co_await pause_for(1h);
  };
  auto run = wait(pipes.run());
  for (int i = 0; i < 5; ++i) wait(run.write("up"));
  wait(run.read());
  run_until([&] { return run.delivered() >= 2 && owners_pen->delivered() >= 1; });
  BOOST_TEST(owners_pen->delivered() == 1U);
  client.reset();
  BOOST_TEST(failure(run.write("up")).code() == Code::cancelled);
  BOOST_TEST(run.delivered() == 2U);
}

BOOST_AUTO_TEST_CASE(a_write_waits_while_the_window_is_full_and_a_second_is_an_error) {
  PipesFixture f(with_window(20'000));
  bool may_read = false;
  f.script = [&](Call& /*call*/, Lines& in, Pen& /*out*/) -> Task<> {
    while (!may_read) co_await pause_for(1ms);
    while (co_await in.read()) {
    }
  };
  auto run = f.wait(f.pipes.run());
  std::size_t bytes = 0;
  const auto waiting = fill_window(f, run, f.pipes, bytes);
  BOOST_TEST(bytes == 19'000U);
  BOOST_TEST(contains(f.failure(run.write("second")).message(), "another write"));
  may_read = true;
  f.finish(waiting);
  BOOST_TEST(contains(f.failure(run.finish()).message(), "another write"));
}

BOOST_AUTO_TEST_CASE(a_cancelled_write_keeps_the_stream_from_ending_cleanly) {
  PipesFixture f(with_window(8192));
  f.script = wait_until_cancelled;
  auto run = f.wait(f.pipes.run());
  std::size_t bytes = 0;
  const auto waiting = fill_window(f, run, f.pipes, bytes);
  waiting->cancel();
  BOOST_TEST(error_of([&] { f.finish(waiting); }).code() == Code::cancelled);
  BOOST_TEST(f.failure(run.finish()).code() == Code::cancelled);

  auto sum = f.wait(f.pipes.sum(0));
  static_cast<void>(sum.write(1));  // never awaited
  BOOST_TEST(f.failure(sum.finish()).code() == Code::cancelled);

  sum = f.wait(f.pipes.sum(0));
  const Task<> not_yet_awaited = sum.write(1);
  BOOST_TEST(contains(f.failure(sum.finish()).message(), "before a write was awaited"));
  f.run_until([&] { return f.server_is_empty(); });
}

BOOST_FIXTURE_TEST_CASE(a_cancel_with_no_side_effects_ends_no_opening, PipesFixture) {
  const auto open = [&]() -> Task<Upload<Number, Number>> {
    co_await asio::this_coro::reset_cancellation_state(asio::enable_total_cancellation());
    co_return co_await pipes.sum(5);
  };
  const auto opening = start(open());
  run_until([&] { return started == 1; });
  opening->signal.emit(asio::cancellation_type::total);
  auto sum = finish(opening);
  BOOST_TEST(wait(sum.finish()) == 5);
}

BOOST_FIXTURE_TEST_CASE(metadata_comes_with_the_opening_and_goes_back_with_the_end, PipesFixture) {
  script = [](Call& call, Lines& /*in*/, Pen& /*out*/) -> Task<> {
    call.reply_metadata()["back"] = call.metadata().at("forth");
    co_return;
  };
  Metadata back;
  auto run = wait(pipes.run.metadata("forth", "one").reply_metadata(back).wait_for_ready()());
  BOOST_TEST(!wait(run.read()));
  BOOST_TEST(back.at("back") == "one");
}

BOOST_FIXTURE_TEST_CASE(ready_can_lose_a_race_and_a_second_read_is_an_error, PipesFixture) {
  using namespace asio::experimental::awaitable_operators;
  auto echo = wait(pipes.echo());
  BOOST_TEST(wait(echo.ready() || pause_for(1ms)).index() == 1U);

  const auto first = start(echo.read());
  wait(pipes.plain());
  BOOST_TEST(contains(failure(echo.read()).message(), "another read"));
  first->cancel();
  BOOST_TEST(error_of([&] { finish(first); }).code() == Code::cancelled);

  wait(echo.write(Bytes{1}));
  BOOST_TEST(wait(echo.ready() || pause_for(1h)).index() == 0U);
  BOOST_TEST(wait(echo.read()).value().size() == 1U);
  client.reset();
  wait(echo.ready());
}

BOOST_FIXTURE_TEST_CASE(a_dropped_writer_never_looks_complete, PipesFixture) {
  auto sum = wait(pipes.sum(0));
  wait(sum.write(1));
  run_until([&] { return summed == 1; });
  sum = {};
  run_until([&] { return ended == 1 && server_is_empty(); });
  BOOST_TEST(stopped_by.value().code() == Code::cancelled);

  stopped_by.reset();
  sum = wait(pipes.sum(0));
  client.reset();
  run_until([&] { return ended == 2; });
  BOOST_TEST(contains(stopped_by.value().message(), "the client was destroyed"));
}

BOOST_FIXTURE_TEST_CASE(a_dropped_reader_stops_the_handler, PipesFixture) {
  wait(pipes.count(-1));
  run_until([&] { return ended == 1 && server_is_empty(); });
  BOOST_TEST(stopped_by.value().code() == Code::cancelled);
}

BOOST_FIXTURE_TEST_CASE(what_was_finished_arrives_though_the_stream_is_dropped, PipesFixture) {
  int lines = 0;
  bool clean = false;
  script = [&](Call& /*call*/, Lines& in, Pen& /*out*/) -> Task<> {
    while (co_await in.read()) ++lines;
    clean = true;
  };
  const auto write_and_go = [&]() -> Task<> {
    auto run = co_await pipes.run();
    for (int i = 0; i < 100; ++i) co_await run.write("line");
    co_await run.finish();
  };
  wait(write_and_go());
  run_until([&] { return ended == 1 && server_is_empty(); });
  BOOST_TEST(lines == 100);
  BOOST_TEST(clean);
}

BOOST_AUTO_TEST_CASE(timeout_bounds_the_whole_stream_and_the_default_only_its_opening) {
  PipesFixture f;
  std::chrono::steady_clock::time_point deadline;
  f.script = [&](Call& call, Lines& /*in*/, Pen& /*out*/) -> Task<> {
    deadline = call.deadline();
    co_await pause_for(1h);
  };
  auto endless = f.wait(f.pipes.run());
  BOOST_TEST((deadline == std::chrono::steady_clock::time_point::max()));
  auto bounded = f.wait(f.pipes.run.timeout(1s)());
  BOOST_TEST((deadline <= std::chrono::steady_clock::now() + 1s));
  BOOST_TEST(ends_as(f.failure(bounded.read()), Code::deadline_exceeded, Outcome::executed));
  f.run_until([&] { return f.ended == 1; });
  f.wait(endless.write("still there"));
}

BOOST_FIXTURE_TEST_CASE(a_bad_item_fails_its_own_stream_with_its_number_and_place, PipesFixture) {
  const auto other = client->proxy<OtherPipes>(address, bob.principal());
  auto bystander = wait(pipes.echo());

  auto small = wait(other.small_count(-1));
  for (int i = 0; i < 128; ++i) wait(small.read());
  const Error too_big = failure(small.read());
  BOOST_TEST(ends_as(too_big, Code::invalid_argument, Outcome::executed));
  BOOST_TEST(contains(too_big.message(), "in item 129, the value"));

  auto lists = wait(other.sum_lists(0));
  wait(lists.write(std::vector<Number>{1}));
  BOOST_TEST(contains(failure(lists.finish()).message(), "in item 1, the value"));

  script = [](Call& /*call*/, Lines& /*in*/, Pen& out) -> Task<> {
    co_await out.write("good");
    try {
      co_await out.write("not \xff UTF-8");
    } catch (const Error&) {
      co_return;
    }
  };
  auto run = wait(pipes.run());
  BOOST_TEST(wait(run.read()).value() == "good");
  BOOST_TEST(contains(failure(run.read()).message(), "in item 2, the value"));

  auto huge = wait(pipes.echo());
  BOOST_TEST(contains(failure(huge.write(Bytes(16 << 20))).message(), "item 1 takes 16777221"));
  BOOST_TEST(failure(huge.finish()).code() == Code::too_large);
  wait(echo_whole(std::move(bystander), 2, 10));
}

BOOST_FIXTURE_TEST_CASE(a_call_that_does_not_fit_its_method_does_not_run, PipesFixture) {
  const auto other = client->proxy<OtherPipes>(address, bob.principal());
  BOOST_TEST(ends_as(failure(other.plain_run()), Code::unsupported, Outcome::not_executed));
  BOOST_TEST(ends_as(failure(other.streamed_plain()), Code::unsupported, Outcome::not_executed));
  const Error wrong_way = failure(other.one_way_echo());
  BOOST_TEST(ends_as(wrong_way, Code::invalid_argument, Outcome::not_executed));
  BOOST_TEST(contains(wrong_way.message(), "streams both ways"));

  const Error http = wait(pipes_at("http://127.0.0.1:1").count.try_call(1)).error();
  BOOST_TEST(ends_as(http, Code::unsupported, Outcome::not_executed));
  BOOST_TEST(contains(http.message(), "ws:"));
  BOOST_TEST(failure(Pipes().count(1)).code() == Code::bad_configuration);
  BOOST_TEST(started == 0);
  run_until([&] { return server_is_empty(); });
}

BOOST_AUTO_TEST_CASE(hooks_see_one_call_for_each_stream) {
  std::vector<std::string> seen;
  const auto watcher = [&](const std::string& side) {
    return Interceptor{[&seen, side](CallInfo& call) {
                         seen.push_back(side + " opens " + std::string(call.method));
                       },
                       [&seen, side](const CallInfo& /*call*/, const std::exception_ptr& error) {
                         seen.push_back(side + (error ? " fails" : " ends"));
                       }};
  };
  PipesSetup setup;
  setup.client.interceptors = {watcher("client")};
  setup.server.interceptors = {watcher("server")};
  setup.server.metrics = true;
  setup.server.log = [&](const LogRecord& record) {
    seen.push_back("log " + std::string(record.error ? to_string(*record.error) : "ok"));
  };
  PipesFixture f(std::move(setup));
  auto numbers = f.wait(f.pipes.count(20'000));
  f.wait(read_in_order(numbers));
  f.wait(f.pipes.sum(0));
  f.run_until([&] { return f.server_is_empty(); });
  const std::vector<std::string> expected{
      "client opens Count", "server opens Count", "server ends",  "log ok",       "client ends",
      "client opens Sum",   "server opens Sum",   "client fails", "server fails", "log cancelled"};
  BOOST_TEST(seen == expected, boost::test_tools::per_element());
  BOOST_TEST(contains(f.server->metrics(), R"(method="Count",code="ok"} 1)"));
}

BOOST_AUTO_TEST_CASE(a_blocking_client_streams_to_a_server_with_several_loops) {
  Principals keys;
  PipesState state;
  asio::io_context io;
  Server server(io.get_executor(), keys.bob,
                {.limits = {.streams = {.silence = 1h}}, .threads = 3});
  serve_pipes(server, state);
  const std::string address = server.listen("tcp://127.0.0.1:0");
  co_spawn(io, server.run(), rethrow);
  std::jthread thread([&] { io.run(); });
  {
    const BlockingClient client(keys.alice);
    const auto pipes = client.proxy<Pipes>(address, keys.bob.principal());
    auto numbers = client.wait(pipes.count(50));
    auto sum = client.wait(pipes.sum.at_least(Level::auth)(0));
    while (const auto number = client.wait(numbers.read())) client.wait(sum.write(*number));
    BOOST_TEST(client.wait(sum.finish()) == 49 * 50 / 2);
    client.wait(pipes.echo());
  }
  EventLoop().run_until([&] { return state.ended == 3; });  // long before the silence limit
  server.shutdown();
}

BOOST_FIXTURE_TEST_CASE(a_forked_child_cannot_touch_its_parents_stream, PipesFixture) {
  asio::io_context own;
  const Client parent(own.get_executor(), alice);
  Upload<Number, Number> sum;
  const auto run_own = [&](Task<> task) {
    bool done = false;
    co_spawn(own, std::move(task), [&](const std::exception_ptr& error) {
      rethrow(error);
      done = true;
    });
    run_until([&] {
      own.restart();
      own.poll();
      return done;
    });
  };
  const auto open = [&]() -> Task<> {
    sum = co_await parent.proxy<Pipes>(address, bob.principal()).sum.at_least(Level::auth)(0);
  };
  const auto finish_with = [&](Number last, Number& total) -> Task<> {
    co_await sum.write(last);
    total = co_await sum.finish();
  };
  run_own(open());

  Number total = 0;
  own.notify_fork(asio::io_context::fork_prepare);
  const pid_t child = ::fork();
  own.notify_fork(child == 0 ? asio::io_context::fork_child : asio::io_context::fork_parent);
  if (child == 0) {
    co_spawn(own, finish_with(1000, total), [](const std::exception_ptr& error) {
      const bool told = error && contains(error_of([&] { rethrow(error); }).message(), "forked");
      ::_exit(told ? 0 : 1);
    });
    own.run();
    ::_exit(2);
  }
  int status = -1;
  run_until([&] { return ::waitpid(child, &status, WNOHANG) == child; });
  BOOST_TEST(status == 0);
  run_own(finish_with(1, total));
  BOOST_TEST(total == 1);
}

BOOST_AUTO_TEST_CASE(a_client_leaves_no_work_once_its_streams_have_ended) {
  PipesFixture f;
  asio::io_context own;
  const Client client(own.get_executor(), f.alice);
  const auto pipes = client.proxy<Pipes>(f.address, f.bob.principal());
  const auto read_all = [&]() -> Task<> {
    auto numbers = co_await pipes.count(10);
    co_await read_in_order(numbers);
    co_await pipes.count(-1);
  };
  co_spawn(own, read_all(), rethrow);
  f.run_until([&] {
    own.poll();
    return own.stopped();
  });
  f.run_until([&] { return f.ended == 2; });
  BOOST_TEST(f.stopped_by.value().code() == Code::cancelled);
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace vouch::test
