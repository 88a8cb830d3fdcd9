#include "tests/simulation/episode.hpp"

#include "tests/core/rig/repeatable.hpp"
#include "tests/simulation/insider.hpp"
#include "tests/support/principals.hpp"

namespace vouch::test {
namespace {

class Episode {
 public:
  Episode(std::uint64_t seed, Tally& tally)
      : world_(seed), repeatable_(world_, seed), auditor_(tally) {
    auditor_.correspondence.opponent = mallory_.principal();
    sites_.emplace_back(world_, auditor_, ca_.issue(Principal("Bob")), some_limits(), false);
    sites_.emplace_back(world_, auditor_, ca_.issue(Principal("Carol")), some_limits(), true);
    sites_.emplace_back(world_, auditor_, mallory_, some_limits(), false);
    for (const char* name : {"Alice", "Dave"}) callers_.push_back(ca_.issue(Principal(name)));
    callers_.push_back(sites_[0].keys);  // Bob calls others too, and himself

    for (Site& site : sites_) {
      if (&site != &sites_.back()) introduce(mallory_, site.keys, dice_.pick(all_keyings));
      for (Keystore& caller : callers_) {
        pairs_.push_back({caller, &site, dice_.pick(all_keyings)});
        introduce(caller, site.keys, pairs_.back().keying);
        add_line(caller, site, "Bank");
      }
    }
    add_line(callers_[0], sites_[0], "Shop");
  }

  std::uint64_t run() {
    network_.calm = dice_.pick(std::as_const(calms));
    sites_[1].store_is_flaky = true;
    for (std::uint64_t made = lines_.size() * 2 * 3; made < calls_per_episode; ++made) {
      call_at_random();
      if (dice_.one_in(24)) insider_.misbehave(sites_[dice_.below(2)]);
      if (dice_.one_in(100)) upset();
      if (dice_.one_in(4)) world_.run_for(dice_.up_to(dice_.one_in(150) ? 20s : 40ms));
    }

    network_.calm = 0;
    sites_[1].store_is_flaky = false;
    world_.run_for(5min);  // the longest delay, and then the time that a context may stay idle
    for (int round = 0; round < 2; ++round) {
      for (Line& line : lines_) {
        for (const Level level : {Level::auth, Level::auth_enc, Level::none}) {
          call(line, {level}, true);
          world_.run_for(100ms);
        }
      }
    }
    world_.run_for(2min);
    auditor_.close_books();
    require_empty(sites_[0]);
    return auditor_.fingerprint();
  }

 private:
  struct Pair {
    Keystore caller;
    Site* site;
    Keying keying;
  };

  static constexpr std::array<std::uint64_t, 4> calms{5, 12, 30, 100};

  Limits some_limits() {
    const auto tight_or = [&](std::size_t tight, std::size_t ample) {
      return dice_.one_in(3) ? tight : ample;
    };
    return {.calls = tight_or(4, 1000),
            .contexts = tight_or(8, 100),
            .contexts_per_principal = 6,
            .stored_reply_bytes = tight_or(3000, 1 << 20),
            .hellos_per_second = tight_or(10, 1000),
            .context_lifetime = std::chrono::seconds(tight_or(15, 3600)),
            .idle_timeout = std::chrono::seconds(tight_or(12, 60))};
  }

  void add_line(const Keystore& caller, Site& site, const char* service) {
    const SessionConfig config{.keys = dice_.one_in(4) ? on_a_token(caller) : caller,
                               .owner = site.owner(),
                               .service = service,
                               .envelope = Envelope(dice_.below(3)),
                               .context_per_call = dice_.one_in(40),
                               .observer = &auditor_.correspondence};
    network_.open(lines_.emplace_back(Line{nullptr, config, &site}));
  }

  std::uint64_t call(Line& line, const CallOptions& options, bool must_succeed = false) {
    const SessionConfig& config = line.config;
    const std::uint64_t id =
        auditor_.intend({config.keys->principal(), config.owner, config.service, config.envelope,
                         options, must_succeed});
    auditor_.count("envelope: " + std::string(to_string(config.envelope)));
    line.client->start(id, auditor_.request(id), auditor_.options(id));
    return id;
  }

