#include "core/internal/recycling.hpp"

#include <array>
#include <new>
#include <utility>

namespace vouch::detail {
namespace {

// AddressSanitizer must see each block freed, to notice a later use of it.
#if defined(__SANITIZE_ADDRESS__)
constexpr bool recycles = false;
#elif defined(__has_feature)
constexpr bool recycles = !__has_feature(address_sanitizer);
#else
constexpr bool recycles = true;
#endif

constexpr std::size_t most_kept_bytes = 512 << 10;

struct KeptBlock {
  KeptBlock* next;
};

/// It has no destructor, so it can still be asked while its thread's other objects are destroyed.
struct Shelves {
  KeptBlock*& of_size(std::size_t size) { return first[size / block_step - 1]; }

  std::array<KeptBlock*, largest_recycled_block / block_step> first{};
  std::size_t room = 0;
  bool were_opened = false;
};

constinit thread_local Shelves shelves;

struct ShelfKeeper {
  ShelfKeeper() {
    shelves.were_opened = true;
    shelves.room = most_kept_bytes;
  }
  ShelfKeeper(const ShelfKeeper&) = delete;
  ~ShelfKeeper() {
    shelves.room = 0;
    for (KeptBlock*& first : shelves.first) {
      while (first != nullptr) ::operator delete(std::exchange(first, first->next));
    }
  }
};

void open_shelves() { thread_local const ShelfKeeper keeper; }

}  // namespace

void* take_block(std::size_t size) {
  size = block_size(size);
  if (size > largest_recycled_block || shelves.of_size(size) == nullptr)
    return ::operator new(size);
  KeptBlock*& first = shelves.of_size(size);
  shelves.room += size;
  return std::exchange(first, first->next);
}

void give_back_block(void* block, std::size_t size) noexcept {
  size = block_size(size);
  if (recycles && !shelves.were_opened) open_shelves();
  if (size > largest_recycled_block || size > shelves.room) return ::operator delete(block);
  KeptBlock*& first = shelves.of_size(size);
  shelves.room -= size;
  first = new (block) KeptBlock{first};
}

}  // namespace vouch::detail
