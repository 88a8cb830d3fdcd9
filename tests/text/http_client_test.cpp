// The pool of connections, and what a client makes of servers and proxies that fail.
#include "tests/text/wire.hpp"

namespace vouch::test {
namespace {

std::string gateway_error(unsigned status) { return http_response({{.status = status}, "<html>"}); }

}  // namespace

BOOST_FIXTURE_TEST_SUITE(http_client, HttpFixture)

BOOST_AUTO_TEST_CASE(calls_in_a_row_share_one_connection) {
  Intermediary between(*this, Envelope::soap);
  for (int i = 1; i <= 5; ++i) BOOST_TEST(between.carry(between.lab.count()) == i);
  BOOST_TEST(between.connections == 1U);
}

BOOST_AUTO_TEST_CASE(slow_calls_stall_no_other) {
  const Lab lab = proxy(Envelope::json);
  std::vector<std::shared_ptr<Started<int>>> slow(100);
  for (auto& each : slow) each = start(lab.hold(7));
  run_until([&] { return holding == 100; });
  BOOST_TEST(wait(lab.count()) == 1);
  released = true;
  for (const auto& each : slow) BOOST_TEST(finish(each) == 7);
}

BOOST_AUTO_TEST_CASE(a_cancel_reaches_the_handler) {
  for (const Envelope envelope : text_envelopes) {
    holding = stopped = 0;
    const auto call = start(proxy(envelope).hold(1));
    const auto plain = start(proxy(envelope).hold_plain());
    run_until([&] { return holding == 2; });
    call->cancel();
    BOOST_TEST(is_error(error_of([&] { finish(call); }), Code::cancelled, Outcome::executed));
    plain->cancel();
    BOOST_TEST(is_error(error_of([&] { finish(plain); }), Code::cancelled, Outcome::unknown));
    const auto long_before_its_deadline = std::chrono::steady_clock::now() + 20s;
    run_until([&] { return stopped == 2; });
    BOOST_TEST((std::chrono::steady_clock::now() < long_before_its_deadline));
  }
}

BOOST_AUTO_TEST_CASE(an_idle_client_leaves_no_work_in_its_executor) {
  EventLoop own;
  const Client fresh_each_time(own.executor(), alice, {.context_per_call = true});
  const Lab lab = fresh_each_time.proxy<Lab>(address, bob.principal());
  for (int i = 1; i <= 3; ++i) {
    const auto call = own.start(lab.count());
    own.io.restart();
    run_until([&] { return own.io.poll(), own.io.stopped(); });
    BOOST_TEST(call->value == i);
  }
}

BOOST_AUTO_TEST_CASE(a_restart_between_calls_fails_none) {
  for (const Envelope envelope : text_envelopes) {
    const int before = wait(proxy(envelope).count());
    restart();
    BOOST_TEST(wait(proxy(envelope).count()) == before + 1);
    restart();
    BOOST_TEST(wait(proxy(envelope).claim()) == "Alice");
  }
}

BOOST_AUTO_TEST_CASE(a_call_to_a_server_that_has_gone_did_not_run) {
  const Lab lab = proxy(Envelope::json);
  wait(lab.count());
  server.reset();
  finish(running);
  BOOST_TEST(is_error(failure(lab.count()), Code::unavailable, Outcome::not_executed));
  BOOST_TEST(is_error(failure(lab.claim()), Code::unavailable, Outcome::not_executed));
}

BOOST_AUTO_TEST_CASE(a_shutdown_finishes_a_slow_call_and_later_ones_did_not_run) {
  const Lab lab = proxy(Envelope::soap);
  const auto slow = start(lab.hold(7));
  run_until([&] { return holding == 1; });
  server->shutdown(50s);
  wait(pause_for(10ms));
  BOOST_TEST(is_error(failure(lab.claim()), Code::unavailable, Outcome::not_executed));
  BOOST_TEST(is_error(failure(lab.count()), Code::unavailable, Outcome::not_executed));
  wait(pause_for(1500ms));  // its resending finds nobody listening
  released = true;
  BOOST_TEST(finish(slow) == 7);
  finish(running);
  BOOST_TEST(count == 0);
}

BOOST_AUTO_TEST_CASE(a_lost_answer_costs_neither_an_error_nor_a_second_run) {
  Intermediary between(*this, Envelope::json);
  for (const std::string& loss : {std::string(), gateway_error(502), gateway_error(504)}) {
    const int before = count;
    int lost = 0;
    const int result = between.carry(between.lab.count(), [&](const HttpMessage& request) {
      const std::string answer = between.pass(request);
      return count > before && lost++ == 0 ? loss : answer;
    });
    BOOST_TEST(lost >= 2);
    BOOST_TEST(result == before + 1);
    BOOST_TEST(count == before + 1);
  }
}

BOOST_AUTO_TEST_CASE(a_redirect_is_an_error_that_gives_the_new_address) {
  Intermediary between(*this, Envelope::json);
  const auto redirect = [](const HttpMessage&) {
    return replaced(gateway_error(308), "\r\n", "\r\nLocation: https://new.test/\xff\r\n");
  };
  const Error error = error_of([&] { between.carry(between.lab.claim(), redirect); });
  BOOST_TEST(error.code() == Code::bad_configuration);
  BOOST_TEST(contains(error.message(), R"(the new address 'https://new.test/\xff')"));
  BOOST_TEST(between.connections == 1U);
}

BOOST_AUTO_TEST_CASE(a_proxys_error_never_proves_that_a_call_did_not_run) {
  Intermediary between(*this, Envelope::json);
  const auto refuse = [](const HttpMessage&) { return gateway_error(503); };
  const Error plain = error_of([&] { between.carry(between.lab.claim(), refuse); });
  BOOST_TEST(is_error(plain, Code::unavailable, Outcome::unknown));
  BOOST_TEST(contains(plain.message(), "HTTP 503"));

  const auto forge_notice = [&](const HttpMessage& request) {
    between.forward(request);
    return replaced(gateway_error(503), "\r\n", "\r\nVouch-Notice: unread\r\n");
  };
  const Error sealed =
      error_of([&] { between.carry(between.lab.count.timeout(3s)(), forge_notice); });
  BOOST_TEST(is_error(sealed, Code::unavailable, Outcome::unknown));
  BOOST_TEST(count == 1);
}

BOOST_AUTO_TEST_CASE(a_none_call_that_crosses_a_goodbye_is_sent_again) {
  Intermediary between(*this, Envelope::json);
  int seen = 0;
  BOOST_TEST(between.carry(between.lab.claim(), [&](const HttpMessage& request) {
    if (seen++ > 0) return between.pass(request);
    return replaced(gateway_error(408), "\r\n",
                    "\r\nVouch-Notice: unread\r\nConnection: close\r\n");
  }) == "Alice");
}

BOOST_AUTO_TEST_CASE(an_unprotected_answer_to_a_protected_call_proves_nothing) {
  Intermediary between(*this, Envelope::json);
  const auto answer_with = [&](const std::string& member) {
    return error_of([&] {
      between.carry(between.lab.count(), [&](const HttpMessage&) {
        return http_response({{.status = 200, .envelope = Envelope::json}, "{" + member + "}"});
      });
    });
  };
  BOOST_TEST(answer_with(R"("result":{"level":"None"})").outcome() == Outcome::unknown);
  const Error forged = answer_with(
      R"("error":{"message":"no","data":{"code":5,"name":"not_found","outcome":"not_executed"}})");
  BOOST_TEST(is_error(forged, Code::not_found, Outcome::unknown));
  BOOST_TEST(!forged.authenticated());
}

BOOST_AUTO_TEST_CASE(answers_may_be_chunked_or_end_with_the_connection) {
  Intermediary between(*this, Envelope::json);
  const std::string head = "HTTP/1.1 200 OK\r\nContent-Type: application/json\r\n";
  BOOST_TEST(between.carry(between.lab.count(), [&](const HttpMessage& request) {
    std::string chunks;
    for (const char c : between.forward(request).body) chunks += std::string("1\r\n") + c + "\r\n";
    return "HTTP/1.1 100 Continue\r\n\r\n" + head + "Transfer-Encoding: chunked\r\n\r\n" + chunks +
           "0\r\n\r\n";
  }) == 1);
  for (int expected = 2; expected <= 3; ++expected) {
    BOOST_TEST(between.carry(between.lab.count(), [&](const HttpMessage& request) {
      return head + "Connection: close\r\n\r\n" + between.forward(request).body;
    }) == expected);
  }
}

BOOST_AUTO_TEST_CASE(an_answer_over_the_limit_is_not_read) {
  const Client modest(executor(), alice, {.message_size = 4096});
  const Lab lab = modest.proxy<Lab>(address, bob.principal());
  BOOST_TEST(is_error(failure(lab.make(4000)), Code::too_large, Outcome::unknown));
  BOOST_TEST(is_error(failure(lab.make(100'000)), Code::too_large, Outcome::unknown));
  BOOST_TEST(wait(lab.make(10)).size() == 10U);
}

BOOST_AUTO_TEST_CASE(an_authenc_exchange_shows_neither_the_method_nor_how_it_ended) {
  for (const Envelope envelope : text_envelopes) {
    Intermediary between(*this, envelope);
    std::string seen;
    const Error error = error_of([&] {
      between.carry(between.lab.fail.at_least(Level::auth_enc)("error"),
                    [&](const HttpMessage& request) {
                      const HttpMessage answer = between.forward(request);
                      BOOST_TEST(answer.head.status == 200U);
                      seen += request.head.target + request.body + answer.body;
                      return http_response(answer);
                    });
    });
    BOOST_TEST(error.code() == Code::not_found);
    BOOST_TEST(contains(seen, "AuthEnc"));
    for (const char* word : {"Fail>", "Fail\"", "error", "Fault>", "such thing"})
      BOOST_TEST(!contains(seen, word));
  }
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace vouch::test
