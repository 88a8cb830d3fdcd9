// Errors that a program can act on, and metadata on replies.
#include "tests/services/served.hpp"

namespace errors {

using namespace vouch;
using namespace vouch::test;

struct Conflict {
  std::string key;
  std::int64_t revision = 0;
};
BOOST_DESCRIBE_STRUCT(Conflict, (), (key, revision))

struct Retry {
  std::optional<std::chrono::seconds> after;
};
BOOST_DESCRIBE_STRUCT(Retry, (), (after))

using Failing = Single<void(std::string)>;

BOOST_AUTO_TEST_SUITE(typed_errors)

BOOST_AUTO_TEST_CASE(a_detail_is_found_by_its_shape) {
  const Error plain(Code::aborted, "changed");
  BOOST_TEST(!plain.detail<Conflict>());
  const Error one = plain.with(Conflict{"k", INT64_MAX});
  BOOST_TEST(one.detail<Conflict>().value_or(Conflict()).revision == INT64_MAX);
  BOOST_TEST((!one.detail<Retry>() && !one.detail<int>() && !one.detail<std::string>()));
  const Error two = one.with(Retry{5s});
  BOOST_TEST((two.detail<Conflict>() && two.detail<Retry>().value_or(Retry()).after == 5s));
  BOOST_TEST(two.message() == "changed");
}

BOOST_AUTO_TEST_CASE(a_peers_details_may_be_anything) {
  for (const std::string& text :
       {std::string("[{"), std::string("{}"), std::string("\xff"), std::string(999, '[')}) {
    Error error(Code::aborted, "");
    detail::ErrorAccess::details(error) = text;
    BOOST_TEST(!error.detail<Retry>());
  }
}

BOOST_AUTO_TEST_CASE(what_cannot_go_with_an_error_is_named_and_the_code_stays) {
  Served<Failing> f({.limits = {.message_size = 8192}});
  f.handlers.on(&Failing::run, [](Call& call, const std::string& what) {
    if (what.ends_with("metadata")) call.reply_metadata()["k"] = std::string(9000, 'x');
    if (what == "only metadata") return;
    const std::size_t size = what == "over 16 KiB" ? 20'000 : what == "over a message" ? 9000 : 1;
    throw Error(Code::aborted, "changed")
        .with(Conflict{std::string(size, what == "not UTF-8" ? '\xff' : 'x')});
  });
  const Failing failing = f.open();
  for (const char* what : {"over 16 KiB", "over a message", "not UTF-8", "metadata"}) {
    const Error error = f.failure(failing.run(what));
    BOOST_TEST(is_error(error, Code::aborted, Outcome::executed));
    BOOST_TEST(contains(error.message(), "left out"));
    BOOST_TEST(!error.detail<Conflict>());
  }
  BOOST_TEST(is_error(f.failure(failing.run("only metadata")), Code::too_large, Outcome::executed));
}

BOOST_FIXTURE_TEST_CASE(a_nested_calls_detail_does_not_escape, Served<Failing>) {
  handlers.on(&Failing::run, [&](Call& call, const std::string& hop) -> Task<> {
    if (hop == "inner") throw Error(Code::aborted, "secret").with(Conflict{"secret"});
    const auto self = call.proxy<Failing>(address, bob.principal());
    co_await self.run("inner");
  });
  const Error error = failure(open().run("outer"));
  BOOST_TEST(is_error(error, Code::aborted, Outcome::executed));
  BOOST_TEST(!error.detail<Conflict>());
}

BOOST_AUTO_TEST_CASE(logs_and_metrics_keep_application_codes_apart_and_hold_no_detail) {
  std::string log;
  Served<Failing> f(
      {.log = [&](const LogRecord& record) { log += to_string(record) + "\n"; }, .metrics = true});
  f.handlers.on(&Failing::run, [](Call& call, const std::string& number) {
    call.reply_metadata()["k"] = "hunter2";
    throw Error(static_cast<Code>(std::stoi(number)), "no").with(Conflict{"hunter2"});
  });
  const Failing failing = f.open();
  for (const int number : {11, 12, 1000, 1999, 1999, 2000}) {
    BOOST_TEST(f.failure(failing.run(std::to_string(number))).code() == static_cast<Code>(number));
  }
  const std::string metrics = f.server.metrics();
  for (const char* line : {"aborted\"} 1", "out_of_range\"} 1", "application_1000\"} 1",
                           "application_1999\"} 2", "unrecognised\"} 1"}) {
    BOOST_TEST(contains(metrics, std::string("method=\"Run\",code=\"") + line));
  }
  BOOST_TEST(contains(log, "error=application_1999"));
  BOOST_TEST(!contains(log + metrics, "hunter2"));
}

BOOST_AUTO_TEST_CASE(a_result_is_used_like_a_pointer_that_throws) {
  Result<std::string> good(std::string("tea"));
  good->append("pot");
  BOOST_TEST(*good == "teapot");
  const Result<std::string> bad(Error(Code::not_found, "none"));
  BOOST_TEST(error_of([&] { return *bad; }).code() == Code::not_found);
  BOOST_TEST(error_of([&] { return bad->size(); }).code() == Code::not_found);
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace errors
