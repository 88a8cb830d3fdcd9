#include "tests/simulation/stream_episode.hpp"

#include <charconv>

#include "tests/core/rig/repeatable.hpp"
#include "tests/simulation/network.hpp"
#include "tests/simulation/stream_ledger.hpp"
#include "tests/support/principals.hpp"

namespace vouch::test {
namespace {

constexpr std::size_t streams_per_episode = 16;
/// Longer than the network delays a message, so that silence alone ends no stream.
constexpr std::chrono::minutes long_silence{5};

class StreamEpisode {
 public:
  StreamEpisode(std::uint64_t seed, Tally& tally)
      : world_(seed), repeatable_(world_, seed), auditor_(tally) {
    auditor_.correspondence.opponent = mallory_.principal();
    for (const char* name : {"Bob", "Carol"}) {
      const Limits limits{.message_size = 32 << 10,
                          .context_lifetime = dice_.one_in(2) ? 15s : 1h,
                          .idle_timeout = 60s,
                          .streams = some_stream_limits()};
      Site& site = sites_.emplace_back(world_, auditor_, ca_.issue(Principal(name)), limits,
                                       !sites_.empty());
      serve(site);
      introduce(mallory_, site.keys, Keying::shared_key);
      add_pair(site);
    }
  }

  ~StreamEpisode() {
    for (Pair& pair : pairs_) pair.board->close();
    for (Site& site : sites_) stop(site);
  }

  std::uint64_t run() {
    network_.calm = dice_.one_in(2) ? 8 : 30;
    sites_[1].store_is_flaky = true;
    for (int turn = 0; turn < 60; ++turn) {
      if (ledgers_.size() < streams_per_episode && dice_.one_in(2)) open(dice_.pick(pairs_));
      if (dice_.one_in(6)) upset(dice_.pick(pairs_));
      if (dice_.one_in(3)) intrude();
      world_.run_for(dice_.up_to(dice_.one_in(10) ? 8s : 60ms));
    }
    network_.calm = 0;
    sites_[1].store_is_flaky = false;
    world_.run_for(3 * long_silence);
    for (StreamLedger& ledger : ledgers_) ledger.close_books();
    world_.run_for(long_silence + 1min);
    auditor_.close_books();
    require_empty();
    return auditor_.fingerprint();
  }

 private:
  struct Pair {
    Site* site;
    Keying keying;
    std::shared_ptr<TestSwitchboard> board;
  };
  struct Overheard {
    Site* site;
    stream::StreamId id;
    Level level;
  };

  /// Tells the insider every stream's id, even where the level hides it.
  class LeakingCarrier final : public stream::Carrier {
   public:
    LeakingCarrier(StreamEpisode& episode, Line& line)
        : episode_(episode),
          site_(line.site),
          inner_(carrier_over(*line.client, [&line] { line.client->crash(); })) {}

    std::uint64_t start(stream::StreamCall call, stream::StreamCallDone done) override {
      if (call.kind == RequestKind::stream_receive && call.level != Level::none) {
        const auto step = stream::parse_step_request(call.kind, call.payload.view());
        episode_.overheard_ = {site_, step.id, call.level};
      }
      return inner_->start(std::move(call), std::move(done));
    }
    void cancel(std::uint64_t call) override { inner_->cancel(call); }

   private:
    StreamEpisode& episode_;
    Site* site_;
    std::unique_ptr<stream::Carrier> inner_;
  };

