#include "transport/src/http/exchange.hpp"

#include "text/internal/quoting.hpp"

namespace vouch::detail {
namespace {

HttpAnswer answer_for(ByteView frame, const TextExchange& text) {
  HttpAnswer answer{.is_refusal = Asked(frame).type == MessageType::refusal};
  answer.status = write_text_answer(answer.body, frame, text);
  return answer;
}

}  // namespace

void HttpExchange::start(Buffer body) {
  if (body.size() <= large_message) {
    return proceed(attempt([&] { return read(std::move(body), posting_.text); }));
  }
  const Result<void> taken = attempt([&] {
    check_service();
    if (!posting_.worker->shared().dispatcher->serves(posting_.service)) {
      throw Error(Code::unknown_service,
                  "there is no service " + quote(posting_.service) + " here");
    }
    if (!room_.resize(body.capacity())) {
      throw Error(Code::overloaded, "there is no memory for a message of that size just now");
    }
  });
  if (!taken) return refuse(taken.error());

  struct Job {
    Buffer body;
    TextExchange text;
    std::optional<Result<Contents>> contents{};
  };
  const auto job = std::make_shared<Job>(Job{std::move(body), posting_.text});
  const auto self = shared_from_this();
  posting_.worker->sideline().run(
      Sideline::Turn::start,
      [self, job] {
        job->contents = attempt([&] { return self->read(std::move(job->body), job->text); });
      },
      [self, job] {
        self->room_.resize(0);
        self->posting_.text = std::move(job->text);
        self->proceed(std::move(*job->contents));
      });
}

/// It may run off the loop.
HttpExchange::Contents HttpExchange::read(Buffer body, TextExchange& text) const {
  const Buffer freed_on_return = std::move(body);
  const ByteView bytes = freed_on_return.view();
  if (is_batch(bytes, text)) return {.batch = read_batch(bytes, text)};
  return {.frame = read_text_request(bytes, posting_.service, text)};
}

void HttpExchange::proceed(Result<Contents> contents) {
  if (posting_.worker->abandoned() || posting_.worker->closed()) return;
  const Result<void> passed = attempt([&] {
    Contents& read = contents.value();
    check_service();
    if (posting_.turned_down) throw Error(*posting_.turned_down);
    if (!read.batch.empty()) return run_batch(posting_, std::move(read.batch));
    frame_ = std::move(read.frame);
    pass_on();
  });
  frame_ = {};
  posting_.text.opened.reset();
  if (!passed) refuse(passed.error());
}

void HttpExchange::check_service() const {
  if (posting_.service.empty()) {
    throw Error(Code::unknown_service, "the URL must end in a service's name");
  }
}

void HttpExchange::pass_on() {
  const std::size_t limit = posting_.worker->shared().limits.message_size;
  if (frame_.size() > limit) {
    throw Error(Code::too_large, "a message of " + std::to_string(frame_.size()) +
                                     " bytes is over the limit of " + std::to_string(limit));
  }
  const Message message = parse_frame(frame_.view());
  const auto* const plain = std::get_if<PlainRequest>(&message);
  cancelled_by_leaving_ = plain != nullptr && !plain->control.empty();
  if (cancelled_by_leaving_ && peer_ended_) throw Error(Code::cancelled, "the caller has left");
  const TextExchange& text = posting_.text;
  posting_.worker->machine().receive(frame_.writable(), shared_from_this(),
                                     {text.envelope, posting_.service, text.caller, text.owner});
}

SharedBytes HttpExchange::keep(ByteView part) {
  const bool is_most_of_it = part.size() >= frame_.memory() / 2 && lies_in(part, frame_.view());
  return is_most_of_it ? frame_.part(part) : Buffer(part);
}

const OpenedCall* HttpExchange::opened_call() const {
  return posting_.text.opened ? &*posting_.text.opened : nullptr;
}

void HttpExchange::on_peer_end() {
  peer_ended_ = true;
  if (!cancelled_by_leaving_) return;
  Buffer control;
  write_control(control, RequestControl{.kind = RequestKind::cancel, .target = 1});
  const Envelope envelope = posting_.text.envelope;
  Buffer frame = make_frame(PlainRequest{2, envelope, {}, {}, control.view(), {}});
  posting_.worker->machine().receive(frame.writable(), shared_from_this(), {envelope});
}

void HttpExchange::refuse(const Error& error) {
  posting_.worker->shared().dispatcher->refused(*this, error);
  send(refusal_frame(0, error).view());
}

void HttpExchange::send_shared(const SharedBytes& frame) {
  if (posting_.asker->has_left()) return;
  // With no room to wait, an answer goes straight to its connection, whose own limit then decides.
  if (frame.size() <= large_message || !room_.resize(frame.size())) {
    return posting_.asker->take_answer(answer_for(frame.view(), posting_.text));
  }
  struct Job {
    SharedBytes frame;
    TextExchange text;
    std::optional<Result<HttpAnswer>> answer{};
  };
  const auto job = std::make_shared<Job>(Job{frame, posting_.text});
  posting_.worker->sideline().run(
      Sideline::Turn::finish,
      [job] {
        job->answer = attempt([&] { return answer_for(job->frame.view(), job->text); });
        job->frame = {};
      },
      [self = shared_from_this(), job] {
        self->room_.resize(0);
        if (!*job->answer) return self->posting_.asker->take_answer({.status = 500});
        self->posting_.asker->take_answer(std::move(job->answer->value()));
      });
}

}  // namespace vouch::detail
