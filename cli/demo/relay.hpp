// A TCP relay on loopback that can read, change, drop and replay the frames that pass through it.
// The demo's Eve is one, and the tests use it too.
#pragma once

#include <functional>
#include <vouch/vouch.hpp>

namespace demo {

/// Use it on one thread, that of its executor.
class Relay {
 public:
  enum class Verdict {
    pass,
    drop,  ///< The frame vanishes.
    cut,   ///< The frame vanishes, and both connections close.
  };
  /// May change the frame, which starts with its length.
  using Tap = std::function<Verdict(vouch::Bytes& frame)>;

  /// `server` is "tcp://127.0.0.1:PORT".
  Relay(const boost::asio::any_io_executor& executor, const std::string& server);
  Relay(const Relay&) = delete;
  Relay& operator=(const Relay&) = delete;
  ~Relay();

  std::string address() const;

  void on_request(Tap tap);
  void on_reply(Tap tap);
  /// Closes every connection that passes through.
  void cut();

  /// Sends a frame to the server on a connection of the relay's own, and gives the answer.
  vouch::Task<vouch::Bytes> inject(vouch::Bytes frame) const;

 private:
  struct State;
  std::shared_ptr<State> state_;
};

}  // namespace demo
