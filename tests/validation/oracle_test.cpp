// The object calculus as an oracle. Each program is evaluated by the semantics, and again with
// every service call going through vouch::Client, a faulty relay and vouch::Server.
#include <boost/describe/class.hpp>
#include <list>
#include <random>
#include <set>
#include <sstream>

#include "cli/demo/relay.hpp"
#include "core/internal/message.hpp"
#include "tests/support/loopback.hpp"
#include "tests/validation/fixtures.hpp"
#include "tests/validation/object/evaluation.hpp"
#include "tests/validation/object/generator.hpp"

namespace validation::oracle {

using object::ServiceCall;
using object::Stored;
using object::Value;
using vouch::Principal;
using vouch::Task;

struct WebService;
using Reference = vouch::ServiceRef<WebService>;

// A value of the calculus. It is null if nothing is set.
struct WireValue {
  std::optional<Principal> principal;
  std::optional<Reference> service;
  std::optional<std::uint64_t> number;
  std::optional<std::string> class_name;
  std::vector<WireValue> fields;
};
BOOST_DESCRIBE_STRUCT(WireValue, (), (principal, service, number, class_name, fields))

// A program's classes are known only at run time, so one contract stands for all of them.
struct WebService {
  static constexpr std::string_view name = "WebService";
  vouch::Auth<WireValue(std::size_t, std::string, std::vector<WireValue>)> invoke{
      "Invoke", {"run", "method", "arguments"}};
};

namespace {

constexpr const char* null_blocked = "null-blocked";

// What happened over all programs, so that the test can tell that it tested something.
using Tally = std::map<std::string, int>;

// Cuts connections, and drops, damages and replays frames. It spoils the same bytes only once, so
// every call can get through in the end.
class FaultyLink {
 public:
  FaultyLink(vouch::test::EventLoop& loop, const std::string& server, std::uint32_t seed,
             Tally& tally)
      : loop_{loop}, relay_{loop.executor(), server}, random_{seed}, tally_{tally} {
    relay_.on_request([this](vouch::Bytes& frame) { return meddle(frame); });
    relay_.on_reply([this](vouch::Bytes& frame) { return meddle(frame); });
  }

  std::string address() const { return relay_.address(); }

  void replay_every_request() {
    for (const vouch::Bytes& request : requests_) replay(request);
  }

  bool quiet() const {
    return std::ranges::all_of(replays_, [](const auto& replay) { return replay->done; });
  }

 private:
  using Verdict = demo::Relay::Verdict;

  void replay(const vouch::Bytes& request) {
    ++tally_["frames replayed"];
    replays_.push_back(loop_.start(relay_.inject(request)));
  }

  Verdict meddle(vouch::Bytes& frame) {
    if (!seen_.insert(frame).second) return Verdict::pass;
    const vouch::detail::Message message = vouch::detail::parse_frame(frame);
    const bool request = std::holds_alternative<vouch::detail::Request>(message);
    if (request) requests_.push_back(frame);
    const auto roll = random_() % 100;
    if (roll < 1) return ++tally_["frames dropped"], Verdict::drop;
    if (roll < 12) return ++tally_["connections cut"], Verdict::cut;
    if (roll < 22 && (request || std::holds_alternative<vouch::detail::Reply>(message))) {
      ++tally_["records damaged"];
      frame[frame.size() - 1 - random_() % 24] ^= 1U;  // no record is shorter than that
    } else if (roll < 42 && request) {
      replay(frame);  // the copy races the original
    }
    return Verdict::pass;
  }

  vouch::test::EventLoop& loop_;
  demo::Relay relay_;
  std::mt19937 random_;
  Tally& tally_;
  std::set<vouch::Bytes> seen_;
  std::vector<vouch::Bytes> requests_;
  std::vector<std::shared_ptr<vouch::test::Started<vouch::Bytes>>> replays_;
};

// One program, with a client, a server and a faulty link for each of its principals. Its runs are
// all in flight together.
class Deployment {
 public:
  Deployment(vouch::test::EventLoop& loop, const Source& source, std::uint32_t seed, Tally& tally)
      : loop_{loop},
        name_{source.name},
        program_{object::load(source)},
        random_{seed},
        tally_{tally} {
    std::map<std::string, vouch::Keystore> keys = issue_keys();
    vouch::ServerOptions options;
    for (const auto& [name, unused] : keys) {
      options.follow.push_back({Principal{name}, "tcp://127.0.0.1:*"});
    }
    for (const auto& [name, keystore] : keys) {
      options.client.context_per_call = random_() % 4 == 0;
      clients_.try_emplace(name, loop.executor(), keystore, options.client);
      serve(name, servers_.emplace_back(loop.executor(), keystore, options));
    }
    seen_.resize(program_.runs.size());
    for (std::size_t run = 0; run < seen_.size(); ++run) runs_.push_back(loop.start(start(run)));
  }

