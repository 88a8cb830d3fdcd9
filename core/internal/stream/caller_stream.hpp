// The caller's end of one stream. It makes every request, and makes each step again until it has an
// authentic answer, so a step's failure is never the stream's outcome.
//
//   caller_stream.cpp  opening, ending, and what the stream's code does
//   caller_steps.cpp   which steps to make, and what their answers mean
#pragma once

#include "core/internal/stream/switchboard.hpp"

namespace vouch::detail::stream {

struct StreamOpening {
  StreamShape shape;
  StreamCall call;        ///< Its payload is an ordinary call's, and its deadline the opening's.
  Time deadline = never;  ///< Of the whole stream.
  bool wait_for_ready = false;
};

/// Its public methods are thread-safe.
class CallerStream final : public StreamEnd {
 public:
  /// Throws Error{Code::overloaded} if the budget has no room.
  CallerStream(Switchboard& board, StreamOpening opening);

  /// `waiter` is woken when the handler has started, or else when check() has an error to throw.
  void open(std::unique_ptr<Waiter> waiter);
  /// Asks that the opening end soon, with a true outcome.
  void cancel_opening();
  /// No more items from this end. Throws if the stream has failed, or a write has.
  void finish();
  /// Null until the owner's last batch has come. It lasts as long as the stream.
  const Inbox::End* end() const;
  /// The stream's code lets go of it, which cancels it unless this end has finished. Says what the
  /// stream has come to.
  Result<void> drop();

 private:
  enum class Phase {
    unsent,    ///< The open waits for a turn.
    opening,   ///< The open is on its way.
    open,      ///< Batches move.
    to_close,  ///< The close waits for a turn.
    closing,   ///< The close is on its way.
    closed,    ///< Only items that have come and are not yet read remain.
  };

  /// What only the opening needs.
  struct Opening : StreamOpening {
    std::unique_ptr<Waiter> waiter{};
    std::size_t servers_tried = 0;
    Time retry_at{};
    std::uint64_t call_name = 0;
    enum class Cancel { no, asked, sent } cancel = Cancel::no;
  };

  /// Why steps are failing, while they are.
  struct Trouble {
    Error cause;
    unsigned count = 0;
    Time retry_at{};
    Time distrusted_since = never;
    unsigned count_when_distrusted = 0;
  };

  struct Outgoing {
    StreamCall call;
    std::uint64_t batch = 0;
    bool has_batch = false;
  };

  // caller_stream.cpp
  void on_turn(std::unique_lock<std::mutex>& lock, Time now) override;
  Error for_code(const Failure& failure, bool from_peer) const override;
  void on_bad_item(const Error& why) override;
  std::optional<Outgoing> next_open(Time now);
  void on_opened(const Result<ByteView>& reply, const std::shared_ptr<Context>& context);
  void end_opening(const std::optional<Error>& error);
  void give_up(const Error& why);
  void lose(const Error& why);
  void check_limits(Time now);
  Time next_turn(Time now);
  void start(const std::shared_ptr<Line>& line, Outgoing outgoing);
  Error local(Code code, const std::string& message) const;

  // caller_steps.cpp
  std::vector<Outgoing> next_steps(Time now);
  Outgoing make_step(RequestKind kind, StepRequest request, Time now);
  void count_steps(bool busy);
  void on_step_ended(const std::shared_ptr<Line>& line, RequestKind kind,
                     std::optional<std::uint64_t> batch, const Result<ByteView>& reply,
                     const std::shared_ptr<Context>& context);
  void on_answer(const StepReply& reply, RequestKind kind, std::optional<std::uint64_t> batch);
  void on_last_batch();
  void on_trouble(const Error& error);
  bool trusts(const std::shared_ptr<Context>& context) const;
  void move_to(std::shared_ptr<Line> line);

  Switchboard& board_;  // the loop keeps it alive until the stream retires
  const StreamShape shape_;
  const Level level_;
  const Time deadline_;
  Phase phase_ = Phase::unsent;
  std::unique_ptr<Opening> opening_;
  StreamId id_;
  std::shared_ptr<Line> line_;
  std::shared_ptr<Context> carrier_;  // of the latest answer; null at level None
  Time check_at_{};
  Time linger_until_ = never;
  std::unique_ptr<Trouble> trouble_;

  // The steps that are on their way over line_.
  std::set<std::uint64_t> receiving_;
  std::set<std::uint64_t> sending_;
  std::set<std::uint64_t> sent_early_;  // answered, while an earlier batch is missing
  bool telling_ = false;                // a send with no batch
  bool must_tell_ = false;
  std::size_t wanted_receives_ = 1;
  std::size_t extra_steps_ = 0;  // as line_ counts them
  bool busy_ = false;
};

}  // namespace vouch::detail::stream
