// A Scene for Boost.Test, and the meddling that many tests share.
#pragma once

#include "tests/core/rig/scene.hpp"
#include "tests/support/checks.hpp"

namespace vouch::test {

/// Whatever else a test checks, the paper's correspondence must hold at its end.
struct Stage : Scene {
  using Scene::Scene;

  ~Stage() {
    if (seals_by_hand) return;
    for (const std::string& violation : correspondence.violations) BOOST_ERROR(violation);
  }

  RawCaller raw_caller() {
    seals_by_hand = true;
    return greeted();
  }
  void sign_each_message() { alice_toy->signing = bob_toy->signing = ToyProvider::Signing::honest; }
  /// Opens a context, and forgets the traffic that did so.
  void warm_up() {
    call("warm-up");
    sent.clear();
    answered.clear();
    runs.clear();
  }
  void refuse_last(Code code) {
    tell(make_frame(Refusal{frame_number(sent.back()), code, "forged"}).to_bytes());
  }
  void release(std::string_view result = "done") {
    for (const CallHandle& call : std::exchange(held, {})) call->reply(Buffer(bytes_of(result)));
    world.settle();
  }

  bool seals_by_hand = false;
};

inline bool lose_all(Bytes& /*frame*/) { return false; }

/// Loses the next frame of that type.
inline auto lose_one(MessageType type) {
  return [type, lost = false](Bytes& frame) mutable {
    return type_of(frame) != type || std::exchange(lost, true);
  };
}

inline Bytes flipped(Bytes frame, std::size_t at) {
  frame.at(at) ^= 1;
  return frame;
}

inline Code refusal_code(const Bytes& frame) { return as<Refusal>(frame).code; }

inline RequestControl cancel_of(std::uint64_t target) { return {RequestKind::cancel, target}; }

}  // namespace vouch::test
