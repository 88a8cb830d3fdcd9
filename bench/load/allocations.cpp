// Counts every allocation, OpenSSL's and Asio's too, by standing in front of glibc's allocator.
// Where the count is used, each process has one thread.
#include <cstddef>
#include <cstdint>

namespace {
std::uint64_t allocation_count = 0;
}

namespace bench {
std::uint64_t allocations() { return allocation_count; }
}  // namespace bench

extern "C" {

void* __libc_malloc(std::size_t size);
void* __libc_calloc(std::size_t count, std::size_t size);
void* __libc_realloc(void* old, std::size_t size);
void* __libc_memalign(std::size_t alignment, std::size_t size);

void* malloc(std::size_t size) noexcept { return ++allocation_count, __libc_malloc(size); }
void* calloc(std::size_t count, std::size_t size) noexcept {
  return ++allocation_count, __libc_calloc(count, size);
}
void* realloc(void* old, std::size_t size) noexcept {
  return ++allocation_count, __libc_realloc(old, size);
}
void* aligned_alloc(std::size_t alignment, std::size_t size) noexcept {
  return ++allocation_count, __libc_memalign(alignment, size);
}
}
