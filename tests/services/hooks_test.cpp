#include "tests/support/lab.hpp"

using namespace vouch;
using namespace vouch::test;

BOOST_AUTO_TEST_SUITE(hooks)

Interceptor noting(std::string& notes, const std::string& name) {
  return {[&notes, name](CallInfo& call) {
            notes += name + "(" + call.peer.name() + "." + std::string(call.method) + ") ";
            call.metadata[name] = "seen";
          },
          [&notes, name](const CallInfo& /*call*/, const std::exception_ptr& error) {
            notes += "/" + name + (error ? "! " : " ");
          }};
}

BOOST_AUTO_TEST_CASE(interceptors_wrap_a_call_on_both_sides) {
  std::string notes;
  LabFixture f({.interceptors = {noting(notes, "s1"), noting(notes, "s2")}});
  const Client client(f.executor(), f.alice, {.interceptors = {noting(notes, "c")}});
  const auto lab = client.proxy<Lab>(f.address, f.bob.principal());

  BOOST_TEST(f.wait(lab.metadata()).size() == 3U);
  BOOST_TEST(std::exchange(notes, "") ==
             "c(Bob.Metadata) s1(Alice.Metadata) s2(Alice.Metadata) /s2 /s1 /c ");
  f.failure(lab.fail("error"));
  BOOST_TEST(contains(std::exchange(notes, ""), "/s2! /s1! /c! "));
  f.wait(lab.claim());
  BOOST_TEST(contains(notes, "s1(.Claim)"));  // a claimed name is not shown as the caller
}

BOOST_AUTO_TEST_CASE(an_interceptor_that_throws_keeps_the_call_from_running) {
  const Interceptor veto{[](CallInfo& /*call*/) { throw Error(Code::permission_denied, "no"); }};
  LabFixture guarded({.interceptors = {veto}});
  BOOST_TEST(is_error(guarded.failure(guarded.lab.count()), Code::permission_denied,
                      Outcome::not_executed));

  LabFixture open;
  const Client client(open.executor(), open.alice, {.interceptors = {veto}});
  BOOST_TEST(is_error(open.failure(client.proxy<Lab>(open.address, open.bob.principal()).count()),
                      Code::permission_denied, Outcome::not_executed));
  BOOST_TEST(guarded.count + open.count == 0);
}

BOOST_AUTO_TEST_CASE(the_log_and_metrics_say_who_called_what_and_hold_no_data) {
  std::string log;
  LabFixture f(
      {.log = [&](const LogRecord& record) { log += to_string(record) + "\n"; }, .metrics = true});
  const Bytes secret = detail::to_bytes(bytes_of("hunter2"));
  f.wait(f.lab.echo.metadata("token", "hunter2")(secret));
  f.failure(f.lab.fail("exception"));
  f.failure(f.lab.fail("error"));
  f.wait(f.lab.claim());
  f.failure(f.client->proxy<Lab>(f.address, Principal("Eve\" kind=call")).who());

  BOOST_TEST(contains(
      log, R"(caller="Alice" service="Lab" method="Echo" level=AuthEnc outcome=executed)"));
  BOOST_TEST(contains(log, R"(error=internal detail="the handler threw std::runtime_error")"));
  BOOST_TEST(contains(log, R"(kind=refusal address="127.0.0.1:)"));
  BOOST_TEST(contains(log, R"('Eve\" kind=call')"));
  BOOST_TEST(!contains(log, R"(caller="Alice" service="Lab" method="Claim")"));

  const std::string metrics = f.server->metrics();
  BOOST_TEST(
      contains(metrics, "vouch_calls_total{service=\"Lab\",method=\"Echo\",code=\"ok\"} 1\n"));
  BOOST_TEST(contains(metrics, "{service=\"Lab\",method=\"Fail\",code=\"not_found\"} 1\n"));
  BOOST_TEST(contains(metrics, "_seconds_bucket{service=\"Lab\",method=\"Fail\",le=\"+Inf\"} 2\n"));
  BOOST_TEST(contains(metrics, "vouch_refusals_total{code=\"wrong_owner\"} 1\n"));
  for (const char* data : {"hunter2", "no such thing"}) BOOST_TEST(!contains(log + metrics, data));
}

BOOST_AUTO_TEST_CASE(a_log_hook_that_throws_disturbs_no_call) {
  LabFixture f({.log = [](const LogRecord& /*record*/) { throw std::runtime_error("disk full"); }});
  BOOST_TEST(f.wait(f.lab.count()) == 1);
}

BOOST_AUTO_TEST_SUITE_END()
