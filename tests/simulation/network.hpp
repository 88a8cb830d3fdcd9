// The opponent's network. It sees every message, and may do anything with it that needs no key.
#pragma once

#include "envelopes/internal/envelope.hpp"
#include "tests/core/rig/raw_caller.hpp"
#include "tests/simulation/site.hpp"

namespace vouch::test {

/// One caller's session with one service.
struct Line {
  std::shared_ptr<TestClient> client;
  SessionConfig config;
  Site* site = nullptr;
  std::map<WireId, std::shared_ptr<Peer>> connections;  ///< In the binary envelope.
  std::map<Role, std::uint64_t>
      latest_to;  ///< Of the packets that arrived, the one that left last.
};

class Network {
 public:
  Network(World& world, Auditor& auditor, std::deque<Site>& sites)
      : world_(world), auditor_(auditor), sites_(sites) {}

  /// Gives the line a new session, whose messages go through this network.
  void open(Line& line);
  void break_link(Line& line);

  /// A frame of that type that went by, some time ago or just now. Empty if it finds none.
  Bytes recall(MessageType type);

  /// It meddles with one message in this many, or with none if this is 0.
  std::uint64_t calm = 0;

 private:
  struct Packet {
    Line* line;
    Site* site;
    Role to;
    Bytes frame;
    WireId wire = no_wire;
    Duration delay{};
    bool garbled = false;  ///< Once it is in its envelope.
    TextExchange exchange;
    Asked asked;
  };

  // network.cpp
  void send(Packet packet, std::uint64_t session = 0);
  void carry(Packet packet);
  Bytes wrap(const Packet& packet);
  void reach_owner(const Packet& packet, Bytes wire);
  void reach_caller(const Packet& packet, Bytes wire);
  void remember(const Bytes& frame);

  // faults.cpp
  void meddle(Packet packet);
  void reflect(Packet packet);
  void splice(Packet& packet);
  void forge(Packet packet);
  void misroute(Packet& packet);
  void garble(Bytes& wire);
  Duration long_delay();

  World& world_;
  Auditor& auditor_;
  std::deque<Site>& sites_;
  std::map<MessageType, std::vector<Bytes>> memory_;
  std::uint64_t sessions_ = 0;
  std::uint64_t carried_ = 0;
};

}  // namespace vouch::test
