// One posted body on its way to a server's machine, and its answer on the way back.
#pragma once

#include "envelopes/internal/envelope.hpp"
#include "transport/src/server/worker.hpp"

namespace vouch::detail {

struct HttpAnswer {
  unsigned status = 200;
  Buffer body;
  bool is_refusal = false;
};

/// Who waits for an answer: a connection, or a batch for one of its calls. Used only on the loop.
class Asker {
 public:
  virtual ~Asker() = default;
  /// Called at most once for each exchange. It must not call back into the machine.
  virtual void take_answer(HttpAnswer answer) = 0;
  /// Whether no answer can reach the peer any more.
  virtual bool has_left() const = 0;
  virtual std::string address() const = 0;
};

struct Posting {
  std::shared_ptr<Worker> worker;
  std::shared_ptr<Asker> asker;
  std::string service;
  TextExchange text;
  /// If this is set, the body is read only to learn how to tell its sender so.
  std::optional<Error> turned_down{};
};

/// A large body is read, and a large answer written, on the worker's sideline.
class HttpExchange final : public TextPeer, public std::enable_shared_from_this<HttpExchange> {
 public:
  explicit HttpExchange(Posting posting)
      : posting_(std::move(posting)), room_(&posting_.worker->shared().buffers) {}

  /// Each of these two leads to the one answer.
  void start(Buffer body);
  void refuse(const Error& error);

  /// Vouch's client cancels a None call by leaving. Others may only have finished sending.
  bool is_cancelled_by_leaving() const { return cancelled_by_leaving_; }
  /// Call this when the peer has ended its stream.
  void on_peer_end();

  void send(ByteView frame) override { send_shared(Buffer(frame)); }
  void send_shared(const SharedBytes& frame) override;
  SharedBytes keep(ByteView part) override;
  std::string address() const override { return posting_.asker->address(); }
  const OpenedCall* opened_call() const override;

 private:
  /// What a body held: a frame, or else a batch of bodies.
  struct Contents {
    Buffer frame;
    std::vector<Buffer> batch;
  };

  Contents read(Buffer body, TextExchange& text) const;
  void proceed(Result<Contents> contents);
  void pass_on();
  void check_service() const;

  Posting posting_;
  SharedBytes frame_;  // while the machine receives it
  Reservation room_;   // for what waits for the sideline
  bool cancelled_by_leaving_ = false;
  bool peer_ended_ = false;
};

/// Runs the calls of a JSON-RPC batch in their order, each after the one before has ended.
void run_batch(Posting posting, std::vector<Buffer> calls);

}  // namespace vouch::detail
