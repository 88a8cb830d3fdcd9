// Knows what really happened, and holds everything that the protocol reports against that.
#pragma once

#include <set>
#include <unordered_map>

#include "tests/core/rig/correspondence.hpp"
#include "tests/core/rig/ends.hpp"

namespace vouch::test {

/// How often each thing happened, by its name.
using Tally = std::map<std::string, std::uint64_t, std::less<>>;

/// Whatever an AuthEnc call carries holds this word, and nothing else does.
inline constexpr std::string_view secret_word = "TOPSECRET";

/// Each method throws std::logic_error if a guarantee is broken.
class Auditor {
 public:
  struct Intent {
    Principal caller;
    Principal owner;
    std::string service;
    Envelope envelope = Envelope::binary;
    CallOptions options;
    bool must_succeed = false;
  };

  explicit Auditor(Tally& tally) : tally_(tally) {}

  /// Gives the call's id.
  std::uint64_t intend(Intent intent);
  const CallOptions& options(std::uint64_t id) const { return calls_.at(id).options; }
  std::string request(std::uint64_t id) const { return payload(id, "method"); }
  std::string result(std::uint64_t id) const { return payload(id, "result"); }
  /// What the handler says if it fails.
  std::string words(std::uint64_t id) const;
  bool must_succeed(std::uint64_t id) const { return calls_.at(id).must_succeed; }

  /// Gives the call's id, which is 0 for a None call that was altered beyond recognition.
  std::uint64_t dispatched(ServerCall& call, const Principal& owner);
  void handler_started(std::uint64_t id, Level level);
  void ended(std::uint64_t id, const Result<std::string>& ending);
  /// Takes every frame that an honest end sends.
  void overhear(ByteView frame, std::uint64_t session);
  /// Takes the same in its envelope.
  void overhear_wire(ByteView bytes);
  void close_books();

  void count(std::string_view what);
  /// Depends on all that went over the wire.
  std::uint64_t fingerprint() const { return fingerprint_; }

  Correspondence correspondence;
  /// Pairs of caller and owner.
  std::set<std::pair<Principal, Principal>> denied;

 private:
  struct Entry : Intent {
    unsigned runs = 0;
    bool ended = false;
    bool said_not_executed = false;
  };

  std::string payload(std::uint64_t id, std::string_view key) const;
  void check_correspondence() const;

  Tally& tally_;
  std::vector<Entry> calls_{1};
  std::unordered_map<std::string, std::size_t> sealed_;  // from key and nonce to message
  std::uint64_t fingerprint_ = 0;
};

}  // namespace vouch::test
