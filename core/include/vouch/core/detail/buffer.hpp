// The one byte writer and the one bounds-checked byte reader. Not public API.
// Integers are big-endian. A "field" is a 32-bit length and that many bytes.
#pragma once

#include <array>
#include <concepts>
#include <cstring>
#include <utility>

#include "vouch/core/bytes.hpp"

namespace vouch::detail {

template <std::unsigned_integral T>
void store_big_endian(std::uint8_t* at, T value) {
#pragma GCC unroll 8
  for (std::size_t i = 0; i < sizeof(T); ++i) {
    at[i] = static_cast<std::uint8_t>(value >> (8 * (sizeof(T) - 1 - i)));
  }
}

/// Bytes that grow at either end. Unlike a vector, it does not zero what is about to be written.
class Buffer {
 public:
  /// Room that is kept before the first byte, so that prepend() need not move the others.
  struct Headroom {
    std::size_t size;
  };

  Buffer() = default;
  explicit Buffer(Headroom headroom) : headroom_(headroom.size) {}
  explicit Buffer(ByteView bytes) { put(bytes); }
  Buffer(const Buffer& other) : Buffer(other.view()) {}
  Buffer(Buffer&& other) noexcept { swap(other); }
  Buffer& operator=(Buffer other) noexcept {
    swap(other);
    return *this;
  }
  ~Buffer() {
    if (data_ != nullptr) release();
  }

  void swap(Buffer& other) noexcept {
    std::swap(data_, other.data_);
    std::swap(size_, other.size_);
    std::swap(capacity_, other.capacity_);
    std::swap(headroom_, other.headroom_);
  }

  std::uint8_t* data() { return data_; }
  std::size_t size() const { return size_; }
  std::size_t capacity() const { return capacity_; }
  bool empty() const { return size_ == 0; }
  ByteView view() const { return {data_, size_}; }
  std::span<std::uint8_t> writable() { return {data_, size_}; }
  Bytes to_bytes() const { return {data_, data_ + size_}; }

  /// Requires size <= size().
  void truncate(std::size_t size) { size_ = size; }
  void clear() { size_ = 0; }

  /// Makes room for `more` bytes after those that it holds.
  void reserve_more(std::size_t more) {
    if (more > capacity_ - size_) grow(more);
  }

  /// Adds `count` bytes, for the caller to write.
  std::uint8_t* extend(std::size_t count) {
    reserve_more(count);
    size_ += count;
    return data_ + size_ - count;
  }

  void put(ByteView bytes) {
    if (!bytes.empty()) std::memcpy(extend(bytes.size()), bytes.data(), bytes.size());
  }
  void put(std::string_view text) { put(bytes_of(text)); }
  void put_u8(std::uint8_t value) { *extend(1) = value; }
  void put_u16(std::uint16_t value) { store_big_endian(extend(2), value); }
  void put_u32(std::uint32_t value) { store_big_endian(extend(4), value); }
  void put_u64(std::uint64_t value) { store_big_endian(extend(8), value); }
  void put_field(ByteView bytes) {
    put_u32(static_cast<std::uint32_t>(bytes.size()));
    put(bytes);
  }
  void put_field(std::string_view text) { put_field(bytes_of(text)); }
  void prepend(ByteView bytes);

 private:
  void grow(std::size_t more);
  void move_to_block(std::size_t headroom, std::size_t capacity);
  void release() noexcept;

  std::uint8_t* data_ = nullptr;
  std::size_t size_ = 0;
  std::size_t capacity_ = 0;
  std::size_t headroom_ = 0;
};

/// Reads from the front of a view. Reading past its end throws Error{Code::malformed}.
class Reader {
 public:
  /// `what` names the input in errors, as in "the hello", and must outlive the reader.
  Reader(ByteView bytes, const char* what) : rest_(bytes), what_(what) {}

  std::size_t remaining() const { return rest_.size(); }
  bool done() const { return rest_.empty(); }

  ByteView take(std::size_t count) {
    if (count > rest_.size()) fail("is cut short");
    const ByteView taken = rest_.first(count);
    rest_ = rest_.subspan(count);
    return taken;
  }
  ByteView take_rest() { return take(rest_.size()); }

  template <std::size_t N>
  std::array<std::uint8_t, N> take_array() {
    std::array<std::uint8_t, N> array;
    std::memcpy(array.data(), take(N).data(), N);
    return array;
  }

  std::uint8_t peek() const {
    if (done()) fail("is cut short");
    return rest_[0];
  }
  std::uint8_t u8() { return take(1)[0]; }
  std::uint16_t u16() { return integer<std::uint16_t>(); }
  std::uint32_t u32() { return integer<std::uint32_t>(); }
  std::uint64_t u64() { return integer<std::uint64_t>(); }
  ByteView field() { return take(u32()); }
  std::string_view text_field() { return text_of(field()); }

  void expect_end() const {
    if (!done()) fail("has bytes after its end");
  }

  /// Throws Error{Code::malformed} that reads "<what> <problem>".
  [[noreturn]] void fail(std::string_view problem) const;

 private:
  template <class T>
  T integer() {
    const std::uint8_t* at = take(sizeof(T)).data();
    T value = 0;
#pragma GCC unroll 8
    for (std::size_t i = 0; i < sizeof(T); ++i) value = static_cast<T>(value << 8 | at[i]);
    return value;
  }

  ByteView rest_;
  const char* what_;
};

inline Bytes to_bytes(ByteView view) { return {view.begin(), view.end()}; }

}  // namespace vouch::detail
