// The protection of one context's requests and replies (docs/protocol.md, "Records").
#pragma once

#include <optional>

#include "core/internal/crypto/aead.hpp"
#include "core/internal/crypto/hash.hpp"
#include "core/internal/message.hpp"

namespace vouch::detail {

/// What a record protects.
struct Contents {
  ByteView control;
  ByteView signature;  ///< Empty unless each message is signed.
  ByteView payload;
};

/// An Auth record taken apart, unverified: for envelopes that show its payload as readable text.
struct ReadableRecord {
  Contents contents;
  ByteView tag;
};
ReadableRecord split_auth_record(ByteView record);
Buffer join_auth_record(const ReadableRecord& record);

/// Contents whose tag has been checked. Only RecordKeys makes one.
class Verified : public Contents {
  friend class RecordKeys;
  explicit Verified(const Contents& contents) : Contents(contents) {}
};

/// One end's keys for a context. Not thread-safe: each event loop makes its own from the root.
class RecordKeys {
 public:
  /// A caller renews a context after this many bytes and an owner ends it after twice as many,
  /// well inside GCM's limits. Each record counts for at least 64.
  static constexpr std::uint64_t usage_limit = std::uint64_t{1} << 36;

  RecordKeys(Secret root, Role self, Random& random);

  /// The size of a record that this end seals.
  std::size_t record_size(Level level, const Contents& contents) const;

  /// Appends a record. A caller must seal each `seq` only once, since it is the nonce.
  void seal(Buffer& out, const RecordHeader& header, const Contents& contents);
  /// The whole frame of a reply, in the memory of its payload.
  Buffer seal_reply(const RecordHeader& header, ByteView control, ByteView signature,
                    Buffer payload);

  /// Checks a record from the other end, and decrypts it in place.
  std::optional<Verified> open(const RecordHeader& header, std::span<std::uint8_t> record);

  std::uint64_t usage() const { return usage_; }

 private:
  // Most contexts use one level, so each key is derived when it is first needed.
  struct Direction {
    MessageType type;
    std::optional<Hmac> mac;
    std::optional<Aead> cipher;
  };

  Secret derive(const Direction& direction, Level level) const;
  Hmac& mac(Direction& direction);
  Aead& cipher(Direction& direction);
  Nonce next_reply_nonce();
  /// Appends what comes before the payload, with room for a nonce if the record shows one.
  void begin_record(Buffer& out, Level level, const Contents& contents) const;
  /// Protects the record that begins at `start`. `rest` is what `out` lacks of its payload.
  void end_record(Buffer& out, std::size_t start, const RecordHeader& header, ByteView rest);

  Secret root_;
  Direction sending_;
  Direction receiving_;
  Nonce reply_nonce_{};
  std::uint64_t usage_ = 0;
};

/// The writable form of `part`, which must be a view of the end of `frame`.
inline std::span<std::uint8_t> writable_tail(std::span<std::uint8_t> frame, ByteView part) {
  return frame.last(part.size());
}

}  // namespace vouch::detail
