// The small machines of delivery, each by itself.
#include "core/internal/client/rotation.hpp"
#include "core/src/client/remedy.hpp"
#include "core/src/client/wires.hpp"
#include "tests/core/rig/ends.hpp"
#include "tests/support/checks.hpp"

namespace vouch::test {
namespace {

constexpr Time epoch{1000h};

/// Asks at once, looks twice a second, and gives the time at which the wire is dead.
Duration time_to_die(Liveness& liveness, const std::function<WireGauge(Duration)>& gauge,
                     std::size_t unconfirmed = 0) {
  liveness.sent(epoch, false);
  Duration passed{};
  while (liveness.state() != Liveness::State::dead && passed < 10min) {
    passed += 500ms;
    liveness.look(gauge(passed), unconfirmed, epoch + passed);
    liveness.ask(epoch + passed);
    liveness.judge(epoch + passed, 1);
  }
  return passed;
}

std::uint64_t ticks(Duration passed) { return passed / 500ms; }

/// Notes what it is told, and does nothing.
struct Switchboard final : SimulatedHost<SessionHost> {
  using SimulatedHost::SimulatedHost;

  void dial(WireId wire, DialTo where) override { dialled.emplace_back(wire, where); }
  void send(WireId /*wire*/, const SharedBytes& /*frame*/) override {}
  void hang_up(WireId wire) override { closed.push_back(wire); }
  WireGauge gauge(WireId /*wire*/) override { return {}; }
  void finished(CallPtr /*call*/, Result<ByteView> /*result*/) override {}
  void on_wake_up() override {}

  std::vector<std::pair<WireId, DialTo>> dialled;
  std::vector<WireId> closed;
};

struct Pool {
  explicit Pool(const SessionConfig& config = {}) : wires(host, config) {}

  Wire& dial() {
    wires.dial_for({.calls = 1}, world.now());
    return *wires.find(host.dialled.back().first);
  }
  Sending send(std::size_t size) {
    if (wires.pick(size, false, world.now()) == nullptr) wires.up(dial(), world.now());
    call.attempt.frame = Buffer(Bytes(size));
    return wires.send(*wires.pick(size, false, world.now()), call, world.now());
  }

