#include "core/src/client/remedy.hpp"

namespace vouch::detail {
namespace {

/// The tries that are left to a message which nothing obliges us to go on with.
constexpr unsigned spare_sendings = 4;

}  // namespace

bool may_resend(const ClientCall& message) {
  if (message.purpose == ClientCall::Purpose::hello) return true;
  return message.attempt.context != nullptr || message.idempotent;
}

Remedy remedy_for(ClientCall& message, const Setback& setback) {
  if (setback.another_sending_is_open) return Remedy::wait;
  if (!may_resend(message)) return Remedy::give_up;
  if (setback.code == Code::in_progress && message.attempt.context && !message.is_errand()) {
    return Remedy::poll;
  }

  Delivery& delivery = message.attempt.delivery;
  ++delivery.refusals;
  if (passes(setback.code) || setback.code == Code::in_progress) {
    if (delivery.refusals <= spare_sendings) return Remedy::resend;
    // The calls that wait for a hello or a ping have not left, so they can be told the truth.
    if (message.is_errand() && message.purpose != ClientCall::Purpose::cancel) {
      return Remedy::give_up;
    }
    return message.idempotent && setback.has_other_servers ? Remedy::hand_over : Remedy::resend;
  }
  if (setback.code == Code::unknown_context) {
    return message.idempotent ? Remedy::reseal : Remedy::give_up;
  }
  if (setback.code == Code::too_large || setback.code == Code::bad_configuration ||
      message.purpose == ClientCall::Purpose::hello) {
    return Remedy::give_up;
  }
  ++delivery.faults;
  if (delivery.faults <= spare_sendings) return Remedy::resend;
  // The tries were for a replica that is only late with its reply. By now it is taken to be dead.
  return setback.code == Code::result_gone && message.idempotent ? Remedy::reseal : Remedy::give_up;
}

}  // namespace vouch::detail