  StreamLimits some_stream_limits() {
    return {.window = 4096 + dice_.below(12'000),
            .silence = long_silence,
            .count_per_principal = dice_.one_in(4) ? 3U : 100U};
  }

  void serve(Site& site) {
    const auto directory = std::make_shared<stream::StreamDirectory>(site.shared->limits.streams);
    directories_[&site] = directory;
    for (const auto& loop : site.loops()) {
      serve_streams(*loop, site.shared, directory);
      loop->handler = [this, &site](const CallHandle& call) { handle(site, call); };
    }
  }

  static void stop(Site& site) {
    for (const auto& loop : site.loops()) loop->machine.close_streams();
  }

  void handle(const Site& site, const CallHandle& call) {
    const std::string_view request = text_of(call->payload());
    std::size_t id = ledgers_.size();
    if (!request.empty()) std::from_chars(request.data() + 1, request.data() + request.size(), id);
    const bool known = id < ledgers_.size() && request == ledgers_[id].request();
    if (!known || (call->level() == Level::none) != (ledgers_[id].plan.level == Level::none)) {
      return call->fail(Code::invalid_argument, "what?");
    }
    ledgers_[id].handle(call, site.owner());
  }

  void add_pair(Site& site) {
    const Keying keying = dice_.pick(all_keyings);
    introduce(alice_, site.keys, keying);
    const auto connect = [this, &site]() -> std::unique_ptr<stream::Carrier> {
      Line& line = lines_.emplace_back();
      line.site = &site;
      line.config = {.keys = alice_,
                     .owner = site.owner(),
                     .service = "Bank",
                     .observer = &auditor_.correspondence,
                     .single_wire = true};
      network_.open(line);
      return std::make_unique<LeakingCarrier>(*this, line);
    };
    StreamLimits limits = some_stream_limits();
    limits.count_per_principal = streams_per_episode;
    pairs_.push_back(
        {&site, keying,
         std::make_shared<TestSwitchboard>(world_, alice_, site.owner(), limits, connect)});
  }

  void open(Pair& pair) {
    const std::uint64_t writers = 1 + dice_.below(3);
    const auto ending = StreamPlan::Ending(dice_.one_in(4) ? 1 + dice_.below(2) : 0);
    ledgers_
        .emplace_back(world_, auditor_,
                      StreamPlan{ledgers_.size(),
                                 alice_.principal(),
                                 pair.site->owner(),
                                 "Bank",
                                 dice_.one_in(12) ? Level::none : dice_.pick(protected_levels),
                                 {(writers & 1) != 0, (writers & 2) != 0},
                                 ending,
                                 pair.board->budget->limits.window,
                                 pair.site->shared->limits.streams.window})
        .open(*pair.board);
  }

  void upset(Pair& pair) {
    Site& site = *pair.site;
    const std::uint64_t how = dice_.below(16);
    if (how < 9) {
      auditor_.count("streams: a link broke");
      for (Line& line : lines_) {
        if (line.site == &site) network_.break_link(line);
      }
    } else if (how < 12) {
      auditor_.count("streams: keys were renewed");
      ca_.renew(dice_.one_in(2) ? alice_ : site.keys);
    } else if (how < 15) {
      auditor_.count("streams: a pair changed its provider or key");
      pair.keying = dice_.pick(all_keyings);
      introduce(alice_, site.keys, pair.keying);
    } else {
      auditor_.count("streams: a server restarted");
      for (StreamLedger& ledger : ledgers_) {
        if (ledger.plan.owner == site.owner()) ledger.lose_owner();
      }
      stop(site);
      site.restart();
      serve(site);
    }
  }

  /// The insider makes a step of someone else's stream, in a context of her own.
  void intrude() {
    if (!overheard_) return;
    const Overheard target = *overheard_;
    RawCaller raw(world_, mallory_, target.site->owner());
    Bytes hello = raw.hello();
    deliver(*target.site, std::move(hello), [this, target, raw](const Bytes& challenge) mutable {
      if (type_of(challenge) != MessageType::challenge) return;
      raw.take_challenge(challenge);
      const auto kind = RequestKind(5 + dice_.below(3));
      Buffer item;
      item.put_field("the insider's item");
      const std::uint64_t number = dice_.below(4);
      const Buffer step = write_step_request(
          kind, stream::StepRequest{target.id, {}, {{number, item.view(), {}}}, number});
      auditor_.count("insider: made a step of another's stream");
      deliver(*target.site, raw.request(1, {kind}, text_of(step.view()), target.level),
              [raw](const Bytes& answer) {
                const std::string reply = raw.read(answer);
                if (!reply.starts_with("ok: ")) return;
                const auto status = stream::parse_step_reply(bytes_of(reply).subspan(4)).status;
                if (status >= stream::StepReply::Status::unknown) return;
                throw std::logic_error("the insider was let into a stream");
              });
    });
  }

  void deliver(Site& site, Bytes frame, const std::function<void(const Bytes&)>& then) {
    site.any_loop().machine.receive(frame, make_peer([this, then](ByteView answer) {
                                      world_.after(1ms,
                                                   [then, copy = to_bytes(answer)] { then(copy); });
                                    }));
  }

  void require_empty() {
    std::size_t held = 0;
    for (const Pair& pair : pairs_) {
      held += pair.board->budget->usage().bytes + (pair.board->board.idle() ? 0 : 1);
      held += directories_.at(pair.site)->budget->usage().bytes + pair.site->shared->open_streams;
    }
    for (const Line& line : lines_) held += line.client->session.idle() ? 0 : 1;
    held += sites_[0].store->usage().reply_bytes + sites_[0].store->usage().contexts;
    if (held > 0) throw std::logic_error("something is still held after the last stream");
  }

  World world_;
  Dice& dice_ = world_.dice;
  Repeatable repeatable_;
  Auditor auditor_;
  Authority ca_;
  Keystore alice_ = ca_.issue(Principal("Alice"));
  Keystore mallory_ = ca_.issue(Principal("Mallory"));
  std::deque<Site> sites_;
  std::map<const Site*, std::shared_ptr<stream::StreamDirectory>> directories_;
  std::deque<Line> lines_;
  std::deque<Pair> pairs_;
  std::deque<StreamLedger> ledgers_;
  Network network_{world_, auditor_, sites_};
  std::optional<Overheard> overheard_;
};

}  // namespace

std::uint64_t run_stream_episode(std::uint64_t seed, Tally& tally) {
  return StreamEpisode(seed, tally).run();
}

}  // namespace vouch::test
