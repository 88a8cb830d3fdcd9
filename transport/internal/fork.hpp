// What keeps a child of fork() from using what its parent goes on using: a context, a number, a
// nonce or a connection. All of it is thread-safe.
#pragma once

#include <atomic>
#include <cstdint>

namespace vouch::detail {

/// Tells whether this process is a copy of the one that made the watch. Asking costs one load.
class ForkWatch {
 public:
  ForkWatch();

  bool forked() const { return generation_ != process_generation.load(std::memory_order_relaxed); }
  /// Makes this process the original. Call it when all that was inherited has been let go, and
  /// while no other thread asks.
  void reset() { *this = {}; }

 private:
  friend class ForkHandlers;
  static std::atomic<std::uint32_t> process_generation;

  std::uint32_t generation_;
};

/// While it holds a socket's descriptor, a child of fork() finds a dead socket under that number.
/// So a read that the child inherits takes none of the parent's bytes, and the connection ends when
/// the parent closes it.
class UninheritedSocket {
 public:
  UninheritedSocket() = default;
  UninheritedSocket(const UninheritedSocket&) = delete;
  UninheritedSocket& operator=(const UninheritedSocket&) = delete;
  ~UninheritedSocket() { release(); }

  void hold(int descriptor);
  /// Call this before the descriptor is closed.
  void release();
  bool holds() const { return descriptor_ >= 0; }

 private:
  int descriptor_ = -1;
};

}  // namespace vouch::detail
