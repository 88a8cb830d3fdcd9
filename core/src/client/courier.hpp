// The messages in flight. It numbers and seals them, gets them onto wires, and sends the same bytes
// again when another machine says so. No timer of its own resends a message that a wire owes.
#pragma once

#include <deque>

#include "core/src/client/surroundings.hpp"
#include "core/src/client/wires.hpp"

namespace vouch::detail {

class Courier {
 public:
  /// A probe first asks after a message when it has been out this long.
  static constexpr std::chrono::seconds first_probe{1};

  Courier(Surroundings& around, Wires& wires) : around_(around), wires_(wires) {}

  /// One counter numbers all messages, whatever their context.
  std::uint64_t take_number() { return next_number_++; }
  /// Seals a message and sends it, on `wire` if that is given. Returns its number.
  std::uint64_t launch(CallPtr message, std::shared_ptr<ClientContext> context, Wire* wire,
                       Time now);
  /// For a message whose attempt already has its number and frame.
  void launch_sealed(CallPtr message, Time now);
  static CallPtr errand(ClientCall::Purpose purpose, RequestKind kind, Level level, Time deadline);

  ClientCall* find(std::uint64_t seq) const;
  const RecyclingMap<std::uint64_t, CallPtr>& flights() const { return flights_; }
  /// The numbers of those for which `which` holds, so that they can be landed one by one.
  template <class Which>
  std::vector<std::uint64_t> select(Which which) const {
    std::vector<std::uint64_t> numbers;
    for (const auto& [seq, message] : flights_) {
      if (which(*message)) numbers.push_back(seq);
    }
    return numbers;
  }

  /// Those that are on a wire, or meant for it.
  std::vector<std::uint64_t> involving(WireId wire) const {
    return select([wire](const ClientCall& message) {
      const Delivery& delivery = message.attempt.delivery;
      return delivery.first.wire == wire || delivery.copy.wire == wire || delivery.only_on == wire;
    });
  }

  /// Ends the message's latest sending on that wire, and returns it. There may be none.
  Sending settle(ClientCall& message, WireId wire, bool answered);
  /// Whether a wire that is counted on may still answer the message.
  bool is_awaited(const ClientCall& message) const;
  void resend(ClientCall& message, Time when);
  /// The one wire that it was meant for is lost. It takes another, or lands if that has no use.
  void unpin(ClientCall& message, Time now);

  /// Takes a message out of flight.
  CallPtr land(std::uint64_t seq);
  /// Lands it and fails it, with the outcome that its sendings allow.
  void abandon(std::uint64_t seq, const Error& why);
  /// The context takes no new call, and is closed after its last message.
  void retire(const std::shared_ptr<ClientContext>& context);

  /// Sends what is due and has a wire. Returns what is left for want of one.
  Wires::Demand advance(Time now);
  /// No later than the first deadline, and than the end of the first pause.
  Time next_deadline() const { return next_deadline_; }
  Time next_resend() const { return next_resend_; }
  void set_deadline(ClientCall& message, Time deadline);
  /// The numbers of those whose deadline has passed.
  std::vector<std::uint64_t> overdue(Time now);

 private:
  ClientCall& add(CallPtr message);
  void sign(ClientCall& call);
  bool seal(ClientCall& message, const Contents& contents);
  void enqueue(ClientCall& message);
  void transmit(ClientCall& message, Wire& wire, Time now);
  std::size_t serve(std::deque<std::uint64_t>& queue, Time now);
  void close_if_unused(const std::shared_ptr<ClientContext>& context);

  Surroundings& around_;
  Wires& wires_;
  RecyclingMap<std::uint64_t, CallPtr> flights_;
  std::deque<std::uint64_t> queued_errands_;
  std::deque<std::uint64_t> queued_calls_;
  std::vector<std::uint64_t> stranded_;  // were queued for a wire that has gone
  std::uint64_t next_number_ = 1;
  std::size_t probes_ = 0;
  Time next_deadline_ = never;
  Time next_resend_ = never;
  Buffer scratch_;
};

}  // namespace vouch::detail
