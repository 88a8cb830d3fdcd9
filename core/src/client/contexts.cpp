#include "core/src/client/contexts.hpp"

#include <algorithm>

#include "core/src/client/remedy.hpp"

namespace vouch::detail {
namespace {

/// After this long without a reply, a context is confirmed before it takes another call.
constexpr std::chrono::seconds long_pause{10};

}  // namespace

ClientContext::Presence& Contexts::presence(ClientContext& context, Place place) {
  auto& all = context.presences;
  const auto found = std::ranges::find(all, place, &ClientContext::Presence::place);
  if (found != all.end()) return *found;
  std::erase_if(all, [this](const auto& each) { return !wires_.reaches(each.place); });
  all.push_back({place, Time::min()});
  return all.back();
}

void Contexts::drop_unusable(Time now) {
  std::erase_if(usable_, [&](const Pointer& context) {
    if (now >= context->renew_at || !context->trusted(*around_.config.keys, around_.host) ||
        context->keys().usage() >= RecordKeys::usage_limit) {
      context->life = std::max(context->life, ClientContext::Life::retired);
    }
    if (context->life == ClientContext::Life::usable) return false;
    retired_.push_back(context);
    return true;
  });
}

Contexts::Pointer Contexts::take(Wire& wire, const ClientCall& call, Time now) {
  drop_unusable(now);
  const Place place = wires_.place_of(wire);
  Pointer unconfirmed;
  for (const Pointer& context : usable_) {
    const ClientContext::Presence& there = presence(*context, place);
    if (there.absent || context->in_flight >= max_in_flight) continue;
    // An opening must reach the owner before its challenge expires, so little may stand before it.
    const bool opening = !context->challenge.empty();
    const bool too_much = opening && context->sent_unopened + call.payload.size() > bulk_size;
    if (now >= there.confirm_at || too_much) {
      if (!unconfirmed) unconfirmed = context;
      continue;
    }
    if (opening) context->sent_unopened += call.payload.size() + context->challenge.size();
    if (around_.config.context_per_call) context->life = ClientContext::Life::retired;
    return context;
  }

  if (is_under_way(preparations_[place])) return nullptr;
  if (unconfirmed) {
    auto ping = Courier::errand(ClientCall::Purpose::confirm, RequestKind::ping, call.level, never);
    preparations_[place] = {courier_.launch(std::move(ping), unconfirmed, &wire, now)};
  } else {
    greet(wire);
  }
  return nullptr;
}

bool Contexts::is_under_way(const Preparation& preparation) const {
  return preparation.provider_is_working || courier_.find(preparation.number) != nullptr;
}

bool Contexts::preparing() const {
  return std::ranges::any_of(preparations_,
                             [this](const auto& each) { return is_under_way(each.second); });
}

Contexts::Preparation* Contexts::preparation_for(Place place,
                                                 const std::shared_ptr<Greeting>& greeting) {
  const auto found = preparations_.find(place);
  if (found == preparations_.end() || found->second.greeting != greeting) return nullptr;
  return &found->second;
}

void Contexts::greet(const Wire& wire) {
  const std::uint64_t number = courier_.take_number();
  const auto made = attempt([&] { return std::make_shared<Greeting>(around_.config, number); });
  if (!made) return waiting_.fail_protected(made.error(), false);
  const std::shared_ptr<Greeting>& greeting = made.value();
  const Place place = wires_.place_of(wire);
  std::erase_if(preparations_, [this](const auto& each) { return !is_under_way(each.second); });
  preparations_[place] = {number, greeting, true, around_.host.now()};

  around_.run(
      greeting->may_block(), [this, greeting] { return greeting->make_hello(around_.host); },
      [this, greeting, place](Result<Buffer> frame) {
        Preparation* const preparation = preparation_for(place, greeting);
        if (preparation == nullptr) return;
        preparation->provider_is_working = false;
        if (!frame) return waiting_.fail_protected(frame.error(), passes(frame.error().code()));
        if (!wires_.reaches(place)) return;
        auto hello = Courier::errand(ClientCall::Purpose::hello, {}, Level::none, never);
        hello->attempt.header.seq = preparation->number;
        hello->attempt.frame = std::move(frame.value());
        if (!wires_.exchanges()) hello->attempt.delivery.only_on = place;
        courier_.launch_sealed(std::move(hello), around_.host.now());
      });
}

void Contexts::on_challenge(const ClientCall& hello, ByteView frame) {
  const auto found = std::ranges::find(preparations_, hello.attempt.header.seq,
                                       [](const auto& each) { return each.second.number; });
  if (found == preparations_.end()) return;
  const std::shared_ptr<Greeting> greeting = found->second.greeting;
  found->second.provider_is_working = true;
  around_.run(
      greeting->may_block(),
      [this, greeting, copy = Buffer(frame)] { return greeting->open(around_.host, copy.view()); },
      [this, greeting, place = found->first,
       greeted_at = found->second.started](Result<Greeting::Opened> opened) {
        if (preparation_for(place, greeting) == nullptr) return;
        preparations_.erase(place);
        if (!opened) return waiting_.fail_protected(opened.error(), passes(opened.error().code()));
        adopt(place, *greeting, std::move(opened.value()), greeted_at);
      });
}

void Contexts::adopt(Place place, const Greeting& greeting, Greeting::Opened opened,
                     Time greeted_at) {
  ClientContext& context = *opened.context;
  if (context.trusted(*around_.config.keys, around_.host)) {
    presence(context, place).confirm_at = greeted_at + opened.challenge_lifetime / 2;
    usable_.push_back(std::move(opened.context));
  } else if (!greeting.is_outdated(*around_.config.keys)) {
    waiting_.fail_protected(context.distrust(), false);
  }
}

void Contexts::on_errand_failed(const ClientCall& errand, const Error& why) {
  if (errand.purpose == ClientCall::Purpose::hello) {
    const auto found = std::ranges::find(preparations_, errand.attempt.header.seq,
                                         [](const auto& each) { return each.second.number; });
    if (found == preparations_.end()) return;
    if (found->second.greeting->is_outdated(*around_.config.keys)) return;
    return waiting_.fail_protected(why, passes(why.code()));
  }
  if (passes(why.code())) return waiting_.fail_protected(why, true);
  // Each waiting call counts this as a try, or a broken server could keep them going round.
  waiting_.fail_some([&](ClientCall& call) -> std::optional<Error> {
    if (call.level != Level::none) ++call.reseals;
    if (call.level == Level::none || call.reseals <= Waiting::max_reseals) return std::nullopt;
    return why;
  });
}

void Contexts::confirm(ClientContext& context, Place place, Time now) {
  if (!context.challenge.empty()) {
    context.challenge = Bytes();
    context.opening = Bytes();
  }
  presence(context, place) = {place, now + long_pause};
}

void Contexts::doubt(ClientContext& context, Place place) {
  presence(context, place).confirm_at = Time::min();
}

void Contexts::miss(ClientContext& context, Place place) {
  presence(context, place).absent = true;
  const bool held_elsewhere = std::ranges::any_of(context.presences, [this](const auto& each) {
    return !each.absent && wires_.reaches(each.place);
  });
  if (!held_elsewhere) context.life = ClientContext::Life::gone;
}

void Contexts::stop_preparing() {
  for (const auto& [place, preparation] : std::exchange(preparations_, {})) {
    if (courier_.find(preparation.number) != nullptr) courier_.land(preparation.number);
  }
}

bool Contexts::tidy() {
  const bool needless = !preparations_.empty() && waiting_.protected_calls() == 0;
  if (!needless && retired_.empty()) return false;
  if (needless) stop_preparing();
  for (const Pointer& context : std::exchange(retired_, {})) courier_.retire(context);
  return true;
}

void Contexts::retire_all() {
  stop_preparing();
  std::ranges::move(std::exchange(usable_, {}), std::back_inserter(retired_));
  tidy();
}

void Contexts::disown() {
  for (const auto* contexts : {&usable_, &retired_}) {
    for (const Pointer& context : *contexts) context->life = ClientContext::Life::gone;
  }
}

}  // namespace vouch::detail
