// A caller that holds real keys and follows no rules: it seals whatever it is told to.
#pragma once

#include "core/internal/context.hpp"
#include "core/internal/control.hpp"
#include "tests/core/rig/world.hpp"

namespace vouch::test {

class RawCaller {
 public:
  RawCaller(World& world, const std::shared_ptr<KeySource>& keys, Principal callee);

  Bytes hello();
  /// Throws if the provider refuses it. It may be called again, to open the challenge anew.
  void take_challenge(ByteView frame);

  Bytes request(std::uint64_t seq, const RequestControl& control = {},
                std::string_view payload = "raw", Level level = Level::auth) const;
  Bytes seal(const RecordHeader& header, const Contents& contents) const;

  /// An answer in a few words: "ok: <payload>", "<code>, <outcome>" or "refused: <code>".
  std::string read(Bytes frame) const;

  Principal caller;
  Principal owner;
  std::string service = "Bank";
  Bytes offer;  ///< The provider's own if empty.
  ContextId context{};
  Bytes challenge;
  Bytes opening;
  Secret root;

 private:
  Handshake handshake() const { return {caller, owner, service, world_.wall_time(), world_.dice}; }

  World& world_;
  std::shared_ptr<const KeyProvider> provider_;
  std::shared_ptr<EVP_PKEY> ephemeral_;
  Bytes hello_;
  Digest h2_{};
  std::shared_ptr<const MessageSigner> signer_;
};

/// The message in a frame, which must be of that type.
template <class Type>
Type as(ByteView frame) {
  return std::get<Type>(parse_frame(frame));
}

/// The frame with its message, which must be of that type, changed by `edit`.
template <class Type, class Edit>
Bytes edited(ByteView frame, Edit edit) {
  Type message = as<Type>(frame);
  edit(message);
  return make_frame(message).to_bytes();
}

inline MessageType type_of(ByteView frame) { return MessageType{frame[length_size + 1]}; }

/// A reply as the holder of `root` could seal it.
Bytes seal_reply(const Secret& root, const RecordHeader& header, const Contents& contents,
                 Random& random);

}  // namespace vouch::test
