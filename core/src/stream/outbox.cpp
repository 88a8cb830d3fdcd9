#include "core/internal/stream/outbox.hpp"

#include <algorithm>

namespace vouch::detail::stream {
namespace {

/// A batch that has grown this far is likely to fill, so it takes its whole room in one step.
constexpr std::size_t filling_batch = 4096;

}  // namespace

void Outbox::open(std::uint64_t credit, std::size_t batch_size) {
  credit_ = credit;
  batch_size_ = batch_size;
}

bool Outbox::make_room(std::size_t size) {
  if (written_ + size > credit_) {
    waiting_ = {written_, static_cast<std::uint32_t>(size)};
    return false;
  }
  const std::size_t total = kept_bytes_ + size;
  if (total > window_ && kept_bytes_ > 0) return false;
  if (total > held_) {
    const std::size_t need = std::max({held_, size, std::min(busy_window, window_)});
    held_ = seat_.resize(held_, need, window_);
  }
  if (total > held_ && kept_bytes_ == 0) held_ = seat_.resize(held_, size);
  return total <= held_;
}

void Outbox::put(Buffer item) {
  written_ += item.size();
  kept_bytes_ += item.size();
  ++items_;
  const bool starts_batch =
      fixed_ == next_number_ || batches_.rbegin()->second.size() > batch_size_ / 2;
  if (starts_batch && item.size() > batch_size_ / 2 && item.size() <= batch_size_) {
    batches_.emplace_hint(batches_.end(), next_number_++, std::move(item));
    return;
  }
  for (ByteView rest = item.view(); !rest.empty();) {
    Buffer& batch = growing_batch();
    const std::size_t room = batch_size_ - batch.size();
    const std::size_t part = std::min(room, rest.size());
    if (batch.size() >= filling_batch) batch.reserve_more(room);
    batch.put(rest.first(part));
    rest = rest.subspan(part);
  }
}

Buffer& Outbox::growing_batch() {
  if (fixed_ == next_number_ || batches_.rbegin()->second.size() == batch_size_) {
    batches_.emplace_hint(batches_.end(), next_number_++, Buffer());
  }
  return batches_.rbegin()->second;
}

void Outbox::finish(Buffer control, Buffer result) {
  if (!control.empty() || !result.empty()) {
    // Together with items, they might not fit a message.
    batches_.emplace_hint(batches_.end(), next_number_++, Buffer());
  }
  growing_batch();
  end_ = std::make_unique<End>(End{next_number_ - 1, std::move(control), std::move(result)});
}

std::optional<Batch> Outbox::batch(std::uint64_t number) {
  const auto found = batches_.find(number);
  if (found == batches_.end() || number > fixed_) return std::nullopt;
  fixed_ = std::max(fixed_, number + 1);
  Batch batch{number, found->second.view(), std::nullopt};
  if (end_ && end_->number == number) {
    batch.end = {items_, end_->control.view(), end_->result.view()};
  }
  return batch;
}

void Outbox::confirm(const Tally& tally) {
  if (tally.batches > fixed_ || tally.items_read > items_) {
    throw Error(Code::malformed, "the other end of the stream counts more than it was sent");
  }
  credit_ = std::max(credit_, tally.credit);
  delivered_ = std::max(delivered_, tally.items_read);
  confirmed_ = std::max(confirmed_, tally.batches);
  while (!batches_.empty() && batches_.begin()->first < confirmed_) {
    kept_bytes_ -= batches_.begin()->second.size();
    batches_.erase(batches_.begin());
  }
}

void Outbox::shrink() {
  const std::size_t need = std::max(kept_bytes_, Seat::least_window);
  if (need < held_) held_ = seat_.resize(held_, need);
}

void Outbox::discard() {
  batches_.clear();
  kept_bytes_ = 0;
  if (end_) end_->result = {};
  shrink();
}

}  // namespace vouch::detail::stream