  World world;
  Switchboard host{world};
  Wires wires;
  ClientCall call;
};

}  // namespace

BOOST_AUTO_TEST_SUITE(liveness)

BOOST_AUTO_TEST_CASE(silence_brings_doubt_and_then_death_and_any_byte_brings_life) {
  Liveness wire;
  BOOST_TEST((time_to_die(wire, [](Duration) { return WireGauge{}; }) == 10s));
  wire.heard(epoch + 11s);
  wire.judge(epoch + 1h, 1);
  BOOST_TEST(!wire.in_doubt());  // it has not been asked anything
}

BOOST_AUTO_TEST_CASE(a_transfer_that_moves_is_never_overdue) {
  Liveness upload;
  Liveness download;
  const auto taking = [](Duration t) { return WireGauge{0, ticks(t), 100'000 - ticks(t)}; };
  const auto giving = [](Duration t) { return WireGauge{ticks(t), 0, 0, true}; };
  BOOST_TEST((time_to_die(upload, taking) == 10min && time_to_die(download, giving) == 10min));
}

BOOST_AUTO_TEST_CASE(that_a_kernel_takes_our_later_writes_proves_nothing) {
  Liveness wire;
  const auto swallowing = [](Duration t) { return WireGauge{0, 100 * ticks(t), 50}; };
  BOOST_TEST((time_to_die(wire, swallowing) < 12s));
}

BOOST_AUTO_TEST_CASE(a_relay_gets_time_for_what_it_holds_unless_nothing_is_acknowledged) {
  Liveness held;
  Liveness cut_off;
  const auto taken = [](Duration) { return WireGauge{0, 1'000'000}; };
  const auto unacknowledged = [](Duration) { return WireGauge{0, 1'000'000, 10, false, true}; };
  BOOST_TEST((time_to_die(held, taken, 1'000'000) > 2min));
  BOOST_TEST((time_to_die(cut_off, unacknowledged, 1'000'000) == 10s));
}

BOOST_AUTO_TEST_SUITE_END()
BOOST_AUTO_TEST_SUITE(wires)

BOOST_AUTO_TEST_CASE(small_messages_share_a_wire_and_one_is_kept_free_of_bulk) {
  Pool pool;
  for (int i = 0; i < 1000; ++i) pool.send(1000);
  BOOST_TEST(pool.host.dialled.size() == 1U);
  std::set<WireId> bulky;
  for (int i = 0; i < 100; ++i) bulky.insert(pool.send(100'000).wire);
  BOOST_TEST(bulky.size() == Wires::max_streams - 1);
  BOOST_TEST(!bulky.contains(pool.send(100).wire));
  BOOST_TEST((pool.host.dialled.back().second == DialTo::same_server));
}

BOOST_AUTO_TEST_CASE(a_single_wire_takes_everything) {
  Pool pool({.single_wire = true});
  BOOST_TEST(pool.send(1'000'000).wire == pool.send(100).wire);
}

BOOST_AUTO_TEST_CASE(a_busy_wire_must_do_if_no_other_can_be_made) {
  Pool pool;
  const WireId busy = pool.send(1'000'000).wire;
  const auto outlook =
      pool.wires.down(pool.dial(), {Code::unavailable, ""}, false, pool.world.now());
  BOOST_TEST((outlook == Wires::Outlook::hopeful && pool.send(100).wire == busy));
}

BOOST_AUTO_TEST_CASE(a_wire_that_is_busy_with_what_nobody_awaits_is_closed) {
  Pool pool;
  pool.wires.release(pool.send(1'000'000), pool.call, true);
  BOOST_TEST(pool.host.closed.empty());
  pool.wires.release(pool.send(1'000'000), pool.call, false);
  BOOST_TEST(pool.host.closed.size() == 1U);
}

BOOST_AUTO_TEST_CASE(dialling_pauses_for_longer_after_each_failure) {
  Pool pool;
  Duration pause{};
  for (int i = 0; i < 10; ++i) {
    const Time now = pool.world.now();
    BOOST_TEST((pool.wires.down(pool.dial(), {Code::unavailable, ""}, false, now) ==
                Wires::Outlook::none_reached));
    pause = pool.wires.dial_for({.calls = 1}, now) - now;
    pool.world.run_for(pause);
  }
  BOOST_TEST((pause >= 500ms && pause <= 1s && pool.host.dialled.size() == 10));
}

BOOST_AUTO_TEST_SUITE_END()
BOOST_AUTO_TEST_SUITE(remedies)

BOOST_AUTO_TEST_CASE(each_setback_has_its_remedy) {
  const auto after = [](int times, const Setback& setback, bool idempotent = true) {
    ClientCall call;
    call.idempotent = idempotent;
    for (int i = 1; i < times; ++i) remedy_for(call, setback);
    return remedy_for(call, setback);
  };
  BOOST_TEST((after(1000, {Code::unavailable}) == Remedy::resend));
  BOOST_TEST((after(5, {Code::overloaded, false, true}) == Remedy::hand_over));
  BOOST_TEST((after(4, {Code::malformed}) == Remedy::resend));
  BOOST_TEST((after(5, {Code::malformed}) == Remedy::give_up));
  BOOST_TEST((after(1, {Code::too_large}) == Remedy::give_up));
  BOOST_TEST((after(1, {Code::unknown_context}) == Remedy::reseal));
  BOOST_TEST((after(9, {Code::unknown_context, true}) == Remedy::wait));
  BOOST_TEST((after(1, {Code::unavailable}, false) == Remedy::give_up));  // at level None
}

BOOST_AUTO_TEST_SUITE_END()
BOOST_AUTO_TEST_SUITE(rotation)

BOOST_AUTO_TEST_CASE(servers_take_turns_and_one_that_fails_sits_some_out) {
  Dice dice(1);
  std::array<ServerHealth, 3> health;
  const std::vector servers{health.data(), &health[1], &health[2]};
  Rotation turns(0);
  health[1].note_failure(epoch, dice);
  BOOST_TEST((turns.next(servers, epoch) == 0 && turns.next(servers, epoch) == 2));
  BOOST_TEST((turns.next(servers, epoch) == 0 && turns.next(servers, epoch + 1s) == 1));
  BOOST_TEST(Rotation::dial_order(servers, health[2], epoch).back() == &health[2]);
  BOOST_TEST(Rotation::dial_order(servers, health[1], epoch).front() == &health[1]);
}

BOOST_AUTO_TEST_CASE(only_a_call_that_waits_for_ready_or_may_have_run_is_started_without_end) {
  Dice dice(1);
  const auto starts = [&](const std::function<void(ClientCall&)>& mark) {
    ClientCall call;
    mark(call);
    while (call.starts < 100 && restart_after(call, {Code::unavailable, ""}, {2}, dice)) continue;
    return call.starts;
  };
  BOOST_TEST(starts([](ClientCall& call) { call.wait_for_ready = true; }) == 0U);
  BOOST_TEST(starts([](ClientCall& call) { call.unreached = true; }) == 1U);
  BOOST_TEST(starts([](ClientCall& call) { call.try_elsewhere = true; }) == 5U);
  BOOST_TEST(starts([](ClientCall& call) { call.unreached = call.wait_for_ready = true; }) == 100U);
  BOOST_TEST(starts([](ClientCall& call) { call.try_elsewhere = call.maybe_ran = true; }) == 100U);
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace vouch::test
