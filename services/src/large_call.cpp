// A call whose arguments or result would hold up the loop. It takes the same steps in the same
// order as any other, but reads, writes and frees its values on the loop's sideline.
#include "services/src/invocation.hpp"

namespace vouch::detail {

/// The copies of an Invocation share it. Only one step at a time touches it.
struct Invocation::Large {
  SharedBytes payload;
  std::optional<OpenedCall> opened;
  std::unique_ptr<Boxed> arguments;
  std::size_t charged = 0;

  std::unique_ptr<Boxed> returned;  ///< What the handler gave, if it is still to be encoded.
  Source returned_value;
  Buffer result;
};

bool Invocation::has_large_arguments() const {
  const ByteView payload = call_->payload();
  if (payload.size() <= large_message) return false;
  return call_->envelope() != Envelope::binary || payload.size() > longest_copy ||
         has_many_items(payload);
}

void Invocation::run_large() {
  large_ = std::make_shared<Large>();
  if (const OpenedCall* const opened = opened_by_envelope()) {
    large_->opened = *opened;
  } else if (call_->envelope() == Envelope::binary) {
    large_->opened = format().open_request(call_->payload());
  }
  if (large_->opened) {
    admit(large_->opened->method_in(*service_->description));
    large_->payload = call_->take_payload();
    return read_once_intercepted();
  }
  large_->payload = call_->take_payload();
  step_aside(Sideline::Turn::start, &Invocation::open_large, &Invocation::admit_large);
}

void Invocation::open_large() { large_->opened = format().open_request(large_->payload.view()); }

void Invocation::admit_large() {
  check_still_wanted();
  admit(large_->opened->method_in(*service_->description));
  read_once_intercepted();
}

void Invocation::read_once_intercepted() {
  after_interceptors([](Invocation& self) {
    self.step_aside(Sideline::Turn::start, &Invocation::read_large, &Invocation::start_large);
  });
}

void Invocation::read_large() {
  Large& large = *large_;
  const CborView cbor = large.opened->arguments(*method_->description, large.payload.view());
  if (call_->envelope() != Envelope::binary) large.payload = {};
  CborReader in(cbor.view());
  in.allow_one_more();
  large.arguments = method_->handler->read(in);
  large.charged = in.charged();
  large.payload = {};
}

void Invocation::start_large() {
  check_still_wanted();
  if (large_->charged > 0) call_->hold(large_->charged);
  ErasedHandler& handler = *method_->handler;
  if (handler.way != ErasedHandler::Way::plain) return launch(*large_->arguments, nullptr);
  call_->mark_started();
  succeed(handler.run(*this, *large_->arguments));
}

void Invocation::check_still_wanted() const {
  if (loop().abandoned()) throw Error(Code::unavailable, "the server has stopped");
  if (const std::optional<Code> why = call_->cancelled()) {
    throw Error(*why, "the call was stopped before its handler started");
  }
}

void Invocation::succeed_large(Buffer result) {
  if (!large_) large_ = std::make_shared<Large>();
  large_->result = std::move(result);
  step_aside(Sideline::Turn::finish, &Invocation::write_large, &Invocation::reply_large);
}

void Invocation::write_large() {
  Large& large = *large_;
  if (large.returned) {
    // Starting large spares the copies of growing, and the small blocks that they leave in the way.
    large.result = Buffer(reply_headroom);
    large.result.reserve_more(large_message);
    CborWriter out(large.result);
    large.returned_value.write(out, large.returned_value.value);
  }
  large.returned.reset();
  large.arguments.reset();
  large.result =
      format().write_result(*service_->description, *method_->description, std::move(large.result));
}

void Invocation::reply_large() { reply(std::move(large_->result)); }

void Invocation::drop_large() {
  if (!large_ || !large_->arguments) return;
  loop().sideline().run(
      Sideline::Turn::finish, [large = large_] { large->arguments.reset(); }, [] {});
}

void Invocation::step_aside(Sideline::Turn turn, Step off_loop, Step on_loop) {
  const auto self = std::make_shared<Invocation>(*this);
  self->cancelled_ = nullptr;  // it points into what may not last
  const auto thrown = std::make_shared<std::exception_ptr>();
  const auto take = [self, thrown](Step step) {
    try {
      if (!*thrown) (*self.*step)();
    } catch (...) {
      *thrown = std::current_exception();
    }
  };
  loop().sideline().run(
      turn, [take, off_loop] { take(off_loop); },
      [take, on_loop, self, thrown] {
        take(on_loop);
        if (*thrown) self->fail(*thrown);
      });
}

void Invocation::encode_aside(std::unique_ptr<Boxed> owner, Source result) {
  large_->returned = std::move(owner);
  large_->returned_value = result;
}

bool encodes_aside(const Invocation& invocation) { return invocation.encodes_aside(); }

void encode_aside(Invocation& invocation, std::unique_ptr<Boxed> owner, Source result) {
  invocation.encode_aside(std::move(owner), result);
}

}  // namespace vouch::detail