  bool quiet() const {
    return std::ranges::all_of(runs_, [](const auto& run) { return run->done; }) &&
           std::ranges::all_of(links_, &FaultyLink::quiet);
  }

  void replay_every_request() { std::ranges::for_each(links_, &FaultyLink::replay_every_request); }

  void compare_with_the_semantics() {
    for (std::size_t i = 0; i < runs_.size(); ++i) {
      const object::Run& run = program_.runs[i];
      BOOST_TEST_CONTEXT(name_ << ", line " << run.place.line) {
        const object::Outcome expected = object::evaluate(program_, values_, run);
        BOOST_TEST(loop_.finish(runs_[i]) ==
                   (expected.result ? object::show(expected.result) : null_blocked));
        BOOST_TEST(shown(seen_[i]) == shown(expected.calls));
        ++tally_[expected.result ? "runs that gave a value" : "runs that were null-blocked"];
        tally_["service calls"] += static_cast<int>(expected.calls.size());
      }
    }
  }

 private:
  static std::string shown(const std::vector<ServiceCall>& calls) {
    return joined(calls, [](const ServiceCall& call) {
      return call.caller + " calls " + call.service + ":" + call.method + "(" +
             joined(call.arguments, object::show) + ")";
    });
  }

  // Each ordered pair gets a provider of its own, also where a principal calls itself.
  std::map<std::string, vouch::Keystore> issue_keys() {
    vouch::Authority authority;
    std::map<std::string, vouch::Keystore> keys;
    for (const std::string& name : program_.principals) {
      keys.emplace(name, authority.issue(Principal{name}));
    }
    for (auto& [caller, callers_keys] : keys) {
      for (auto& [owner, owners_keys] : keys) {
        const auto keying = vouch::test::all_keyings[random_() % vouch::test::all_keyings.size()];
        vouch::test::introduce(callers_keys, owners_keys, keying);
        keyings_[{caller, owner}] = (std::ostringstream{} << keying).str();
      }
    }
    return keys;
  }

  void serve(const std::string& owner, vouch::Server& server) {
    const FaultyLink& link =
        links_.emplace_back(loop_, server.listen("tcp://127.0.0.1:0"), random_(), tally_);
    for (const auto& [name, service] : program_.services) {
      if (service.owner != owner) continue;
      references_[name] = {link.address() + "/" + name, Principal{owner}};
      server.add<WebService>({.name = name})
          .on(&WebService::invoke, [this, name = name](vouch::Call& call, std::size_t run,
                                                       std::string method,
                                                       const std::vector<WireValue>& arguments) {
            return handle(call, run,
                          {call.caller().name(), name, std::move(method), from_wire(arguments)});
          });
    }
    serving_.push_back(loop_.start(server.run()));
  }

  // CallerId is whatever the stack says that it is.
  Task<WireValue> handle(vouch::Call& call, std::size_t run, ServiceCall request) {
    seen_.at(run).push_back(request);
    const std::string& owner = program_.services.at(request.service).owner;
    ++tally_["calls by " + keyings_.at({request.caller, owner})];
    ++tally_["calls at " + std::string{to_string(call.level())}];
    object::Evaluation evaluation{program_, values_, request};
    while (const auto next = evaluation.advance()) {
      ++tally_["nested calls"];
      evaluation.resume(co_await send(call.follow(references_.at(next->service)), run, *next));
    }
    if (evaluation.result() == nullptr) throw vouch::Error{vouch::Code::not_found, null_blocked};
    co_return to_wire(evaluation.result());
  }

  Task<std::string> start(std::size_t run) {
    const vouch::Client& client = clients_.at(program_.runs[run].principal);
    object::Evaluation evaluation{program_, values_, program_.runs[run]};
    try {
      while (const auto next = evaluation.advance()) {
        evaluation.resume(co_await send(client.proxy(references_.at(next->service)), run, *next));
      }
    } catch (const vouch::Error& error) {
      const bool blocked = error.code() == vouch::Code::not_found && error.authenticated() &&
                           error.outcome() == vouch::Outcome::executed;
      co_return blocked ? null_blocked : error.what();
    }
    co_return evaluation.result() ? object::show(evaluation.result()) : null_blocked;
  }

