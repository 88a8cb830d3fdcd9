// Eve carries every message between Alice and Bob, and has a certificate from their CA.
#include <algorithm>

#include "cli/demo/relay.hpp"
#include "cli/demo/story.hpp"
#include "core/internal/message.hpp"

namespace demo {
namespace {

using vouch::Bytes;
using vouch::Code;
using Verdict = Relay::Verdict;

/// The runs of five or more readable characters, with a space after each.
std::string legible(const Bytes& frame) {
  std::string text;
  const auto readable = [](std::uint8_t c) { return std::isalnum(c) != 0 || c == ' ' || c == ','; };
  for (auto at = frame.begin(); at != frame.end();) {
    const auto end = std::find_if_not(at, frame.end(), readable);
    if (end - at >= 5) text.append(at, end).append(" ");
    at = std::find_if(end, frame.end(), readable);
  }
  return text;
}

/// Where the amount of a Transfer is, or the frame's end.
Bytes::iterator amount_in(Bytes& frame) {
  constexpr std::string_view name = "amount";
  const std::size_t at = vouch::text_of(frame).find(name);
  if (at == std::string_view::npos) return frame.end();
  return frame.begin() + static_cast<std::ptrdiff_t>(at + name.size());
}

/// Alice's bank, as reached through Eve.
struct Wiretap {
  explicit Wiretap(Stage& on)
      : stage(on),
        eve(stage.executor, stage.address),
        client(stage.executor, stage.alice),
        bank(client.proxy<Bank>(eve.address(), stage.bob.principal())) {}

  /// From the ledger itself, which no message can fool.
  std::int64_t balance() const {
    return stage.ledger.balance(stage.alice.principal(), alices_account);
  }

  void tell_balance(std::string_view action, const std::string& result, bool right,
                    std::int64_t expected) {
    stage.tell(action, result + "; Alice has " + std::to_string(balance()),
               right && balance() == expected);
  }

  Stage& stage;
  Relay eve;
  vouch::Client client;
  Bank bank;
};

vouch::Task<> listen_in(Wiretap& tap) {
  co_await tap.bank.balance(alices_account);  // the handshake, in which Eve sees who talks to whom
  std::string seen;
  const auto overhear = [&](Bytes& frame) { return seen += legible(frame), Verdict::pass; };
  const auto tell_seen = [&](std::string_view action, const std::vector<std::string>& words,
                             bool should_see) {
    std::string found;
    for (const std::string& word : words) {
      if (seen.find(word) != std::string::npos) found += " \"" + word + '"';
    }
    tap.stage.tell(action, found.empty() ? "sees no method, argument or result" : "sees" + found,
                   found.empty() != should_see);
    seen.clear();
  };
  tap.eve.on_request(overhear);
  tap.eve.on_reply(overhear);

  const std::string hours = co_await tap.bank.hours();
  tell_seen("Eve reads a None call", {"Hours", hours}, true);
  co_await tap.bank.balance(alices_account);
  tell_seen("Eve reads an Auth call", {"Balance", "account"}, true);
  const std::string statement = co_await tap.bank.statement(alices_account);
  tell_seen("Eve reads an AuthEnc call", {"Statement", "account", statement}, false);
  tap.eve.on_reply(nullptr);
}

vouch::Task<> replay(Wiretap& tap) {
  Bytes recorded;
  tap.eve.on_request([&](Bytes& frame) { return recorded = frame, Verdict::pass; });
  co_await tap.bank.transfer(alices_account, carols_account, 10);
  tap.tell_balance("Alice sends Transfer(12345, 67890, 10)", "done", true, 90);
  const Bytes answer = co_await tap.eve.inject(recorded);
  const bool stored =
      std::holds_alternative<vouch::detail::Reply>(vouch::detail::parse_frame(answer));
  tap.tell_balance("Eve replays it", stored ? "Bob repeats his old reply" : "Bob refuses", true,
                   90);
}

vouch::Task<> alter(Wiretap& tap) {
  tap.eve.on_request([](Bytes& frame) {
    if (const auto amount = amount_in(frame); amount != frame.end()) *amount = 20;
    return Verdict::pass;
  });
  const auto result = co_await tap.bank.transfer.try_call(alices_account, carols_account, 1);
  tap.tell_balance("Eve turns an amount of 1 into 20",
                   result ? "it ran" : std::string(to_string(result.error().code())),
                   !result && result.error().code() == Code::authentication_failed, 90);
}

vouch::Task<> drop_a_reply(Wiretap& tap) {
  int sent = 0;
  int dropped = 0;
  tap.eve.on_request(
      [&](Bytes& frame) { return sent += amount_in(frame) != frame.end(), Verdict::pass; });
  tap.eve.on_reply(
      [&](Bytes&) { return sent == 1 && dropped++ == 0 ? Verdict::cut : Verdict::pass; });
  const auto result = co_await tap.bank.transfer.try_call(alices_account, carols_account, 5);
  tap.tell_balance("Eve drops the reply to a Transfer of 5",
                   "sent " + std::to_string(sent) + " times, " + (result ? "done" : "failed"),
                   result && sent == 2, 85);
  tap.eve.on_request(nullptr);
  tap.eve.on_reply(nullptr);
}

vouch::Task<> pose_as_alice(Stage& stage) {
  vouch::Keystore guessed(stage.alice.principal());
  vouch::Keystore made_up_bob(stage.bob.principal());
  vouch::share(guessed, made_up_bob);
  const vouch::Client impostor(stage.executor, guessed);
  const auto posing = co_await impostor.proxy<Bank>(stage.address, stage.bob.principal())
                          .balance.try_call(alices_account);
  stage.tell_refused("Eve poses as Alice, with a guessed key", posing, Code::wrong_key);

  const vouch::Client insider(stage.executor, stage.ca.issue(vouch::Principal("Eve")));
  const auto prying = co_await insider.proxy<Bank>(stage.address, stage.bob.principal())
                          .balance.try_call(alices_account);
  stage.tell_refused("Eve asks with her own certificate", prying, Code::permission_denied);
}

}  // namespace

vouch::Task<> eves_attacks(Stage& stage) {
  stage.scene("Eve now relays everything between Alice and Bob.");
  Wiretap tap(stage);
  co_await listen_in(tap);
  co_await replay(tap);
  co_await alter(tap);
  co_await drop_a_reply(tap);
  co_await pose_as_alice(stage);
}

}  // namespace demo
