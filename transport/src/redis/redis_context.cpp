#include "transport/src/redis/redis_context.hpp"

#include "text/internal/quoting.hpp"
#include "transport/src/redis/redis_store.hpp"

namespace vouch::detail {
namespace {

/// What one operation may carry. Lua takes a few thousand arguments at most.
constexpr std::size_t max_gathered_numbers = 512;
constexpr std::size_t max_gathered_bytes = 1 << 20;
/// Until Redis answers, a reply is in its operation, its run and the connection's buffer.
constexpr std::size_t copies_of_reply = 3;

Error context_gone() {
  return {Code::unknown_context, "the context has ended, or the shared store has lost it"};
}

Error too_many_numbers() {
  return {Code::overloaded, "the context has too many calls that are not acknowledged"};
}

/// script/calls.lua gives the letters. Each 'D' has the next of `entries`.
Result<Claim> claim_of(char letter, std::span<const std::string_view>& entries) {
  if (letter == 'W') return Claim{Claim::State::won};
  if (letter == 'E') return Claim{Claim::State::won_but_ended};
  if (letter == 'R') return Claim{Claim::State::running};
  if (letter == 'A') return Claim{Claim::State::acked};
  if (letter == 'F') return too_many_numbers();
  if (letter == 'L') {  // Not `unavailable`, after which a caller tries until its deadline.
    return Error(Code::result_gone,
                 "the replica that took the call has died or lost the store, and left no reply");
  }
  if (letter == 'D' && !entries.empty()) {
    const std::string_view entry = entries.front();
    entries = entries.subspan(1);
    if (entry.starts_with('X')) return Claim{Claim::State::ran, Buffer(bytes_of(entry.substr(1)))};
    if (entry.starts_with('N')) {
      return Claim{Claim::State::not_run, Buffer(bytes_of(entry.substr(1)))};
    }
  }
  return Error(Code::internal, "the shared store's answer makes no sense");
}

}  // namespace

class RedisContext::Calls final : public Operation {
 public:
  explicit Calls(std::shared_ptr<RedisContext> context)
      : context_(std::move(context)), reservation_(context_->store_->reply_budget()) {}
  Calls(const Calls&) = delete;
  Calls& operator=(const Calls&) = delete;
  ~Calls() override { stop_gathering(); }

  bool full() const {
    return claimed_.size() + finished_.count() + ranges_.size() >= max_gathered_numbers ||
           entries_.bytes().size() >= max_gathered_bytes;
  }

  void claim(std::uint64_t seq, const Ack& ack, Done<Claim> done) {
    floor_ = std::max(floor_, ack.floor);
    for (const Range& range : ack.ranges) acknowledge(range);
    claimed_.emplace_back(seq, std::move(done));
  }

  void finish(std::uint64_t seq, bool ran, ByteView reply) {
    if (!reservation_.resize(copies_of_reply * (entries_.bytes().size() + reply.size())))
      reply = {};
    finished_.add_number(seq);
    entries_.add(ran ? "X" : "N");
    entries_.extend(reply);
  }

  Words words() override {
    stop_gathering();
    Buffer acked;
    const auto put = [&](Range range) {
      acked.put_u64(range.first);
      acked.put_u64(range.end);
    };
    put({0, floor_});
    for (const Range& range : ranges_) {
      if (range.end > floor_) put(range);
    }
    Words words{"calls", context_->id_, text_of(acked.view()), std::to_string(finished_.count())};
    words.add(finished_);
    for (const auto& [seq, done] : claimed_) words.add_number(seq);
    words.add(entries_);
    return words;
  }

  void take(const Strings& answer) override {
    if (answer.size() < 2 || answer[1].size() != claimed_.size()) {
      context_->dropped_ = true;
      fail(context_gone());
      return;
    }
    auto entries = std::span(answer).subspan(2);
    for (std::size_t i = 0; i < claimed_.size(); ++i) {
      const char letter = answer[1][i];
      if (letter == 'W' || letter == 'E') context_->note_won(claimed_[i].first);
      claimed_[i].second(claim_of(letter, entries));
    }
  }

