#include "vouch/core/detail/buffer.hpp"

#include <algorithm>
#include <string>

#include "core/internal/recycling.hpp"
#include "vouch/core/error.hpp"

namespace vouch::detail {
namespace {

/// It lets a few small items follow a large one without a second copy.
constexpr std::size_t buffer_slack = 96;

}  // namespace

void Buffer::grow(std::size_t more) {
  move_to_block(headroom_, std::max(size_ + more + buffer_slack, 2 * capacity_));
}

void Buffer::prepend(ByteView bytes) {
  if (bytes.empty()) return;
  if (data_ == nullptr || bytes.size() > headroom_)
    move_to_block(bytes.size(), size_ + buffer_slack);
  data_ -= bytes.size();
  headroom_ -= bytes.size();
  size_ += bytes.size();
  capacity_ += bytes.size();
  std::memcpy(data_, bytes.data(), bytes.size());
}

void Buffer::move_to_block(std::size_t headroom, std::size_t capacity) {
  const std::size_t whole = block_size(headroom + capacity);
  std::uint8_t* const data = static_cast<std::uint8_t*>(take_block(whole)) + headroom;
  if (data_ != nullptr) {
    std::memcpy(data, data_, size_);
    release();
  }
  data_ = data;
  headroom_ = headroom;
  capacity_ = whole - headroom;
}

void Buffer::release() noexcept { give_back_block(data_ - headroom_, headroom_ + capacity_); }

void Reader::fail(std::string_view problem) const {
  throw Error(Code::malformed, std::string(what_) + " " + std::string(problem));
}

}  // namespace vouch::detail
