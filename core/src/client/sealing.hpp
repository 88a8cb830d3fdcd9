// Making a call's request, and checking its reply.
#pragma once

#include "core/internal/client/client_call.hpp"

namespace vouch::detail {

/// What the signer must sign. The attempt keeps `control` and the statement's hash.
Bytes statement_to_sign(ClientCall& call, const Buffer& control);
/// Of a call whose signature has been made.
Contents signed_contents(const ClientCall& call);

/// Fills the attempt's frame. Throws Error{Code::too_large} if a call does not fit a message.
void seal_request(ClientCall& call, const Contents& contents, const SessionConfig& config);

struct OpenedReply {
  ReplyControl control;
  ByteView payload;
  /// The owner had given this number to another request, so someone else holds the context's keys.
  bool answers_another = false;
};

/// Decrypts `record` in place. Throws an Error unless the owner sealed it for this call's number.
OpenedReply open_reply(ClientCall& call, const Reply& reply, std::span<std::uint8_t> frame);

}  // namespace vouch::detail
