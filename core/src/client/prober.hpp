// Asks after messages that are long unanswered, with one small probe for many, and gives up on
// wires that stay silent. All that it learns is a hint: it sends the same bytes again, and ends no
// protected call.
#pragma once

#include "core/src/client/courier.hpp"

namespace vouch::detail {

class Prober {
 public:
  /// How often it looks at wires that owe answers.
  static constexpr std::chrono::milliseconds period{500};

  Prober(Surroundings& around, Wires& wires, Courier& courier)
      : around_(around), wires_(wires), courier_(courier) {}

  /// A watch that fell due while the session was idle is not worth a wake-up of its own at once.
  Time next_watch() const { return std::max(next_watch_, first_watch_); }
  void note_busy(Time now) { first_watch_ = now + period; }
  void watch(Time now);

  /// The call runs at the owner, but no wire will bring its reply.
  void poll(ClientCall& call, Time now);
  /// `asked` is the probe's own sending. A refusal has no `control`.
  void on_answer(const ClientCall& probe, const Sending& asked, const ReplyControl* control,
                 Time now);
  /// A call has had its reply.
  void note_reply(Time now) {
    last_busy_ = now;
    write_offs_ = 0;
  }

 private:
  /// Where a probe goes, if that matters, and in which context. With none it is a plain one.
  struct Addressee {
    WireId wire;
    std::shared_ptr<ClientContext> context;

    auto key() const { return std::pair(wire, context ? context->record().id : ContextId{}); }
    bool operator<(const Addressee& other) const { return key() < other.key(); }
  };
  using Round = std::map<Addressee, std::vector<std::uint64_t>>;
  enum class Plan { leave, probe_there, probe_elsewhere };

  // watch.cpp
  void examine(Wire& wire, std::size_t uploads, Time now);
  void judge_dead(WireId id, Time now);
  void write_off(WireId id, bool others_answer, Time now);

  // prober.cpp
  Plan plan_for(const Wire& wire, Time now) const;
  void enlist(ClientCall& message, Round& round, Time now);
  void send_round(const Round& round, Time now);
  std::size_t yardstick_size();
  void on_standing(ClientCall& call, Standing standing, bool followed, Time now);
  bool resend_blindly(ClientCall& message, Time now);

  Surroundings& around_;
  Wires& wires_;
  Courier& courier_;
  Time next_watch_{};
  Time first_watch_{};
  Time next_look_{};
  Time last_busy_{};
  unsigned write_offs_ = 0;  // since a call last had its reply
  std::uint64_t yardstick_ = 0;
};

}  // namespace vouch::detail
