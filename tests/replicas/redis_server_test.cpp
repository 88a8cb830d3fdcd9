// A vouch::Server on Redis: setting it up, and stopping it.
#include "tests/replicas/redis_process.hpp"
#include "tests/replicas/who.hpp"

namespace vouch::test {
namespace {

struct OnRedis : EventLoop, Principals {
  OnRedis() { bob.add_cluster_key(); }

  RedisProcess redis;
  ServerOptions options{.store = RedisProcess::url()};
  Client client{executor(), alice};
};

}  // namespace

BOOST_FIXTURE_TEST_SUITE(a_server_on_redis, OnRedis)

BOOST_AUTO_TEST_CASE(needs_a_cluster_key) {
  BOOST_TEST(contains(error_of([&] { Server(executor(), alice, options); }).message(),
                      "vouch-keytool cluster-key"));
  BOOST_TEST(contains(error_of([&] { Server(executor(), nullptr, options); }).message(),
                      "needs a keystore"));
}

BOOST_AUTO_TEST_CASE(says_what_is_wrong_with_a_url_and_shows_none_of_it) {
  for (const auto& [url, problem] : std::map<std::string, std::string>{
           {"hunter2@127.0.0.1", "must start with redis://"},
           {"redis://:hunter2@", "no host"},
           {"redis://:hunter2#@127.0.0.1", "%XX"},
           {"redis://:hunter2 @127.0.0.1", "%XX"},
           {"redis://hunter2:12/3@127.0.0.1", "database's number"},
           {"redis://:hunter2@127.0.0.1:70000", "port from 1"},
           {"redis://127.0.0.1?password=hunter2", "only with rediss://"},
           {"rediss://127.0.0.1?hunter2", "other than ca_file"},
           {"rediss://:hunter2@127.0.0.1?key_file=a", "together"},
           {"redis://127.0.0.1,redis://:hunter2@", "no host"}}) {
    options.store = url;
    const Error error = error_of([&] { Server(executor(), bob, options); });
    BOOST_TEST(error.code() == Code::bad_configuration);
    BOOST_TEST(contains(error.message(), problem));
    BOOST_TEST(!contains(error.message(), "hunter2"));
  }
}

BOOST_AUTO_TEST_CASE(refuses_to_run_on_one_that_may_evict_keys) {
  redis.command({"CONFIG", "SET", "maxmemory-policy", "allkeys-lru"});
  options.threads = 2;
  WhoReplica replica(*this, bob, 0, options);
  const Error error = failure(replica.server->run());
  BOOST_TEST(error.code() == Code::bad_configuration);
  BOOST_TEST(contains(error.message(), "set maxmemory-policy to noeviction"));
}

BOOST_AUTO_TEST_CASE(refuses_to_run_on_one_that_forbids_what_the_script_needs) {
  options.store.insert(std::string_view("redis://").size(), "bob:secret@");
  for (const char* lack : {"-info", "-time", "-zadd", "-hkeys", "-evalsha", "resetkeys"}) {
    redis.command({"ACL", "SETUSER", "bob", "on", ">secret", "allkeys", "+@all", lack});
    WhoReplica replica(*this, bob, 0, options);
    const Error error = failure(replica.server->run());
    BOOST_TEST(error.code() == Code::bad_configuration, lack);
    BOOST_TEST(contains(error.message(), "cannot use the store: Redis at"));
  }
}

BOOST_AUTO_TEST_CASE(may_start_before_redis_does) {
  redis.kill();
  std::vector<std::string> log;
  options.log = [&](const LogRecord& record) {
    if (record.kind == LogRecord::Kind::trouble) log.emplace_back(record.detail);
  };
  WhoReplica replica(*this, bob, 7, options);
  const Who who = client.proxy<Who>(replica.start(*this).address, bob.principal());
  const Error error = failure(who.once());
  BOOST_TEST(error.code() == Code::unavailable);
  BOOST_TEST(error.outcome() == Outcome::not_executed);
  BOOST_TEST(!contains(error.message(), RedisProcess::host()));
  BOOST_TEST_REQUIRE(log.size() == 1U);
  BOOST_TEST(contains(log[0], "Connection refused"));

  redis.start();
  while (!wait(who.once.try_call())) BOOST_TEST_REQUIRE(replica.runs == 0);
  BOOST_TEST(replica.runs == 1);
}

BOOST_AUTO_TEST_CASE(stores_its_last_reply_before_it_stops_and_leaves_no_work) {
  for (const std::size_t threads : {1, 3}) {
    redis.command({"FLUSHALL"});
    options.threads = threads;
    WhoReplica replica(*this, bob, 7, options);
    replica.start(*this).holding = true;
    const auto call = start(client.proxy<Who>(replica.address, bob.principal()).once());
    run_until([&] { return replica.runs == 1; });
    const std::string key = redis.keys("*:context:*").at(0);

    // If the server did not wait for this pause to end, we would find the call still running.
    redis.command({"CLIENT", "PAUSE", "600", "WRITE"});
    replica.server->shutdown(hang_limit);
    replica.holding = false;
    BOOST_TEST(finish(call) == 7);
    finish(replica.running);
    const auto values = redis.command({"HVALS", key});
    BOOST_TEST((values.empty() || std::ranges::any_of(values, [](const std::string& value) {
                  return value.starts_with(std::string("X\0\0", 3));
                })));
    io.restart();
    io.run_for(hang_limit);
    BOOST_TEST(io.stopped());
  }
}

BOOST_AUTO_TEST_CASE(can_be_destroyed_with_claims_on_their_way) {
  for (const std::size_t threads : {1, 2}) {
    options.threads = threads;
    WhoReplica replica(*this, bob, 7, options);
    Client impatient(executor(), alice, {.timeout = 1s});
    const Who hasty = impatient.proxy<Who>(replica.start(*this).address, bob.principal());
    while (!wait(hasty.again.try_call())) continue;
    const int runs = replica.runs;

    redis.signal(SIGSTOP);
    const auto call = start(hasty.once());
    wait(pause_for(50ms));
    replica.server.reset();
    redis.signal(SIGCONT);
    BOOST_TEST(error_of([&] { finish(call); }).outcome() == Outcome::unknown);
    BOOST_TEST(replica.runs == runs);
  }
}

BOOST_AUTO_TEST_SUITE_END()
}  // namespace vouch::test
