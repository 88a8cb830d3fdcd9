// Small blocks of memory, which a thread keeps for its next calls in place of freeing them.
//
// Calls start and end in batches, and malloc's own cache holds too few blocks for one. A block may
// be given back on any thread. A thread keeps 512 KiB at most, until it ends.
#pragma once

#include <cstddef>
#include <map>

namespace vouch::detail {

inline constexpr std::size_t block_step = 32;
inline constexpr std::size_t largest_recycled_block = 2048;

/// The bytes that take_block(size) really gives.
constexpr std::size_t block_size(std::size_t size) {
  return size > largest_recycled_block ? size : (size + block_step - 1) / block_step * block_step;
}

/// Requires a size above 0.
void* take_block(std::size_t size);
/// `size` is the one that it was taken with, or its block_size().
void give_back_block(void* block, std::size_t size) noexcept;

/// An allocator, for containers and std::allocate_shared().
template <class T>
struct Recycling {
  using value_type = T;

  Recycling() = default;
  template <class Other>
  Recycling(const Recycling<Other>& /*other*/) {}

  T* allocate(std::size_t count) { return static_cast<T*>(take_block(bytes_for(count))); }
  void deallocate(T* block, std::size_t count) { give_back_block(block, bytes_for(count)); }
  bool operator==(const Recycling&) const = default;

 private:
  // NOLINTNEXTLINE(bugprone-sizeof-expression): a deque allocates pointers too
  static std::size_t bytes_for(std::size_t count) { return count * sizeof(T); }
};

template <class Key, class Value>
using RecyclingMap = std::map<Key, Value, std::less<>, Recycling<std::pair<const Key, Value>>>;

/// A base for a class whose objects are made with `new`.
struct Recycled {
  // NOLINTNEXTLINE(misc-new-delete-overloads): its `delete` is the one with a size
  static void* operator new(std::size_t size) { return take_block(size); }
  static void operator delete(void* block, std::size_t size) { give_back_block(block, size); }
};

}  // namespace vouch::detail
