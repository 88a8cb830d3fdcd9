// Bytes with several holders, on any threads. Large messages pass this way between a socket, a call
// and the store, since a copy into fresh memory could hold up a loop.
#pragma once

#include <functional>
#include <memory>

#include "core/internal/recycling.hpp"
#include "vouch/core/detail/buffer.hpp"

namespace vouch::detail {

/// A loop does not copy more bytes than this in one go.
inline constexpr std::size_t longest_copy = 1 << 20;

inline bool lies_in(ByteView part, ByteView whole) {
  const std::less_equal<> in_order;
  return in_order(whole.data(), part.data()) &&
         in_order(part.data() + part.size(), whole.data() + whole.size());
}

class SharedBytes {
 public:
  SharedBytes() = default;
  SharedBytes(Buffer bytes)
      : whole_(std::allocate_shared<Buffer>(Recycling<Buffer>(), std::move(bytes))),
        bytes_(whole_->writable()) {}
  SharedBytes(const SharedBytes&) = default;
  SharedBytes(SharedBytes&& other) noexcept
      : whole_(std::move(other.whole_)), bytes_(std::exchange(other.bytes_, {})) {}
  SharedBytes& operator=(SharedBytes other) noexcept {
    whole_.swap(other.whole_);
    bytes_ = other.bytes_;
    return *this;
  }

  ByteView view() const { return bytes_; }
  /// For decrypting in place, before anyone else reads them.
  std::span<std::uint8_t> writable() { return bytes_; }
  std::size_t size() const { return bytes_.size(); }
  bool empty() const { return bytes_.empty(); }
  /// All that it keeps alive.
  std::size_t memory() const { return whole_ ? whole_->capacity() : 0; }

  /// Requires that `some` lies in view().
  SharedBytes part(ByteView some) const {
    SharedBytes taken = *this;
    taken.bytes_ =
        bytes_.subspan(static_cast<std::size_t>(some.data() - bytes_.data()), some.size());
    return taken;
  }

 private:
  std::shared_ptr<Buffer> whole_;
  std::span<std::uint8_t> bytes_;
};

}  // namespace vouch::detail