  void call_at_random() {
    Line& line = dice_.pick(lines_);
    const Level level = dice_.one_in(12) ? Level::none : dice_.pick(protected_levels);
    const Duration timeout = dice_.one_in(16) ? dice_.up_to(1500ms) : 30s;
    const std::uint64_t id = call(line, {level, dice_.one_in(4), timeout});
    if (!dice_.one_in(24)) return;
    auditor_.count("upset: a call was cancelled");
    world_.after(dice_.up_to(dice_.one_in(4) ? 2s : 5ms),
                 [&line, id] { line.client->session.cancel(id); });
  }

  void upset() {
    Line& line = dice_.pick(lines_);
    Site& site = *line.site;
    switch (dice_.below(10)) {
      case 0:
        return restart(site);
      case 1:
        auditor_.count("upset: a link broke");
        line.client->reachable = false;
        network_.break_link(line);
        return world_.after(dice_.up_to(1s), [&line] { line.client->reachable = true; });
      case 2:
        auditor_.count("upset: a client was replaced");
        return network_.open(line);
      case 3:
        auditor_.count("upset: time jumped");
        return world_.jump(dice_.up_to(dice_.one_in(4) ? 2h : 45s));
      case 4:
        // Certificates are backdated by five minutes, so they stay valid.
        auditor_.count("upset: the wall clock was set");
        world_.wall_start = first_wall_start_ - std::chrono::seconds(dice_.below(240));
        return;
      case 5:
        auditor_.count("upset: a certificate was renewed");
        return ca_.renew(dice_.one_in(2) ? site.keys : dice_.pick(callers_));
      case 6:
        return change_keys(dice_.pick(pairs_));
      case 7:
        return deny_for_a_while(dice_.pick(pairs_));
      case 8:
        auditor_.count("upset: a server drained");
        site.shared->draining = true;
        return world_.after(dice_.up_to(300ms), [&site] { site.shared->draining = false; });
      default:
        return insider_.fill_store(sites_[dice_.below(2)]);
    }
  }

  void restart(Site& site) {
    auditor_.count("upset: a server restarted");
    site.restart();
    // Behind a proxy, a caller does not notice.
    if (dice_.one_in(2)) return;
    for (Line& line : lines_) {
      if (line.site == &site) network_.break_link(line);
    }
  }

  void change_keys(Pair& pair) {
    auditor_.count("upset: a pair changed its provider or key");
    pair.keying = dice_.pick(all_keyings);
    admit(pair);
  }

  void deny_for_a_while(Pair& pair) {
    auditor_.count("upset: a caller was denied");
    pair.site->keys.deny(pair.caller.principal(), Direction::from_peer);
    auditor_.denied.emplace(pair.caller.principal(), pair.site->owner());
    world_.after(dice_.up_to(2s), [this, &pair] { admit(pair); });
  }

  void admit(Pair& pair) {
    introduce(pair.caller, pair.site->keys, pair.keying);
    auditor_.denied.erase({pair.caller.principal(), pair.site->owner()});
  }

  static void require_empty(const Site& site) {
    const MemoryStore::Usage usage = site.store->usage();
    const ServerShared& shared = *site.shared;
    if (usage.contexts + usage.tombstones + usage.sealing_keys + usage.reply_bytes +
            shared.running_calls + shared.running_bytes + shared.unverified_bytes >
        0) {
      throw std::logic_error("an idle server still holds something");
    }
  }

  World world_;
  Dice& dice_ = world_.dice;
  Repeatable repeatable_;
  const WallTime first_wall_start_ = world_.wall_start;
  Auditor auditor_;
  Authority ca_;
  Keystore mallory_ = ca_.issue(Principal("Mallory"));
  std::vector<Keystore> callers_;
  std::deque<Site> sites_;
  std::deque<Pair> pairs_;
  std::deque<Line> lines_;
  Network network_{world_, auditor_, sites_};
  Insider insider_{world_, auditor_, network_, mallory_};
};

}  // namespace

std::uint64_t run_episode(std::uint64_t seed, Tally& tally) { return Episode(seed, tally).run(); }

}  // namespace vouch::test
