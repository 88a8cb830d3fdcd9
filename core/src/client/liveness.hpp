// Whether one wire is alive. Only the peer can show that: bytes come from it, or its kernel takes
// more of what had been written when the wire fell quiet.
#pragma once

#include "core/internal/client/session_host.hpp"

namespace vouch::detail {

class Liveness {
 public:
  enum class State {
    alive,
    asked,    ///< It has a question that a live wire would answer at once.
    doubted,  ///< The answer is late. New messages go elsewhere.
    dead,     ///< Unless its server is merely stuck.
  };

  /// A relay may have taken this much of an upload that it has yet to pass on,
  static constexpr std::size_t most_held = 3 << 19;
  /// at no less than this many bytes a second.
  static constexpr std::size_t least_rate = 4000;
  static constexpr std::chrono::seconds doubt_after{3};
  static constexpr std::chrono::seconds silence_limit{10};

  /// `owed` says whether the wire already owed an answer that anyone waits for.
  void sent(Time now, bool owed);
  void heard(Time now);
  void ask(Time now);
  /// `unconfirmed` counts the bytes of frames that are not known to have reached the server.
  /// Returns whether a transfer is moving.
  bool look(const WireGauge& gauge, std::size_t unconfirmed, Time now);
  /// Another wire to the same server carried a question this fast.
  void measured(std::size_t bytes, Duration time);
  /// A request has only just reached the server, so its answer gets a little time.
  void excuse(Time now);
  /// Moves the state on. `patience` stretches the silence limit. `uploads` counts the wires that
  /// may be sharing the path.
  void judge(Time now, unsigned patience, std::size_t uploads = 1);

  State state() const { return state_; }
  bool in_doubt() const { return state_ >= State::doubted; }
  /// Whether a message was partly across at the last look.
  bool in_transfer() const { return last_.undelivered > 0 || last_.inside_message; }
  Time asked_at() const { return asked_at_; }
  Duration silence(Time now) const { return now - progress_at_; }
  /// Whether something was sent that long ago, and nothing has come since.
  bool unanswered_for(Duration time, Time now) const { return unanswered_since_ <= now - time; }
  /// What a relay may be holding, if the path's rate has yet to be measured.
  std::size_t unmeasured() const { return rate_ == 0 ? held_ : 0; }

 private:
  /// The mark is set at the first look in a silence, and once more for the first question.
  enum class Marking { unmarked, marked, question_follows, final };

  void progress(Time now);

  State state_ = State::alive;
  Time progress_at_;
  Time asked_at_;
  Time unanswered_since_ = never;

  WireGauge last_;
  Marking marking_ = Marking::unmarked;
  std::uint64_t mark_ = 0;  // that the kernel takes later writes proves nothing
  std::size_t held_ = 0;
  std::size_t rate_ = 0;
  std::size_t most_uploads_ = 1;  // at once, since it was last heard
};

}  // namespace vouch::detail
