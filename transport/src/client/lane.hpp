// One session's host. It gives each of the session's wires a dialler and then a link, and passes on
// what they report.
#pragma once

#include <map>

#include "transport/internal/asio_host.hpp"
#include "transport/src/client/dialler.hpp"
#include "transport/src/client/link.hpp"

namespace vouch::detail {

class ServiceChannel;
class Stack;

/// Use it only on the strand. Its channel closes it before letting go of it.
class Lane final : public AsioHost<SessionHost>, public LinkEvents {
 public:
  Lane(std::shared_ptr<ServiceChannel> channel, std::shared_ptr<RemoteServer> home);

  /// Gives the call back if the lane turns out to have been retired.
  std::unique_ptr<PendingCall> start(std::unique_ptr<PendingCall> call, Time now);
  void cancel(std::uint64_t id, CancelScope scope);
  void drain();
  void close();
  /// Sends what has gathered, and matches links and timer to whether anything is awaited.
  void settle();

  /// Whether it is connected to a server other than its own.
  bool displaced() const { return !lines_.empty() && server_ != home_; }
  std::shared_ptr<Lane> self() { return std::static_pointer_cast<Lane>(shared_from_this()); }

 private:
  /// What the session has been given since it last advanced.
  enum class News { none, calls, frames };

  struct Line {
    std::shared_ptr<Dialler> dialler;  // until the link is up
    std::shared_ptr<Link> link;
    std::shared_ptr<RemoteServer> server;
  };

  // SessionHost
  void dial(WireId wire, DialTo where) override;
  void send(WireId wire, const SharedBytes& frame) override { lines_.at(wire).link->send(frame); }
  void hang_up(WireId wire) override;
  WireGauge gauge(WireId wire) override { return lines_.at(wire).link->gauge(); }
  WireLoad load(WireId wire) override { return lines_.at(wire).link->load(); }
  bool still_open(WireId wire) override;
  bool has_other_servers() const override;
  void blame_server(WireId wire) override;
  void finished(CallPtr call, Result<ByteView> result) override;
  void on_wake_up() override;
  void after_blocking() override { settle(); }

  // LinkEvents
  void on_up(WireId wire) override;
  void on_frame(WireId wire, std::span<std::uint8_t> frame) override;
  void on_batch_end() override;
  void on_drained() override;
  void on_spent(WireId wire) override { session_.wire_spent(wire); }
  void on_answer_lost(WireId wire, std::uint64_t number, const Error& why) override;
  void on_unread(WireId wire, std::uint64_t number, const Error& why) override;
  void on_down(WireId wire, const Error& why) override;
  bool busy() const override { return !session_.idle(); }

  void on_connected(WireId wire, Socket socket);
  void on_dial_failed(WireId wire, DialTo where, const Error& why, bool last);
  bool has_just_heard(Time now) const;
  void poll_links();
  void advance();
  void settle_links();
  void settle_soon(bool urgent);
  /// Closes a lane that fork() has copied. True if it is closed.
  bool check_closed();
  void end();

  const std::shared_ptr<ServiceChannel> channel_;
  Stack& stack_;
  const std::shared_ptr<RemoteServer> home_;
  std::shared_ptr<RemoteServer> server_;  // of the latest link
  const bool carries_exchanges_;
  const ForkWatch origin_;
  Session session_;

  std::map<WireId, Line> lines_;
  Time heard_at_{};
  WireId heard_on_ = no_wire;
  News news_ = News::none;
  bool settle_is_due_ = false;
  bool closed_ = false;
};

}  // namespace vouch::detail
