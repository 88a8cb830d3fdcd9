// A message as named parts, which are the same in SOAP and in JSON. envelope.cpp turns frames into
// parts and back, and soap_envelope.cpp and json_envelope.cpp spell them.
#pragma once

#include <boost/container/static_vector.hpp>

#include "envelopes/internal/envelope.hpp"
#include "text/internal/encoding.hpp"

namespace vouch::detail {

/// Unknown ones included.
inline constexpr std::size_t max_parts = 32;

struct Part {
  /// Text is written as it is, and bytes in base64.
  Part(std::string_view named, std::string_view text) : name(named), value(bytes_of(text)) {}
  Part(std::string_view named, ByteView bytes) : name(named), value(bytes), is_binary(true) {}

  std::string_view name;
  ByteView value;
  bool is_binary = false;
};

struct OutgoingParts {
  enum class Form : std::uint8_t { plain, handshake, readable, sealed };

  Form form = Form::plain;
  bool is_answer = false;
  std::string_view id;  ///< For JSON-RPC.
  /// Empty parts are not written.
  boost::container::static_vector<Part, 10> header;
  boost::container::static_vector<Part, 4> handshake;
  /// The payload, or if the form is `sealed` the ciphertext.
  ByteView body;
};

/// A part that is absent reads as empty.
class IncomingParts {
 public:
  /// Throws an Error if the name is repeated.
  void add(std::string_view name, std::string_view text);
  std::string_view operator[](std::string_view name) const;

 private:
  boost::container::static_vector<std::pair<std::string_view, std::string_view>, max_parts> parts_;
};

// Each of these gives a frame, or throws an Error.

Buffer hello_from(const IncomingParts& parts, std::string_view service, TextExchange& exchange);
Buffer challenge_from(const IncomingParts& parts, const Asked& asked);
/// `body` is the payload under Auth, and the ciphertext in base64 under AuthEnc.
Buffer request_from(const IncomingParts& parts, std::string_view body, TextExchange& exchange);
Buffer reply_from(const IncomingParts& parts, std::string_view body, Envelope envelope,
                  const Asked& asked);
Buffer plain_request_from(const IncomingParts& parts, ByteView payload, std::string_view service,
                          Envelope envelope);
Buffer plain_reply_from(const IncomingParts& parts, ByteView payload, const Asked& asked);
/// `code` and `outcome` are from the fault's detail.
Buffer answer_from_fault(std::string_view code, std::string_view outcome, std::string_view message,
                         const Asked& asked);

/// The record's tag, which travels as the part "signature".
inline std::size_t tag_size_at(Level level) { return level == Level::auth ? 32 : 16; }

/// Auth or AuthEnc. Throws Error{Code::authentication_failed} if the parts name neither.
Level level_in(const IncomingParts& parts);

void write_soap(Buffer& out, const OutgoingParts& message);
Buffer read_soap_request(std::string_view text, BodyEncoding encoding, std::string_view service,
                         TextExchange& exchange);
Buffer read_soap_answer(std::string_view text, BodyEncoding encoding, const Asked& asked);

void write_json_rpc(Buffer& out, const OutgoingParts& message);
Buffer read_json_request(std::string_view text, std::string_view service, TextExchange& exchange);
std::vector<Buffer> read_json_batch(std::string_view text, TextExchange& exchange);
Buffer read_json_answer(std::string_view text, const Asked& asked);

}  // namespace vouch::detail
