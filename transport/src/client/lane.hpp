// One session and the link under it.
//
// A lane dials its own server first and then the channel's others, so that calls which have left
// can be sent again, as the same bytes, to a replica. That is always safe (rule 4).
#pragma once

#include "core/internal/client/session.hpp"
#include "transport/internal/asio_host.hpp"
#include "transport/internal/client/servers.hpp"
#include "transport/src/client/link.hpp"

namespace vouch::detail {

/// Use it only on the strand. Its channel closes it before letting go of it.
class Lane final : public AsioHost<SessionHost>, public LinkEvents {
 public:
  Lane(Channel& channel, std::shared_ptr<RemoteServer> home);

  void start(std::unique_ptr<PendingCall> call, Time now);
  void cancel(std::uint64_t id);
  void drain();
  void close();

  /// Whether it is connected to a server other than its own.
  bool displaced() const { return link_ && server_ != home_; }

 private:
  // SessionHost
  void connect() override;
  void send(ByteView frame) override { link_->send(frame); }
  std::size_t backlog() const override { return link_ ? link_->backlog() : 0; }
  void finished(std::unique_ptr<ClientCall> call, Result<ByteView> result) override;
  void on_wake_up() override;
  void after_blocking() override { settle(); }

  // LinkEvents
  void on_up() override;
  void on_frame(std::span<std::uint8_t> frame) override;
  void on_batch_end() override { settle(); }
  void on_drained() override;
  void on_answer_lost(std::uint64_t number, const Error& why) override;
  void on_not_sent(std::uint64_t number, const Error& why) override;
  void on_down(const Error& why) override;
  bool busy() const override { return !session_.idle(); }
  bool awaits(std::uint64_t number) const override { return session_.awaits(number); }

  std::shared_ptr<Lane> self() { return std::static_pointer_cast<Lane>(shared_from_this()); }
  void begin_dialling();
  void dial_next();
  void on_dialled(Socket socket);
  void on_dial_failed(const Error& why);
  void stop_dialling();
  void drop_link();
  void on_closing_notice(const Error& why);
  void judge_server(const PendingCall& call, const Result<ByteView>& result);
  void check_progress();
  /// Matches the link and the timers to whether the session is idle. Ends each turn.
  void settle();

  Channel& channel_;  // not used after close()
  const std::shared_ptr<ClientStack> stack_;
  const std::shared_ptr<RemoteServer> home_;
  Session session_;

  Servers undialled_;  // the next is last
  std::shared_ptr<RemoteServer> server_;
  std::shared_ptr<Socket> dialling_;
  std::shared_ptr<Link> link_;
  Timer dial_timer_;
  unsigned failures_ = 0;  // since a frame last came
  bool connecting_ = false;
  bool heard_ = false;  // whether this link has given a frame

  std::uint64_t progress_ = 0;
  Time stalled_since_ = never;    // it outlasts the calls, whose deadlines may be short
  bool went_unanswered_ = false;  // a call did, in this wake-up
  bool giving_frames_ = false;    // on_batch_end() will follow
  bool draining_ = false;
  bool closed_ = false;
};

}  // namespace vouch::detail
