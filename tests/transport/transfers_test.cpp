// Transfers that are slow, stalled or unread, and what a shutdown does for them.
#include "tests/transport/raw_peer.hpp"
#include "transport/src/server/pace.hpp"
//
#include <deque>

namespace vouch::test {
namespace {

struct Bulk {
  static constexpr std::string_view name = "Bulk";
  None<std::string(std::uint32_t, std::string)> swap{"Swap", {"size", "text"}};
};

enum class Spoken { frames, http };

struct BulkServer : EventLoop {
  BulkServer(Spoken how, const Limits& limits)
      : spoken(how), server(std::in_place, executor(), nullptr, ServerOptions{.limits = limits}) {
    server->add<Bulk>().on(&Bulk::swap, [this](std::uint32_t size, const std::string& /*text*/) {
      ++runs;
      return std::string(size, '~');
    });
    address = serve(*server, how == Spoken::http ? "http://127.0.0.1:0" : "tcp://127.0.0.1:0");
  }

  /// Asks for a reply of `size` tildes, in a request that has `padding` more bytes.
  Bytes request(std::uint32_t size, std::uint32_t padding = 0) const {
    const std::string text(padding, 'x');
    if (spoken == Spoken::http) {
      const std::string body = R"({"jsonrpc":"2.0","id":1,"method":"Swap","params":[)" +
                               std::to_string(size) + ",\"" + text + "\"]}";
      return detail::to_bytes(
          bytes_of("POST /Bulk HTTP/1.1\r\nHost: h\r\nContent-Type: application/json\r\n"
                   "Content-Length: " +
                   std::to_string(body.size()) + "\r\n\r\n" + body));
    }
    detail::Buffer call(from_hex("826453776170a26473697a651a"));
    call.put_u32(size);
    call.put(from_hex("64746578747a"));
    call.put_field(text);
    return detail::make_frame(
               detail::PlainRequest{1, Envelope::binary, {}, "Bulk", {}, call.view()})
        .to_bytes();
  }

  /// Calls `step` with the milliseconds so far, between all of the server's steps, for that long.
  void for_a_while(std::chrono::milliseconds time, const std::function<void(std::size_t)>& step) {
    const auto start = std::chrono::steady_clock::now();
    run_until([&] {
      const auto passed =
          std::min<detail::Duration>(std::chrono::steady_clock::now() - start, time);
      step(static_cast<std::size_t>(passed / 1ms));
      return passed == time;
    });
  }

