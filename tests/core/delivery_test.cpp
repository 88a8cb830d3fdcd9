// When a session sends again, on networks with bandwidth, delay and buffers.
#include "tests/core/rig/journey.hpp"
#include "tests/support/checks.hpp"

namespace vouch::test {
namespace {

using Trip = Journey::Trip;

constexpr std::array over_http{false, true};

bool went_once(const Trip& trip) {
  return trip.ending == "ok" && trip.runs == 1 && trip.requests == 1 && trip.replies == 1;
}

/// Swallows the first request or reply of each call.
auto swallow_first(Role to) {
  return [to](Role way, const Trip& trip) {
    return way == to && (to == Role::owner ? trip.requests : trip.replies) == 1;
  };
}

}  // namespace

BOOST_AUTO_TEST_SUITE(delivery)

BOOST_AUTO_TEST_CASE(a_slow_link_carries_each_message_once_and_as_fast_as_a_plain_one) {
  for (const bool http : over_http) {
    for (const std::size_t relay : {0, 1 << 20}) {
      for (Job job : {Job{.up = 200'000}, Job{.down = 200'000}, Job{.work = 40s}}) {
        BOOST_TEST_INFO_SCOPE(http << " " << relay << " " << job.up << " " << job.down);
        job.timeout = 2min;
        Journey journey({.rate = 8000, .delay = 150ms, .relay_buffer = relay, .http = http});
        journey.call();
        const Trip& sealed = journey.call(job);
        job.level = Level::none;
        const Trip& plain = journey.call(job);
        BOOST_TEST((went_once(sealed) && went_once(plain)));
        BOOST_TEST((sealed.took <= plain.took.value_or(0s) * 11 / 10));
      }
    }
  }
}

BOOST_AUTO_TEST_CASE(a_large_first_request_follows_a_ping_that_opens_its_context) {
  Journey journey({.rate = 8000});
  Trip& trip = journey.start({.up = 400'000, .timeout = 2min});
  journey.world.run_for(100ms);
  journey.net->refuse_connections(1h);  // or a later probe might open it
  BOOST_TEST(went_once(journey.finish(trip)));
}

BOOST_AUTO_TEST_CASE(a_context_does_not_idle_out_behind_a_long_upload) {
  for (const bool http : over_http) {
    Journey journey({.rate = 8000, .http = http}, {.limits = {.idle_timeout = 30s}});
    BOOST_TEST(went_once(journey.call({.up = 500'000, .timeout = 3min})));
  }
}

BOOST_AUTO_TEST_CASE(what_a_relay_swallows_is_sent_again_even_while_others_flow) {
  for (const Role to : {Role::owner, Role::caller}) {
    Journey journey({});
    journey.call();
    journey.swallows = swallow_first(to);
    const Trip& lost = journey.start({});
    journey.world.run_for(100ms);
    journey.swallows = nullptr;
    for (int i = 0; i < 20; ++i) journey.call();
    BOOST_TEST((lost.ending == "ok" && lost.runs == 1 && lost.requests == 2));
  }
}

BOOST_AUTO_TEST_CASE(a_server_that_skips_the_list_is_sent_copies_seldom_and_only_in_a_lull) {
  for (const bool http : over_http) {
    Journey journey({.http = http}, {.read_probes = false});
    journey.swallows = swallow_first(Role::caller);
    BOOST_TEST(journey.call().ending == "ok");
    journey.swallows = nullptr;

    Trip& slow = journey.start({.work = 1min, .timeout = 2min});
    for (int i = 0; i < 200; ++i) journey.call();
    BOOST_TEST(slow.requests == 1U);
    BOOST_TEST((journey.finish(slow).ending == "ok" && slow.runs == 1));
    BOOST_TEST((slow.requests > 1 && slow.requests < 10), slow.requests);
  }
}

BOOST_AUTO_TEST_CASE(a_silent_connection_is_replaced_within_15_s) {
  for (const bool http : over_http) {
    for (const std::size_t relay : {0, 1 << 20}) {
      for (const Job& job : {Job{}, Job{.up = 500'000}}) {
        BOOST_TEST_INFO_SCOPE(http << " " << relay << " " << job.up);
        Journey journey({.relay_buffer = relay, .http = http});
        for (int i = 0; i < 5; ++i) journey.start({.work = 100ms});
        journey.world.run_for(1s);
        journey.net->silence();
        const Trip& trip = journey.call(job);
        BOOST_TEST((trip.ending == "ok" && trip.runs == 1 && trip.took < 15s));

        Trip& running = journey.start({.work = 25s, .timeout = 1min});
        journey.world.run_for(24s);
        journey.net->silence();
        BOOST_TEST((journey.finish(running).ending == "ok" && running.took < 24s + 15s));
      }
    }
  }
}

BOOST_AUTO_TEST_CASE(our_own_writes_keep_no_silent_connection_alive) {
  Journey journey({.relay_buffer = 1 << 20});
  journey.call();
  journey.net->silence();
  for (int i = 0; i < 150; ++i) {
    journey.start({});
    journey.world.run_for(100ms);
  }
  BOOST_TEST(std::ranges::count(journey.trips, "ok", &Trip::ending) == 151);
}

BOOST_AUTO_TEST_CASE(a_plain_call_on_a_silent_connection_goes_again_only_if_it_is_idempotent) {
  Journey journey({});
  Trip& once = journey.start({.level = Level::none, .work = 1s});
  Trip& again = journey.start({.level = Level::none, .work = 1s, .idempotent = true});
  journey.world.run_for(100ms);
  journey.net->silence();
  BOOST_TEST((journey.finish(once).ending == "unavailable, unknown" && once.took < 15s));
  BOOST_TEST((journey.finish(again).ending == "ok" && once.runs == 1 && again.runs == 2));
}

BOOST_AUTO_TEST_CASE(a_call_that_has_left_outlasts_a_gateways_outage) {
  for (const bool http : over_http) {
    Journey journey({.http = http});
    Trip& trip = journey.start({.work = 2s, .timeout = 20s});
    journey.world.run_for(200ms);
    journey.net->fail_gateway(6s);
    journey.net->refuse_connections(3s);
    BOOST_TEST((journey.finish(trip).ending == "ok" && trip.runs == 1 && trip.took < 8s));
    BOOST_TEST(trip.requests < 20U);
  }
}

BOOST_AUTO_TEST_CASE(an_outage_that_outlasts_the_deadline_is_named_in_the_error) {
  Journey journey({.http = true});
  journey.call();
  journey.net->fail_gateway(1h);
  const Trip& trip = journey.call();
  BOOST_TEST((trip.ending == "unavailable, unknown" && trip.took == 30s));
  BOOST_TEST(contains(trip.message, "HTTP 502"));
}

BOOST_AUTO_TEST_CASE(a_call_that_runs_behind_a_lost_exchange_is_asked_after_and_not_sent) {
  Journey journey({.http = true});
  Trip& trip = journey.start({.up = 100'000, .work = 20s});
  journey.world.run_for(2s);
  journey.net->break_connections();
  BOOST_TEST((journey.finish(trip).ending == "ok" && trip.took < 22s));
  BOOST_TEST(trip.requests <= 4U);  // one may meet a connection that is not yet known to be broken
}

BOOST_AUTO_TEST_CASE(ten_thousand_slow_calls_delay_no_quick_one) {
  Journey journey({});
  const Duration alone = journey.call().took.value_or(0s);
  for (int i = 0; i < 10'000; ++i) journey.start({.work = 8s});
  journey.world.run_for(500ms);
  for (int i = 0; i < 60; ++i) BOOST_TEST((journey.call().took <= alone));
  journey.world.run_for(5s);
  BOOST_TEST(std::ranges::all_of(journey.trips, went_once));
  BOOST_TEST(journey.errands < 40U);
}

BOOST_AUTO_TEST_CASE(nothing_small_waits_behind_something_large_even_at_a_balancer) {
  for (const Fleet& fleet : {Fleet{}, Fleet{.replicas = 2, .share_a_store = false}}) {
    for (const Job& bulk : {Job{.up = 2'000'000}, Job{.down = 2'000'000}}) {
      Journey journey({.rate = 250'000, .delay = 20ms, .relay_buffer = 1 << 20}, fleet);
      journey.call();
      Trip& large = journey.start(bulk);
      journey.world.run_for(1s);
      BOOST_TEST(went_once(journey.call({.timeout = 1s})));
      BOOST_TEST(went_once(journey.finish(large)));
      BOOST_TEST(journey.hellos == fleet.replicas);
    }
  }
}

BOOST_AUTO_TEST_CASE(a_cancel_goes_around_bulk_or_else_where_its_call_went) {
  for (const Fleet& fleet : {Fleet{}, Fleet{.replicas = 2, .share_a_store = false}}) {
    Journey journey({.rate = 250'000}, fleet);
    journey.call();
    const Trip& slow = journey.start({.work = 20s});
    journey.world.run_for(100ms);
    journey.start({.up = 1'000'000});
    journey.cancel(slow);
    journey.world.run_for(400ms);
    BOOST_TEST(slow.stopped == (fleet.replicas == 1));
    journey.world.run_for(4s);
    BOOST_TEST(slow.stopped);
  }
}

BOOST_AUTO_TEST_CASE(a_full_http_pool_has_room_for_cancels_and_probes) {
  Journey journey({.http = true});
  for (int i = 0; i < 600; ++i) journey.start({.work = 15s, .timeout = 1min});
  journey.world.run_for(40s);
  BOOST_TEST(std::ranges::all_of(journey.trips, went_once));

  Journey cancelled({.http = true});
  for (int i = 0; i < 600; ++i) cancelled.start({.work = 15s});
  cancelled.world.run_for(500ms);
  for (const Trip& trip : cancelled.trips) cancelled.cancel(trip);
  cancelled.world.run_for(300ms);
  BOOST_TEST(std::ranges::count(cancelled.trips, true, &Trip::stopped) == 512);
  BOOST_TEST(std::ranges::count(cancelled.trips, "cancelled, not_executed", &Trip::ending) == 88);
}

BOOST_AUTO_TEST_CASE(a_refusal_at_another_replica_ends_no_call) {
  Journey journey({.http = true}, {.replicas = 2, .share_a_store = false});
  BOOST_TEST(went_once(journey.call({.work = 20s})));
  BOOST_TEST(went_once(journey.call()));
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace vouch::test
