// A JSON-RPC batch (JSON-RPC 2.0, section 6). Each of its calls is an exchange of its own, and so
// is admitted, counted and logged like any other.
#include "transport/src/http/exchange.hpp"

namespace vouch::detail {
namespace {

class Batch final : public Asker, public std::enable_shared_from_this<Batch> {
 public:
  Batch(Posting posting, std::vector<Buffer> calls)
      : posting_(std::move(posting)),
        calls_(std::move(calls)),
        room_(&posting_.worker->shared().buffers) {}

  void run_next() {
    if (posting_.worker->closed()) return;
    if (next_ == calls_.size()) return finish();
    Posting call{posting_.worker, shared_from_this(), posting_.service, {.in_batch = true}};
    call.turned_down = make_room();
    Buffer body = std::move(calls_[next_]);
    ++next_;
    std::make_shared<HttpExchange>(std::move(call))->start(std::move(body));
  }

  void take_answer(HttpAnswer answer) override {
    if (answer.is_refusal) {
      posting_.worker->penalize();
      had_refusal_ = true;
    }
    if (!answer.body.empty()) {
      answered_bytes_ += 1 + answer.body.size();
      answers_.push_back(std::move(answer.body));
    }
    // The loop's other work goes between two calls.
    posting_.worker->post([self = shared_from_this()] { self->run_next(); });
  }

  /// A sender of notifications need not wait, so the rest runs even if it has gone.
  bool has_left() const override { return false; }
  std::string address() const override { return posting_.asker->address(); }

 private:
  /// Why the next call cannot run, if so.
  std::optional<Error> make_room() {
    const std::size_t limit = posting_.worker->shared().limits.message_size;
    if (answered_bytes_ > limit) {
      return Error(Code::too_large,
                   "the call did not run, as the batch's answers are over the "
                   "limit of " +
                       std::to_string(limit) + " bytes");
    }
    std::size_t held = 0;
    for (const Buffer& answer : answers_) held += answer.capacity();
    for (std::size_t i = next_ + 1; i < calls_.size(); ++i) held += calls_[i].capacity();
    if (room_.resize(held)) return std::nullopt;
    return Error(Code::overloaded, "the call did not run, as there is no memory for its batch");
  }

  void finish() {
    if (answered_bytes_ <= longest_copy) {
      join_answers();
      return give_answer();
    }
    const auto self = shared_from_this();
    posting_.worker->sideline().run(
        Sideline::Turn::finish, [self] { self->join_answers(); }, [self] { self->give_answer(); });
  }

  void join_answers() {
    if (answers_.empty()) return;
    joined_.reserve_more(answered_bytes_ + 1);
    for (const Buffer& answer : std::exchange(answers_, {})) {
      joined_.put_u8(joined_.empty() ? '[' : ',');
      joined_.put(answer.view());
    }
    joined_.put_u8(']');
  }

  void give_answer() {
    room_.resize(0);
    const unsigned status = joined_.empty() ? 204 : 200;
    posting_.asker->take_answer({status, std::move(joined_), had_refusal_});
  }

  const Posting posting_;
  std::vector<Buffer> calls_;
  std::size_t next_ = 0;
  std::vector<Buffer> answers_;
  std::size_t answered_bytes_ = 0;
  Buffer joined_;
  Reservation room_;
  bool had_refusal_ = false;
};

}  // namespace

void run_batch(Posting posting, std::vector<Buffer> calls) {
  std::make_shared<Batch>(std::move(posting), std::move(calls))->run_next();
}

}  // namespace vouch::detail
