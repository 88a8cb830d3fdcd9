// The owner's end of one stream. It lives on the loop that took its open, and takes steps from any.
#pragma once

#include "core/internal/server/server_call.hpp"
#include "core/internal/stream/stream_end.hpp"

namespace vouch::detail::stream {

class OwnerDesk;

class OwnerStream final : public StreamEnd, public HandlerSink {
 public:
  /// Throws Error{Code::overloaded} if the budget has no room.
  OwnerStream(OwnerDesk& desk, const std::shared_ptr<ServerCall>& open, const OpenRequest& request,
              const StreamId& id);

  /// The stream of a call that the dispatcher got for an open.
  static std::shared_ptr<OwnerStream> of(const ServerCall& call);

  /// The dispatcher calls this before the handler starts. `allowed`, if given, is asked each second
  /// whether the caller still passes the access rules. Throws an Error for the wrong shape.
  void admit(StreamShape shape, std::function<bool()> allowed);

  // For the desk.

  /// Gives the call that the handler will see.
  std::shared_ptr<ServerCall> begin(const OpenRequest& request);
  /// Whether the step comes from the stream's caller, for its service and at its level.
  bool belongs_to(const ServerCall& step) const;
  /// Runs on the step's own loop. Throws an Error, and leaves the step open, if it is wrong.
  /// Returns false if the stream is no longer there.
  bool take(const std::shared_ptr<ServerCall>& step, const StepRequest& request);
  void cancel_handler(Code why);
  /// Ends the stream now, whatever its handler and its caller do.
  void close();

 private:
  enum class Handler { admitting, running, ended };
  enum class Caller { present, gone };

  struct Parked {
    std::shared_ptr<ServerCall> step;
    Time since;
  };
  struct Answer {
    std::shared_ptr<ServerCall> step;
    Buffer payload;
  };

  // HandlerSink
  void hold(std::size_t bytes) override;
  void handler_started() override;
  void handler_ended(const ReplyControl& control, Buffer result) override;
  bool tell_of_shutdown() override;

  // StreamEnd
  void on_turn(std::unique_lock<std::mutex>& lock, Time now) override;
  Error for_code(const Failure& failure, bool from_peer) const override;
  void on_bad_item(const Error& why) override;

  void park(const std::shared_ptr<ServerCall>& step, std::uint64_t wanted);
  void write_end(const ReplyControl& control, Buffer result);
  void break_off(const Error& why);
  void check_limits(Time now);
  void check_trust(Time now);
  std::vector<Answer> answers(Time now);
  Answer answer(std::shared_ptr<ServerCall> step, std::optional<Batch> batch);
  std::size_t most_receives() const;

  OwnerDesk& desk_;  // the loop keeps it alive until the stream retires
  const StreamId id_;
  const StreamShape shape_;
  const Level level_;
  const Principal caller_;
  const std::string service_;
  Time deadline_ = never;

  Handler handler_ = Handler::admitting;
  Caller presence_ = Caller::present;
  std::shared_ptr<ServerCall> open_;  // until it is answered
  std::weak_ptr<ServerCall> handler_call_;
  std::function<bool()> allowed_;
  bool told_of_shutdown_ = false;
  bool broken_off_ = false;

  std::shared_ptr<const ContextRecord> carrier_;  // of the latest step; null at level None
  std::shared_ptr<Context> trust_;                // this loop's own view of a carrier
  Time withheld_since_ = never;
  Time check_at_{};

  std::map<std::uint64_t, Parked> receives_;         // by the batch that each asks for
  std::vector<std::shared_ptr<ServerCall>> prompt_;  // steps that the next turn answers
};

}  // namespace vouch::detail::stream
