// A session's connections: which one a message takes, and when to dial or close one.
#pragma once

#include <map>

#include "core/internal/client/client_call.hpp"
#include "core/src/client/liveness.hpp"

namespace vouch::detail {

/// A message over this size is bulk, which smaller ones go around.
inline constexpr std::size_t bulk_size = 16 << 10;

struct Wire {
  enum class State {
    dialling,
    open,
    spent,        ///< It takes no more messages.
    written_off,  ///< Nor does anything count on it, though its answers are still taken.
  };

  WireId id = no_wire;
  State state = State::dialling;
  DialTo dialled_to = DialTo::any_server;
  Time since;  ///< When it was dialled, and then when it was last given a message or answered one.
  bool has_answered = false;
  Liveness liveness;
  bool moving = false;  ///< At the last look.
  Time probed_at{};
  bool probe_is_out = false;

  std::size_t awaited = 0;
  std::size_t awaited_calls = 0;  ///< None, once it is written off.
  std::uint64_t last_number = 0;
  /// These count the bytes of frames: all, those known to have arrived, and up to the latest bulk.
  std::uint64_t sent = 0;
  std::uint64_t confirmed = 0;
  std::uint64_t bulk_end = 0;

  bool takes_messages() const { return state == State::open && !liveness.in_doubt(); }
  void confirm(const Sending& arrived) { confirmed = std::max(confirmed, arrived.end); }
};

class Wires {
 public:
  static constexpr std::size_t max_streams = 4;
  static constexpr std::size_t max_call_exchanges = 512;
  /// Beside those, so that calls never shut out a cancel or a probe.
  static constexpr std::size_t errand_exchanges = 32;

  /// What a wire's end means for the calls that have not left.
  enum class Outlook { hopeful, server_unreached, none_reached };
  /// How many messages found no wire.
  struct Demand {
    std::size_t calls = 0;
    std::size_t errands = 0;
  };

  Wires(SessionHost& host, const SessionConfig& config);

  /// Whether a wire carries one message at a time.
  bool exchanges() const { return exchanges_; }
  Wire* find(WireId id);
  std::map<WireId, Wire>& all() { return wires_; }
  Place place_of(const Wire& wire) const { return exchanges_ ? pool_place_ : wire.id; }
  bool reaches(Place place);

  /// Null if the message must wait, perhaps for a wire that dial_for() will make.
  Wire* pick(std::size_t size, bool errand, Time now);
  /// Whether a message of that size would not wait behind much larger ones.
  bool is_clear(const Wire& wire, std::size_t size);
  /// Returns when to be asked again.
  Time dial_for(Demand demand, Time now);

  Sending send(Wire& wire, const ClientCall& message, Time now);
  void heard(Wire& wire, Time now);
  /// Nothing waits for that sending any more. This may close its wire.
  void release(const Sending& sending, const ClientCall& message, bool answered);

  void up(Wire& wire, Time now);
  /// `refused` says that the server turned the connection away.
  Outlook down(Wire& wire, const Error& why, bool refused, Time now);
  void write_off(Wire& wire);
  /// Closes the HTTP wires that await nothing, since what befell one may have befallen all.
  void distrust_pool();
  /// For a session that waits for nothing.
  void rest(Time now);
  void close_all();

  Time last_heard() const { return last_heard_; }
  Duration round_trip() const { return round_trip_; }
  /// Empty once a wire has been made since.
  const std::string& trouble() const { return trouble_; }
  bool any_up() const { return wires_.size() > dialling_; }

 private:
  Wire* pick_stream(std::size_t size, Time now);
  Wire* pick_exchange(Time now);
  std::size_t bulk_on(const Wire& wire);
  std::size_t count(bool (*which)(const Wire&)) const;
  void close(Wire& wire);

  SessionHost& host_;
  const bool exchanges_;
  const std::size_t most_streams_;

  std::map<WireId, Wire> wires_;
  std::vector<WireId> resting_;  // HTTP wires that await nothing; the next to be used is last
  WireId next_id_ = 2;
  Place pool_place_ = 1;
  std::size_t dialling_ = 0;
  std::size_t awaited_calls_ = 0;

  unsigned failures_ = 0;  // since a new wire last answered
  Time dial_at_{};
  Time last_heard_{};
  Duration round_trip_{};
  std::string trouble_;
};

}  // namespace vouch::detail
