#include "core/internal/stream/inbox.hpp"

#include <algorithm>

namespace vouch::detail::stream {
namespace {

/// Batches smaller than this are joined, so that their bookkeeping stays a small part of a window.
constexpr std::size_t small_chunk = 2048;

}  // namespace

Inbox::Inbox(Seat& seat, std::size_t window, std::size_t max_item, bool used)
    : seat_(seat), window_(window), max_item_(max_item), wanted_(used) {
  if (!used) return;
  held_ = seat_.resize(held_, held_, window_, Seat::Growth::in_advance);
  credit_ = held_;
}

void Inbox::accept(const Batch& batch) {
  if (has(batch.number)) return;
  const auto require = [&](bool holds, const char* problem) {
    if (holds) return;
    throw Error(Code::malformed, "the stream's batch " + std::to_string(batch.number) + problem);
  };
  require(batch.number - batches_ < max_batches_ahead, " is too far ahead");
  require(received_ + batch.data.size() <= credit_, " is beyond its credit");
  require(!end_ || (batch.number < end_->number && !batch.end), " does not fit the last one");
  if (batch.end) {
    require(early_.empty() || early_.rbegin()->first < batch.number, " cannot be the last");
    end_ = std::make_unique<End>(End{batch.number, batch.end->items,
                                     parse_reply_control(batch.end->control),
                                     Buffer(batch.end->result)});
  }
  received_ += batch.data.size();
  early_.emplace(batch.number, wanted_ ? Buffer(batch.data) : Buffer());
  while (!early_.empty() && early_.begin()->first == batches_) {
    append(std::move(early_.extract(early_.begin()).mapped()));
    ++batches_;
  }
}

void Inbox::append(Buffer data) {
  if (data.empty()) return;
  unread_ += data.size();
  if (!chunks_.empty() && std::max(chunks_.back().size(), data.size()) < small_chunk) {
    chunks_.back().put(data.view());
  } else {
    chunks_.push_back(std::move(data));
  }
}

void Inbox::note_waiting(const WaitingItem& item) {
  if (item.at <= credit_ && item.size <= item_head_size + max_item_ &&
      item.end() > waiting_.end()) {
    waiting_ = item;
  }
}

void Inbox::renew_credit() {
  if (!wanted_ || end() != nullptr) return;
  const std::size_t promised = std::max<std::size_t>(credit_ - consumed_, Seat::least_window);
  // One item that is larger than the window may enter it when it is empty.
  const std::size_t lone_item = waiting_.at == consumed_ ? waiting_.size : 0;
  if (waiting_.end() > credit_) {
    held_ = seat_.resize(held_, std::max({promised, lone_item, std::min(busy_window, window_)}),
                         window_);
    if (held_ < lone_item) held_ = seat_.resize(held_, lone_item);
  } else if (const std::size_t need = std::max(promised, std::min(busy_window, window_));
             held_ > need) {
    held_ = seat_.resize(held_, need, std::min(held_, window_));
  }
  credit_ = std::max(credit_, consumed_ + std::min(held_, std::max(window_, lone_item)));
}

std::size_t Inbox::hopeless_item() const {
  const bool is_next = wanted_ && waiting_.at == consumed_ && waiting_.end() > credit_;
  return is_next && !seat_.could_reach(held_, waiting_.size) ? waiting_.size : 0;
}

bool Inbox::owes_credit(std::uint64_t told) const {
  const bool frees_writer = told < waiting_.end() && waiting_.end() <= credit_;
  return credit_ - told >= std::min(held_, window_) / 4 || (frees_writer && unread_ == 0);
}

void Inbox::copy_out(std::size_t skip, std::span<std::uint8_t> to) const {
  skip += start_;
  for (auto chunk = chunks_.begin(); !to.empty(); ++chunk) {
    const std::size_t skipped = std::min(skip, chunk->size());
    const std::size_t part = std::min(to.size(), chunk->size() - skipped);
    std::memcpy(to.data(), chunk->view().data() + skipped, part);
    to = to.subspan(part);
    skip -= skipped;
  }
}

std::optional<std::size_t> Inbox::next_size() const {
  if (unread_ < item_head_size) return std::nullopt;
  std::array<std::uint8_t, item_head_size> split{};
  ByteView head = chunks_.front().view().subspan(start_);
  if (head.size() < item_head_size) {
    copy_out(0, split);
    head = split;
  }
  const std::size_t size = Reader(head, "an item").u32();
  if (size <= max_item_ && item_head_size + size > unread_) return std::nullopt;
  return size;
}

ByteView Inbox::next(std::size_t size, Buffer& spare) const {
  if (size > max_item_) {
    throw Error(Code::too_large, "item " + std::to_string(items_read_ + 1) + " takes " +
                                     std::to_string(size) + " bytes, and an item may have " +
                                     std::to_string(max_item_));
  }
  const ByteView first = chunks_.front().view().subspan(start_);
  if (first.size() >= item_head_size + size) return first.subspan(item_head_size, size);
  copy_out(item_head_size, {spare.extend(size), size});
  return spare.view();
}

void Inbox::pop(std::size_t size) {
  size += item_head_size;
  unread_ -= size;
  consumed_ += size;
  ++items_read_;
  start_ += size;
  while (!chunks_.empty() && start_ >= chunks_.front().size()) {
    start_ -= chunks_.front().size();
    chunks_.pop_front();
  }
}

void Inbox::discard() {
  wanted_ = false;
  for (auto& [number, data] : early_) data = {};
  chunks_.clear();
  start_ = unread_ = 0;
  held_ = seat_.resize(held_, Seat::least_window);
}

}  // namespace vouch::detail::stream