  Spoken spoken;
  int runs = 0;
  std::optional<Server> server;
  std::string address;
};

bool has_tildes(const Bytes& answer, std::size_t count) {
  return static_cast<std::size_t>(std::ranges::count(answer, '~')) >= count;
}

}  // namespace

BOOST_AUTO_TEST_SUITE(transfers)

BOOST_AUTO_TEST_CASE(a_transfer_must_keep_the_least_rate_and_no_more) {
  const auto lasts = [](std::uint64_t rate, std::size_t held, bool short_of_memory) {
    const auto demand = detail::Demand::of({}, held, short_of_memory);
    detail::Pace pace;
    std::uint64_t second = 0;
    while (second < 1000 && !pace.has_stalled(detail::Time(std::chrono::seconds(second)),
                                              second * rate, detail::Pace::unknown, demand)) {
      ++second;
    }
    return second;
  };
  BOOST_TEST(lasts(256, 9'000'000, false) == 1000U);
  BOOST_TEST(lasts(255, 9'000'000, false) == 30U);
  BOOST_TEST(lasts(256, 9'000, true) == 1000U);
  BOOST_TEST(lasts(299'000, 9'000'000, true) == 5U);
  BOOST_TEST(lasts(301'000, 9'000'000, true) == 1000U);
}

BOOST_AUTO_TEST_CASE(a_slow_request_and_a_slow_reply_outlast_the_time_limit) {
  for (const Spoken spoken : {Spoken::frames, Spoken::http}) {
    BulkServer f(spoken, {.transfer_timeout = 400ms});
    RawPeer peer(f, f.address, 4096);
    const Bytes request = f.request(6'000'000, 10'000);
    std::size_t sent = 0;
    f.for_a_while(700ms, [&](std::size_t time) {
      peer.send(ByteView(request).subspan(sent, 10 * time - sent));
      sent = 10 * time;
    });
    peer.send(ByteView(request).subspan(sent));
    Bytes answer;
    f.for_a_while(900ms,
                  [&](std::size_t time) { peer.read_some(answer, 200 * time - answer.size()); });
    peer.end_sending();
    BOOST_TEST(has_tildes(peer.read_to_end(answer), 6'000'000));
  }
}

BOOST_AUTO_TEST_CASE(a_stalled_request_is_told_the_limit) {
  for (const Spoken spoken : {Spoken::frames, Spoken::http}) {
    BulkServer f(spoken, {.transfer_timeout = 100ms, .least_bytes_per_second = 1000});
    RawPeer peer(f, f.address);
    peer.send(ByteView(f.request(1, 10'000)).first(5000));
    const Bytes answer = peer.read_to_end();
    BOOST_TEST(contains(std::string(text_of(answer)), "100 bytes at least in each 100 ms"));
    if (spoken == Spoken::frames) BOOST_TEST(detail::frame_number(answer) == 1U);
  }
}

BOOST_AUTO_TEST_CASE(replies_that_nobody_reads_are_counted_and_bounded) {
  constexpr std::uint32_t size = 8'000'000;
  for (const Spoken spoken : {Spoken::frames, Spoken::http}) {
    BulkServer f(spoken, {.buffered_bytes = 1 << 20});
    std::deque<RawPeer> peers;
    for (int i = 1; i <= 3; ++i) {
      peers.emplace_back(f, f.address, 4096).send(f.request(size));
      f.run_until([&] { return f.runs == i && gauge(f, "vouch_connections") == 1; });
    }
    f.run_until([&] { return gauge(f, "vouch_buffered_bytes") / size == 1; });
    peers.clear();
    f.run_until([&] { return gauge(f, "vouch_buffered_bytes") == 0; });
  }
}

BOOST_AUTO_TEST_CASE(a_short_message_behind_a_reply_that_overdraws_the_budget_loses_neither) {
  constexpr std::uint32_t size = 8'000'000;
  BulkServer f(Spoken::frames, {.buffered_bytes = 1 << 20});
  RawPeer slow(f, f.address, 4096);
  slow.send(f.request(size));
  f.run_until([&] { return f.runs == 1; });
  f.server->shutdown(hang_limit);
  f.for_a_while(30ms, [](std::size_t /*passed*/) {});
  const Bytes answer = slow.read_to_end();
  BOOST_TEST(has_tildes(answer, size));
  BOOST_TEST(text_of(answer).ends_with("the server is closing the connection"));
}

BOOST_AUTO_TEST_CASE(a_peer_that_does_not_read_gives_way_when_memory_is_short) {
  BulkServer f(Spoken::frames, {.buffered_bytes = 1 << 20, .transfer_timeout = 10min});
  RawPeer deaf(f, f.address, 4096);
  deaf.send(f.request(8'000'000));
  f.run_until([&] { return f.runs == 1; });
  const Client client(f.executor());
  const auto bulk = client.proxy<Bulk>(f.address);
  const std::string large(100'000, 'x');
  BOOST_TEST(f.failure(bulk.swap(1, large)).code() == Code::overloaded);
  f.run_until([&] { return gauge(f, "vouch_buffered_bytes") == 0; });
  BOOST_TEST(f.wait(bulk.swap(1, large)) == "~");
}

BOOST_AUTO_TEST_CASE(a_shutdown_delivers_a_reply_that_is_on_its_way) {
  for (const Spoken spoken : {Spoken::frames, Spoken::http}) {
    BulkServer f(spoken, {});
    RawPeer peer(f, f.address, 4096);
    peer.send(f.request(200'000));
    f.run_until([&] { return f.runs == 1; });
    f.server->shutdown(hang_limit);
    f.wait(pause_for(400ms));
    BOOST_TEST(!f.running->done);
    peer.send(f.request(1));  // a closed socket would answer this by dropping what it holds
    BOOST_TEST(has_tildes(peer.read_to_end(), 200'000));
    peer.end_sending();
    f.finish(f.running);
    BOOST_TEST(f.runs == 1);
  }
}

BOOST_AUTO_TEST_CASE(a_short_idle_timeout_takes_no_context_from_a_caller_that_trusts_it) {
  LabFixture f({.limits = {.idle_timeout = 300ms}});
  BOOST_TEST(f.wait(f.lab.count()) == 1);
  for (int i = 0; i < 24; ++i) {
    static_cast<void>(
        f.wait(f.lab.claim.try_call()));  // which keeps the connection open, and not the context
    f.wait(pause_for(50ms));
  }
  BOOST_TEST(f.wait(f.lab.count()) == 2);
}

BOOST_AUTO_TEST_SUITE_END()
}  // namespace vouch::test
