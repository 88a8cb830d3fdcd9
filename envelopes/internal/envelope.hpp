// The JSON and SOAP envelopes, as translations between frames and HTTP bodies
// (docs/reference/envelopes.md).
//
//   caller                                    owner
//   write_text_request(frame)   -- body -->   read_text_request(), for ServerMachine::receive()
//   read_text_answer()          <-- body --   write_text_answer(frame)
//
// They keep no state and verify nothing. A None or Auth frame's payload is shown as it is, so it
// must be one that this envelope's PayloadFormat wrote.
#pragma once

#include "core/internal/server/server_call.hpp"
#include "envelopes/internal/payload.hpp"

namespace vouch::detail {

/// Calls in one JSON-RPC batch.
inline constexpr std::size_t max_batch_size = 100;

/// What SOAP and JSON-RPC each have a special fault code for.
enum class Complaint : std::uint8_t { other, syntax, soap_version, must_understand };

/// What an owner keeps of a request's envelope, to route it and to answer it.
struct TextExchange {
  Envelope envelope = Envelope::json;
  std::string caller;  ///< As stated, for the Route.
  std::string owner;
  std::string id = "null";  ///< The JSON-RPC id, as JSON.
  bool wants_answer = true;
  Complaint complaint = Complaint::other;
  bool in_batch = false;
  /// Of a None call. Read its arguments through this, and not through its PayloadFormat.
  std::optional<OpenedCall> opened{};
};

/// A peer whose frames come from read_text_request().
class TextPeer : public Peer {
 public:
  /// TextExchange::opened, or null. Valid while the machine receives the frame.
  virtual const OpenedCall* opened_call() const = 0;
};

/// What a caller keeps of a request, to read its answer.
struct Asked {
  Asked() = default;
  explicit Asked(ByteView frame)
      : type(MessageType{frame[length_size + 1]}), number(frame_number(frame)) {}

  MessageType type = MessageType::plain_request;
  std::uint64_t number = 0;
};

/// Appends the body for a hello, a request or a plain request. A request's frame does not hold the
/// two names, so they are given.
void write_text_request(Buffer& out, ByteView frame, Envelope envelope, std::string_view caller,
                        std::string_view owner);

/// The frame for a body that was posted to `service`. Set `exchange.envelope` first. If this throws
/// an Error, answer with its refusal_frame() and the same `exchange`. A plain request gets
/// number 1.
Buffer read_text_request(ByteView body, std::string_view service, TextExchange& exchange);

bool is_batch(ByteView body, const TextExchange& exchange);
/// A body for each call, of which there is at least one. It throws as read_text_request() does.
std::vector<Buffer> read_batch(ByteView body, TextExchange& exchange);

/// Appends the body for a challenge, a reply, a plain reply or a refusal. Returns the HTTP status.
unsigned write_text_answer(Buffer& out, ByteView frame, const TextExchange& exchange);

/// The frame for an answer's body. Throws an Error if that is not an owner's answer to `asked`. If
/// it is someone else's fault, the error has its text and Code::internal.
Buffer read_text_answer(ByteView body, Envelope envelope, const Asked& asked);

/// The largest body that can carry a frame of `message_size` bytes.
std::size_t max_body_size(Envelope envelope, std::size_t message_size);

std::string_view content_type_of(Envelope envelope);

}  // namespace vouch::detail
