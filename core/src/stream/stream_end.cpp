#include "core/internal/stream/stream_end.hpp"

#include <algorithm>

namespace vouch::detail::stream {
namespace {

/// How long counts that hold nobody up may wait for a message to ride on.
constexpr std::chrono::milliseconds news_delay{50};
/// Proxies drop a connection that is quiet for a minute, and some sooner.
constexpr std::chrono::seconds longest_park{20};

void keep_first(std::unique_ptr<Error>& place, const Error& error) {
  if (!place) place = std::make_unique<Error>(error);
}

Error beyond_the_budget(std::uint64_t number, std::size_t size) {
  return {Code::too_large,
          "item " + std::to_string(number) + " takes " + std::to_string(size) +
              " bytes, which streams.bytes or streams.bytes_per_principal leave no room for"};
}

}  // namespace

void Agenda::set(StreamEnd& stream, Time time) {
  if (time == stream.agenda_key_.first) return;
  auto kept = stream.shared_from_this();
  entries_.erase(stream.agenda_key_);
  stream.agenda_key_ = {time, ++serial_};
  if (time != never) entries_.emplace(stream.agenda_key_, std::move(kept));
}

Time Agenda::run(Time now) {
  std::vector<std::shared_ptr<StreamEnd>> due;
  for (auto at = entries_.begin(); at != entries_.end() && at->first.first <= now; ++at) {
    due.push_back(at->second);
  }
  for (const auto& stream : due) stream->take_turn();
  return next();
}

std::vector<std::shared_ptr<StreamEnd>> Agenda::all() const {
  std::vector<std::shared_ptr<StreamEnd>> streams;
  streams.reserve(entries_.size());
  for (const auto& [key, stream] : entries_) streams.push_back(stream);
  return streams;
}

StreamEnd::StreamEnd(const Setup& setup)
    : seat_(setup.budget, setup.peer, setup.other_bytes),
      inbox_(seat_, setup.budget->limits.window, setup.message_size, setup.reads),
      outbox_(seat_, setup.budget->limits.window),
      silence_(setup.budget->limits.silence),
      longest_receive_(Duration(silence_) / 3),
      heard_(setup.loop->now()),
      loop_(setup.loop),
      message_size_(setup.message_size),
      told_(tally()) {}

void StreamEnd::agree(const StreamTerms& theirs) {
  shared_message_size_ = std::min(message_size_, theirs.message_size);
  longest_receive_ =
      std::min<Duration>({longest_park, longest_receive_, Duration(theirs.silence) / 3});
  // A request may also have to hold an opening and a signature.
  outbox_.open(theirs.credit, std::min(max_batch_size, shared_message_size_ / 8));
}

StreamEnd::Got StreamEnd::read(Try attempt, const ItemReader& reader) {
  const std::lock_guard lock(mutex_);
  Slot& reading = slot(Side::reading);
  if (attempt == Try::first && reading.taken) {
    throw for_code({Code::failed_precondition, Outcome::executed,
                    "another read of the stream is still waiting"},
                   false);
  }
  reading.taken = false;
  const Got got = read_here(reader);
  reading.taken = got == Got::nothing_yet;
  return got;
}

StreamEnd::Got StreamEnd::read_here(const ItemReader& reader) {
  if (stopped_) throw Error(*stopped_);
  const std::optional<std::size_t> size = inbox_.next_size();
  if (!size) return read_end();
  if (withheld_) return Got::nothing_yet;
  try {
    Buffer spare;
    const ByteView item = inbox_.next(*size, spare);
    reader.read(reader.state, item, inbox_.items_read() + 1);
    inbox_.pop(item.size());
  } catch (const Error& error) {
    throw refuse_item(error);
  }
  ask_for_turn();
  return Got::item;
}

StreamEnd::Got StreamEnd::read_end() {
  const Inbox::End* const end = inbox_.end();
  if (end == nullptr) {
    if (cut_) throw Error(*cut_);
    return Got::nothing_yet;
  }
  if (end->control.failure) throw for_code(*end->control.failure, true);
  if (inbox_.unread_bytes() != 0 || inbox_.items_read() != end->items) {
    throw refuse_item({Code::malformed, "the stream ends after " + std::to_string(end->items) +
                                            " items, but " + std::to_string(inbox_.items_read()) +
                                            " have come"});
  }
  return Got::end;
}

bool StreamEnd::must_wait_to_read() {
  const std::lock_guard lock(mutex_);
  if (slot(Side::reading).taken || can_go_on(Side::reading)) return false;
  slot(Side::reading).taken = true;
  return true;
}

bool StreamEnd::write(Try attempt, Buffer& item) {
  const std::lock_guard lock(mutex_);
  check_write(attempt, item.size() - item_head_size);
  const bool fits = outbox_.make_room(item.size());
  if (!fits && !seat_.could_reach(outbox_.held(), item.size())) {
    throw refuse_item(beyond_the_budget(outbox_.items() + 1, item.size() - item_head_size));
  }
  slot(Side::writing).taken = !fits;
  waiting_size_ = item.size();
  if (fits) {
    store_big_endian(item.data(), static_cast<std::uint32_t>(item.size() - item_head_size));
    outbox_.put(std::move(item));
  }
  ask_for_turn();
  return fits;
}

void StreamEnd::check_write(Try attempt, std::size_t size) {
  const auto local = [&](const char* message) {
    return for_code({Code::failed_precondition, Outcome::executed, message}, false);
  };
  if (attempt == Try::first && slot(Side::writing).taken) {
    keep_first(write_error_, local("another write to the stream was still waiting"));
    throw Error(*write_error_);  // the other may still finish, since it comes first
  }
  slot(Side::writing).taken = false;
  if (stopped_) throw Error(*stopped_);
  if (cut_) {
    keep_first(write_error_, *cut_);
    throw Error(*cut_);
  }
  if (outbox_.finished()) throw write_error_ ? *write_error_ : local("the stream was finished");
  if (attempt == Try::first && write_error_) throw refuse_item(*write_error_);
  if (size > shared_message_size_) {
    throw refuse_item({Code::too_large, "item " + std::to_string(outbox_.items() + 1) + " takes " +
                                            std::to_string(size) + " bytes, and an item may have " +
                                            std::to_string(shared_message_size_)});
  }
}

Error StreamEnd::fail_write(const Error& why) {
  const std::lock_guard lock(mutex_);
  return refuse_item(why);
}

Error StreamEnd::refuse_item(const Error& why) {
  if (!stopped_) {
    stop_code(for_code({why.code(), Outcome::executed, why.message()}, false));
    on_bad_item(why);
  }
  return *stopped_;
}

bool StreamEnd::can_go_on(Side side) {
  if (stopped_) return true;
  if (side == Side::writing) return cut_ || outbox_.finished() || outbox_.make_room(waiting_size_);
  return inbox_.next_size() ? !withheld_ : cut_ || inbox_.end() != nullptr;
}

void StreamEnd::wait(Side side, std::unique_ptr<Waiter> waiter) {
  const std::lock_guard lock(mutex_);
  slot(side).waiter = std::move(waiter);
  if (can_go_on(side)) wake(side);
}

void StreamEnd::interrupt(Side side) {
  const std::lock_guard lock(mutex_);
  wake(side);
}

void StreamEnd::stop_waiting(Side side) {
  const std::lock_guard lock(mutex_);
  slot(side).taken = false;
}

bool StreamEnd::is_taken(Side side) const {
  const std::lock_guard lock(mutex_);
  return is_waiting(side);
}

void StreamEnd::wake(Side side) {
  if (const auto waiter = std::move(slot(side).waiter)) waiter->wake();
}

void StreamEnd::wake_waiters() {
  for (const Side side : {Side::reading, Side::writing}) {
    if (slot(side).waiter && can_go_on(side)) wake(side);
  }
}

std::uint64_t StreamEnd::items_written() const {
  const std::lock_guard lock(mutex_);
  return outbox_.items();
}

std::uint64_t StreamEnd::delivered() const {
  const std::lock_guard lock(mutex_);
  return outbox_.delivered();
}

void StreamEnd::check() const {
  if (has_stopped_) throw Error(*stopped_);
}

Tally StreamEnd::tally() const {
  return {inbox_.credit(), inbox_.batches(), inbox_.items_read(), outbox_.waiting()};
}

void StreamEnd::take_tally(const Tally& theirs) {
  outbox_.confirm(theirs);
  inbox_.note_waiting(theirs.waiting);
}

Tally StreamEnd::tell() {
  told_ = tally();
  news_since_ = never;
  return told_;
}

Time StreamEnd::news_due(Time now) {
  const Tally current = tally();
  if (current == told_) return never;
  if (current.waiting != told_.waiting || inbox_.owes_credit(told_.credit)) return now;
  news_since_ = std::min(news_since_, now);
  return news_since_ + news_delay;
}

Time StreamEnd::next_check(Time now) const {
  Duration period = check_interval;
  while (period > longest_receive_ / 2) period /= 2;
  return now - now.time_since_epoch() % period + period;
}

void StreamEnd::stop_code(const Error& why) {
  keep_first(stopped_, why);
  has_stopped_ = true;
  inbox_.discard();
  wake_waiters();
  ask_for_turn();
}

void StreamEnd::cut_off(const Error& why) {
  keep_first(cut_, why);
  outbox_.discard();
  wake_waiters();
  ask_for_turn();
}

void StreamEnd::ask_for_turn() {
  if (turn_asked_ || retired()) return;
  turn_asked_ = true;
  loop_->post([self = shared_from_this()] { self->take_turn(); });
}

void StreamEnd::take_turn() {
  // A turn may end with retire(), which lets go of both.
  const auto self = shared_from_this();
  std::unique_lock lock(mutex_);
  if (retired()) return;
  const auto loop = loop_;
  turn_asked_ = false;
  inbox_.renew_credit();
  if (const std::size_t size = inbox_.hopeless_item(); size > 0) {
    refuse_item(beyond_the_budget(inbox_.items_read() + 1, size - item_head_size));
  }
  on_turn(lock, loop->now());
}

void StreamEnd::retire() {
  seat_.leave();
  loop_.reset();
}

}  // namespace vouch::detail::stream