  // Claims are never sent again. If one was taken, nobody runs its call, and its lease runs out.
  bool fail(const Error& why) override {
    stop_gathering();
    for (const auto& [seq, done] : std::exchange(claimed_, {})) done(why);
    return finished_.count() > 0;
  }

 private:
  void stop_gathering() {
    if (context_->gathering_ == this) context_->gathering_ = nullptr;
  }

  /// Acks that follow one another mostly repeat a range, or make it longer.
  void acknowledge(Range range) {
    if (range.end <= range.first) return;
    const auto same = std::ranges::find(ranges_, range.first, &Range::first);
    if (same == ranges_.end()) return ranges_.push_back(range);
    same->end = std::max(same->end, range.end);
  }

  const std::shared_ptr<RedisContext> context_;
  Reservation reservation_;
  std::uint64_t floor_ = 1;
  std::vector<Range> ranges_;
  std::vector<std::pair<std::uint64_t, Done<Claim>>> claimed_;
  Words finished_;
  Words entries_;
};

RedisContext::RedisContext(std::shared_ptr<RedisStore> store,
                           std::shared_ptr<const ContextRecord> record)
    : store_(std::move(store)), record_(std::move(record)), id_(to_hex(record_->id)) {}

RedisContext::Calls& RedisContext::gathering() {
  if (gathering_ == nullptr || gathering_->full()) {
    auto calls = std::make_unique<Calls>(shared_from_this());
    gathering_ = calls.get();
    store_->submit(std::move(calls));
  }
  return *gathering_;
}

void RedisContext::submit(std::unique_ptr<Operation> operation) {
  gathering_ = nullptr;
  store_->submit(std::move(operation));
}

void RedisContext::claim(std::uint64_t seq, const Ack& ack, Time /*now*/, Done<Claim> done) {
  if (const auto refusal = store_->refusal()) return done(*refusal);
  gathering().claim(seq, ack, std::move(done));
}

void RedisContext::note_won(std::uint64_t seq) {
  running_.insert(running_.end(), seq);
  if (!listed_) store_->list_as_running(weak_from_this());
  listed_ = true;
}

void RedisContext::finish(std::uint64_t seq, bool ran, SharedBytes reply, Time /*now*/) {
  running_.erase(seq);
  if (store_->stopped()) return;
  gathering().finish(seq, ran, store_->takes_reply(reply.size()) ? reply.view() : ByteView());
}

void RedisContext::fence(std::uint64_t seq, Done<Progress> done) {
  if (const auto refusal = store_->refusal()) return done(*refusal);
  Words words{"fence", id_};
  words.add_number(seq);
  const auto read = [](const Strings& answer) {
    if (answer.size() < 2) throw context_gone();
    if (answer[1] == "F") throw too_many_numbers();
    if (answer[1] == "N") return Progress::never_ran;
    if (answer[1] == "X") return Progress::ran;
    return answer[1] == "R" ? Progress::running : Progress::forgotten;
  };
  submit(std::make_unique<Question<Progress>>(std::move(words), read, std::move(done)));
}

void RedisContext::survey(const std::vector<std::uint64_t>& numbers, Done<Standings> done) {
  if (const auto refusal = store_->refusal()) return done(*refusal);
  Words words{"survey", id_};
  for (const std::uint64_t seq : numbers) words.add_number(seq);
  const auto read = [count = numbers.size()](const Strings& answer) {
    if (answer.size() < 2 || answer[1].size() != count) throw context_gone();
    Standings standings;
    for (const char digit : answer[1]) standings.push_back(static_cast<Standing>(digit - '0'));
    return standings;
  };
  submit(std::make_unique<Question<Standings>>(std::move(words), read, std::move(done)));
}

void RedisContext::end(Time /*now*/) { submit(std::make_unique<Notice>(Words{"wind_down", id_})); }

void RedisContext::close() {
  dropped_ = true;
  submit(std::make_unique<Notice>(Words{"close", id_}));
}

void RedisContext::renew_leases() {
  for (auto at = running_.begin(); at != running_.end();) {
    Words words{"renew", id_};
    while (at != running_.end() && words.count() < max_gathered_numbers) words.add_number(*at++);
    submit(std::make_unique<Notice>(std::move(words)));
  }
}

}  // namespace vouch::detail
