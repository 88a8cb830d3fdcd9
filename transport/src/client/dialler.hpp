// Makes one connection, to the first of some servers that takes it.
#pragma once

#include "transport/src/client/servers.hpp"

namespace vouch::detail {

/// Use it only on its strand. It calls back only in later turns, and not after stop().
class Dialler : public std::enable_shared_from_this<Dialler> {
 public:
  struct Plan {
    Servers servers;             ///< The first to try is last.
    bool others_remain = false;  ///< After all of these.
    /// The time limit runs on, over a handshake, until stop() or fail().
    std::function<void(Socket)> on_connected;
    /// The connection to server() is of no use. If `last`, no other will be tried.
    std::function<void(const Error&, bool last)> on_failed;
  };

  Dialler(const Strand& strand, Plan plan);

  void start() { dial_next(); }
  void fail(const Error& why);
  void stop();

  /// The one that is being tried.
  const std::shared_ptr<RemoteServer>& server() const { return server_; }

 private:
  void dial_next();
  void close_socket();
  Error failure(Code code, const std::string& why) const;

  const Strand strand_;
  Plan plan_;
  std::shared_ptr<RemoteServer> server_;
  Socket socket_;
  UninheritedSocket uninherited_;
  Timer timer_;
  std::uint64_t attempt_ = 0;
};

}  // namespace vouch::detail