  Task<Value> send(WebService proxy, std::size_t run, const ServiceCall& call) {
    const auto invoke = proxy.invoke.at_least(vouch::test::protected_levels[random_() % 2]);
    const std::vector<WireValue> arguments = to_wire(call.arguments);
    vouch::Result<WireValue> result = co_await invoke.try_call(run, call.method, arguments);
    // A client gives up after several cuts in a row. If its `not_executed` were ever untrue,
    // calling again would show as a second run.
    for (int tries = 1; tries < 5 && !result; ++tries) {
      if (result.error().outcome() != vouch::Outcome::not_executed) break;
      ++tally_["calls made again"];
      result = co_await invoke.try_call(run, call.method, arguments);
    }
    // Only its code would reach the outermost caller.
    if (!result && result.error().code() != vouch::Code::not_found) {
      BOOST_ERROR(name_ << ": " << shown({call}) << ": " << result.error().what());
    }
    co_return from_wire(result.value());
  }

  WireValue to_wire(Value value) const {
    if (const auto number = object::as_number(value)) return {.number = *number};
    if (value->kind == Stored::Kind::principal) return {.principal = Principal{value->name}};
    if (value->kind == Stored::Kind::service) return {.service = references_.at(value->name)};
    if (value->kind == Stored::Kind::null) return {};
    return {.class_name = value->name, .fields = to_wire(value->fields)};
  }

  Value from_wire(const WireValue& wire) {
    if (wire.number) return values_.number(*wire.number);
    if (wire.principal) return values_.make({Stored::Kind::principal, wire.principal->name()});
    for (const auto& [name, reference] : references_) {
      if (wire.service == reference) return values_.make({Stored::Kind::service, name});
    }
    if (!wire.class_name) return values_.null();
    return values_.make({Stored::Kind::object, *wire.class_name, from_wire(wire.fields)});
  }

  std::vector<WireValue> to_wire(const std::vector<Value>& values) const {
    std::vector<WireValue> wires(values.size());
    std::ranges::transform(values, wires.begin(), [&](Value value) { return to_wire(value); });
    return wires;
  }

  std::vector<Value> from_wire(const std::vector<WireValue>& wires) {
    std::vector<Value> values(wires.size());
    std::ranges::transform(wires, values.begin(),
                           [&](const auto& wire) { return from_wire(wire); });
    return values;
  }

  vouch::test::EventLoop& loop_;
  std::string name_;
  object::Program program_;
  object::Values values_;
  std::mt19937 random_;
  Tally& tally_;
  std::map<std::pair<std::string, std::string>, std::string> keyings_;
  std::map<std::string, Reference> references_;
  std::vector<std::vector<ServiceCall>> seen_;  // by handlers, for each run
  std::list<FaultyLink> links_;
  std::list<vouch::Server> servers_;
  std::map<std::string, vouch::Client> clients_;
  std::vector<std::shared_ptr<vouch::test::Started<void>>> serving_;
  std::vector<std::shared_ptr<vouch::test::Started<std::string>>> runs_;
};

// The programs run side by side, so that their waits for dropped frames overlap.
void compare(const std::vector<Source>& programs, std::uint32_t seed, Tally& tally) {
  vouch::test::EventLoop loop;
  std::list<Deployment> deployments;
  for (const Source& program : programs) deployments.emplace_back(loop, program, seed++, tally);
  const auto quiet = [&] { return std::ranges::all_of(deployments, &Deployment::quiet); };
  loop.run_until(quiet);
  for (Deployment& deployment : deployments) {
    deployment.replay_every_request();
    loop.run_until([&] { return deployment.quiet(); });
    deployment.compare_with_the_semantics();
  }
}

BOOST_AUTO_TEST_CASE(the_papers_examples_mean_the_same_over_vouch) {
  Tally tally;
  compare({read_source(example_path("bank.calc")), read_source(example_path("calendar.calc"))}, 1,
          tally);
  BOOST_TEST(tally["service calls"] == 16);
}

BOOST_AUTO_TEST_CASE(generated_programs_mean_the_same_over_vouch) {
  constexpr std::uint32_t batch_size = 20;  // which stays within 1,024 open files
  Tally tally;
  for (std::uint32_t first = 1; first <= 60; first += batch_size) {
    std::vector<Source> batch;
    while (batch.size() < batch_size) {
      batch.push_back(object::generate_program(first + static_cast<std::uint32_t>(batch.size())));
    }
    compare(batch, first, tally);
  }
  for (const auto& [what, count] : tally) BOOST_TEST_MESSAGE(what << ": " << count);
  for (const char* what :
       {"runs that gave a value", "runs that were null-blocked", "nested calls", "calls at Auth",
        "calls at AuthEnc", "calls by shared-key", "calls by signature", "calls by signature, once",
        "calls by session-key", "frames dropped", "connections cut", "records damaged"}) {
    BOOST_TEST(tally[what] >= 5, what);
  }
}

}  // namespace
}  // namespace validation::oracle
