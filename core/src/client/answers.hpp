// What replies, refusals and broken wires mean for the messages in flight. Only an authentic reply
// proves an outcome (rule 5).
#pragma once

#include "core/src/client/canceller.hpp"
#include "core/src/client/contexts.hpp"
#include "core/src/client/prober.hpp"
#include "core/src/client/remedy.hpp"

namespace vouch::detail {

class Answers {
 public:
  struct Others {
    Surroundings& around;
    Wires& wires;
    Courier& courier;
    Waiting& waiting;
    Contexts& contexts;
    Prober& prober;
    Canceller& canceller;
  };
  /// Who says that a message has no answer.
  enum class Source { refusal, loss };

  explicit Answers(const Others& others) : with_(others) {}

  /// `message` is `frame` parsed, and is of a type that a server sends.
  void on_message(WireId wire, const Message& message, std::span<std::uint8_t> frame, Time now);
  void on_setback(WireId wire, std::uint64_t number, const Error& why, Source source, Time now);
  void on_unread(WireId wire, std::uint64_t number, const Error& why, Time now);
  /// `refused` says that the server turned the connection away.
  void on_wire_down(WireId wire, const Error& why, bool refused, Time now);

 private:
  // answers.cpp
  void on_reply(WireId wire, ClientCall& message, const Reply& reply, std::span<std::uint8_t> frame,
                Time now);
  void conclude(WireId wire, ClientCall& message, const ReplyControl& control, ByteView payload,
                Time now);
  void conclude_failed(CallPtr call, const Failure& failure);
  void abandon_copied(const std::shared_ptr<ClientContext>& context);

  // setbacks.cpp
  void give_up(std::uint64_t number, const Error& why, Remedy remedy, Source source);
  void fail_unsent(const Error& why, Wires::Outlook outlook);

  const Others with_;
};

}  // namespace vouch::detail
