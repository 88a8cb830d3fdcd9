// Keeps a connection to whichever of the store's servers is the primary, with the script loaded.
#pragma once

#include <deque>

#include "transport/internal/fork.hpp"
#include "transport/src/redis/connection.hpp"
#include "transport/src/redis/shared_store.hpp"

namespace vouch::detail {

/// Use it only on its strand. It never sends a command again whose answer was lost, since that
/// may have run. It calls no Events from inside its own methods, or after stop().
class Primary : public std::enable_shared_from_this<Primary> {
 public:
  class Events {
   public:
    virtual ~Events() = default;
    virtual void on_up() = 0;
    /// The answers to the run() with that number, one list for each operation.
    virtual void on_answers(std::uint64_t number, std::span<const Strings> answers) = 0;
    /// No run() so far will be answered. It goes on trying to connect. The code is
    /// `bad_configuration` if every server is set up wrongly.
    virtual void on_down(const Error& why) = 0;
  };

  Primary(const Strand& strand, const SharedStoreSettings& settings);

  /// It keeps `events` until stop().
  void start(std::shared_ptr<Events> events);
  void stop();

  bool is_up() const { return up_; }
  /// These two require is_up(). script/main.lua says how operations are spelled.
  void run(std::uint64_t number, Words operations);
  std::size_t unsent() const { return connection_->unsent(); }

 private:
  struct Candidate {
    const RedisUrl* url;
    Endpoint endpoint;
  };

  struct Run {
    std::uint64_t number;
    Words operations;
    unsigned loads = 0;
  };

  void send_run(const std::shared_ptr<Run>& run);
  void look_up(std::size_t url);
  void dial_next();
  void log_in();
  void probe();
  Words script_command(const Words& operations);
  /// Whether the reply is sound. If not, the connection has been given up.
  bool accept(const RedisReply& reply);
  void give_up(const Error& why);
  void note_failure(const Error& why);
  void report_and_retry();
  void watch();

  const Strand strand_;
  const std::vector<RedisUrl> urls_;
  const std::function<Secret(std::string_view)> password_;
  const std::string script_;
  const std::string root_key_;
  const ForkWatch fork_;
  std::shared_ptr<Events> events_;

  std::deque<Candidate> candidates_;
  const RedisUrl* url_ = nullptr;  // of the connection
  std::shared_ptr<RedisConnection> connection_;
  std::string script_hash_;
  bool up_ = false;

  std::optional<Error> failure_;  // of this round over the servers
  unsigned failed_rounds_ = 0;
  Timer timer_;  // watches the connection, or waits to make one
  std::uint64_t progress_ = 0;
  unsigned silent_ticks_ = 0;

  std::string epoch_stem_;  // with the count of runs, it makes names for new epochs
  std::uint64_t runs_ = 0;
  std::string seen_epoch_;
  std::string seen_steps_ = "0";
};

}  // namespace vouch::detail
