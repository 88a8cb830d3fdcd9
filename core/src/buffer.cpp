#include "vouch/core/detail/buffer.hpp"

#include <algorithm>
#include <string>

#include "vouch/core/error.hpp"

namespace vouch::detail {

void Buffer::grow(std::size_t more) {
  // The slack lets a few small items follow a large one without a second copy.
  constexpr std::size_t slack = 96;
  const std::size_t capacity = std::max(size_ + more + slack, 2 * capacity_);
  auto* const data = new std::uint8_t[capacity];
  if (size_ != 0) std::memcpy(data, data_, size_);
  delete[] std::exchange(data_, data);
  capacity_ = capacity;
}

void Reader::fail(std::string_view problem) const {
  throw Error(Code::malformed, std::string(what_) + " " + std::string(problem));
}

}  // namespace vouch::detail
