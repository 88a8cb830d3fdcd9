#include "tests/simulation/insider.hpp"

namespace vouch::test {

void Insider::misbehave(Site& site) {
  const std::uint64_t how = world_.dice.below(16);
  if (footholds_.empty() || how == 0) return greet(site, own_caller(site));
  if (how < 3) return pose(site);
  if (how < 6) return borrow_context(world_.dice.pick(footholds_));
  call(world_.dice.pick(footholds_));
}

void Insider::fill_store(Site& site) {
  auditor_.count("insider: filled a store");
  for (std::size_t i = 0; i <= site.shared->limits.contexts_per_principal; ++i) {
    greet(site, own_caller(site));
  }
}

void Insider::deliver(Site& site, Bytes frame, const FrameSink& then) {
  site.any_loop().machine.receive(frame, make_peer([this, then](ByteView answer) {
                                    world_.after(1ms, [this, then, copy = to_bytes(answer)] {
                                      auditor_.overhear(copy, 0);
                                      if (then) then(copy);
                                    });
                                  }));
}

void Insider::greet(Site& site, RawCaller raw) {
  Bytes hello = raw.hello();
  deliver(site, std::move(hello), [this, &site, raw](ByteView answer) mutable {
    if (type_of(answer) != MessageType::challenge) return;
    if (!attempt([&] { return raw.take_challenge(answer), true; })) return;
    if (raw.caller != keys_.principal()) auditor_.count("insider: sealed under another's name");
    if (footholds_.size() == 8) footholds_.pop_front();
    call(footholds_.emplace_back(Foothold{&site, raw}));
  });
}

void Insider::pose(Site& site) {
  const Bytes overheard = network_.recall(MessageType::hello);
  if (overheard.empty()) return;
  auditor_.count("insider: posed in a hello");
  RawCaller raw = own_caller(site);
  raw.offer = to_bytes(as<Hello>(raw.hello()).offer);
  if (!world_.dice.one_in(4)) raw.offer = to_bytes(as<Hello>(overheard).offer);
  if (!world_.dice.one_in(4)) raw.caller = Principal(as<Hello>(overheard).caller);
  greet(site, raw);
}

void Insider::borrow_context(Foothold foothold) {
  const Bytes overheard = network_.recall(MessageType::request);
  if (overheard.empty()) return;
  auditor_.count("insider: used another's context");
  const auto request = as<Request>(overheard);
  foothold.raw.context = request.header.context;
  if (world_.dice.one_in(2)) foothold.raw.challenge = to_bytes(request.challenge);
  if (world_.dice.one_in(2)) foothold.raw.opening = to_bytes(request.opening);
  call(foothold);
}

void Insider::call(const Foothold& foothold) {
  Dice& dice = world_.dice;
  const RawCaller& raw = foothold.raw;
  const Level level = dice.one_in(2) ? Level::auth : Level::auth_enc;
  const std::uint64_t id =
      auditor_.intend({keys_.principal(), raw.owner, raw.service, Envelope::binary, {level}});
  RequestControl control;
  if (dice.one_in(4)) control.kind = RequestKind(dice.below(5));
  control.target = dice.below(24);
  if (dice.one_in(4)) control.ack = {dice.below(12), {{dice.below(24), dice.below(24)}}};
  const Bytes frame = raw.request(1 + dice.below(24), control, auditor_.request(id), level);
  deliver(*foothold.site, frame);
  world_.after(dice.up_to(dice.one_in(2) ? 3ms : 90s),
               [this, site = foothold.site, frame] { deliver(*site, frame); });
}

}  // namespace vouch::test
