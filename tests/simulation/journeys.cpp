#include "tests/simulation/journeys.hpp"

#include "core/src/client/wires.hpp"
#include "tests/core/rig/journey.hpp"

namespace vouch::test {
namespace {

enum class Fault { none, silence, breakage, gateway, refusal, swallowing };
constexpr std::array fault_names{"none", "silence", "a break", "502", "refusals", "a lost frame"};

constexpr std::array<std::size_t, 5> rates{8000, 32'000, 250'000, 1'250'000, 12'500'000};
constexpr std::array<Duration, 4> delays{0ms, 5ms, 50ms, 150ms};
constexpr std::array<std::size_t, 3> relay_buffers{0, 64 << 10, 1 << 20};
/// What a call adds to its payloads, with its share of handshakes and probes.
constexpr std::size_t call_overhead = 1500;

class Expedition {
 public:
  Expedition(std::uint64_t seed, Tally& tally)
      : dice_(seed),
        tally_(tally),
        fault_(dice_.one_in(2) ? Fault::none : Fault(1 + dice_.below(5))),
        path_{dice_.pick(rates), dice_.pick(delays), dice_.pick(relay_buffers), dice_.one_in(2)},
        // Replicas that share no store can serve only what stays on its connection.
        fleet_{1 + dice_.below(3), path_.http || fault_ != Fault::none || dice_.one_in(2),
               !dice_.one_in(5)},
        journey_(path_, fleet_, seed) {}

  void run() {
    std::vector<Job> jobs(1 + dice_.below(dice_.one_in(4) ? 24 : 5));
    for (Job& job : jobs) job = some_job();
    // A first call opens a context, whose cost the deadlines need not allow for again.
    journey_.call();
    const Duration for_all = time_needed(jobs);
    for (Job& job : jobs) {
      job.timeout = for_all + job.work;
      journey_.start(job);
      if (dice_.one_in(3)) journey_.world.run_for(dice_.up_to(2s));
    }
    journey_.world.run_for(dice_.up_to(dice_.one_in(2) ? 50ms : 5s));
    strike();
    for (Journey::Trip& trip : journey_.trips) check(journey_.finish(trip));

    ++tally_[std::string("journeys with the fault: ") + fault_names.at(std::size_t(fault_))];
    if (!fleet_.share_a_store && journey_.hellos > 1) ++tally_["journeys through a balancer"];
  }

 private:
  std::size_t some_size() {
    return dice_.below(dice_.one_in(5) ? std::min<std::size_t>(path_.rate * 30, 300'000) : 500);
  }

  Job some_job() {
    const Level level = dice_.one_in(4) ? Level::none : Level::auth_enc;
    const Duration work = dice_.one_in(3) ? dice_.up_to(dice_.one_in(3) ? 40s : 2s) : 0s;
    // A fault may cost a None call its life, unless it is idempotent.
    return {level, some_size(), some_size(),
            work,  {},          level == Level::none && fault_ != Fault::none};
  }

  /// The longest that a call should need beside its handler, if all the others are in its way.
  Duration time_needed(const std::vector<Job>& jobs) const {
    Duration crossing{};
    Duration longest_work{};
    std::size_t uploads = 0;
    std::size_t uploaded = 0;
    for (const Job& job : jobs) {
      crossing += journey_.net->time_for(job.up + job.down + call_overhead);
      uploads += job.up > bulk_size ? 1 : 0;
      uploaded += job.up > bulk_size ? job.up : 0;
      longest_work = std::max(longest_work, job.idempotent ? job.work : 0s);
    }
    const Duration round_trips = 2 * path_.delay * 6;
    // Over HTTP, a server that reads no probes is sent a slow call again, and may answer both.
    const int copies = path_.http && !fleet_.read_probes ? 2 : 1;
    if (fault_ == Fault::none) return copies * crossing * 12 / 10 + round_trips + 200ms;
    // Until a relay could have passed on what it took, its silence is no fault.
    const Duration draining = 1s * (uploads * uploaded * 3 / 2 / Liveness::least_rate);
    const bool unsaid = fault_ == Fault::silence || fault_ == Fault::swallowing;
    const Duration noticing = unsaid ? 15s + draining : Duration(6s);
    return crossing * 8 + 2 * round_trips + 2 * noticing + longest_work;
  }

  void strike() {
    Internet& net = *journey_.net;
    if (fault_ == Fault::silence) net.silence();
    if (fault_ == Fault::gateway) net.fail_gateway(dice_.up_to(5s));
    if (fault_ == Fault::refusal) net.refuse_connections(dice_.up_to(5s));
    if (fault_ == Fault::breakage || fault_ == Fault::refusal) net.break_connections();
    if (fault_ != Fault::swallowing) return;
    journey_.swallows = [left = 2](Role /*to*/, const Journey::Trip& trip) mutable {
      if (trip.level == Level::none || left == 0) return false;
      --left;
      return true;
    };
  }

  /// Whether anything could have told the caller what became of the call.
  bool could_succeed(const Journey::Trip& trip) const {
    const bool turned_away = fault_ == Fault::gateway || fault_ == Fault::refusal;
    if (turned_away && trip.ending == "unavailable, not_executed") return false;
    if (fault_ != Fault::silence && fault_ != Fault::swallowing) return true;
    // A silent HTTP exchange looks like a slow handler, unless a probe can ask after its call.
    return !path_.http || (trip.level != Level::none && fleet_.read_probes);
  }

  void check(const Journey::Trip& trip) const {
    const auto demand = [&](bool holds, const std::string& otherwise) {
      if (holds) return;
      const auto number = [](auto value) { return " " + std::to_string(value); };
      throw std::logic_error(
          "a call " + otherwise + ". Its level, bytes up and down, and ms of work and timeout:" +
          number(int(trip.level)) + number(trip.up) + number(trip.down) + number(trip.work / 1ms) +
          number(trip.timeout / 1ms) + ". The path's rate, ms of delay, relay buffer, and HTTP:" +
          number(path_.rate) + number(path_.delay / 1ms) + number(path_.relay_buffer) +
          number(path_.http) + ". Probes are read:" + number(fleet_.read_probes) +
          ". The fault: " + fault_names.at(std::size_t(fault_)));
    };
    demand(trip.ending == "ok" || !could_succeed(trip),
           "could have met its deadline, and ended with " + trip.ending + ": " + trip.message);
    demand(trip.runs <= 1 || trip.idempotent, "ran twice");
    if (fault_ != Fault::none || !fleet_.read_probes) return;
    demand(trip.requests == 1 && trip.replies == 1, "crossed a network with no fault twice");
    ++tally_["checked: calls that crossed a sound network once"];
  }

  Dice dice_;
  Tally& tally_;
  const Fault fault_;
  const Path path_;
  const Fleet fleet_;
  Journey journey_;
};

}  // namespace

void run_journey(std::uint64_t seed, Tally& tally) { Expedition(seed, tally).run(); }

}  // namespace vouch::test
