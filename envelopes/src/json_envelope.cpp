// Parts in JSON-RPC 2.0.
#include "envelopes/src/formats.hpp"
#include "envelopes/src/parts.hpp"
#include "text/internal/encoding.hpp"
#include "text/internal/json.hpp"
#include "text/internal/quoting.hpp"

namespace vouch::detail {
namespace {

constexpr std::string_view hello_method = "vouch.1.hello";
constexpr std::string_view request_method = "vouch.1.request";
constexpr std::size_t max_id_size = 1024;
/// For the parts of a large message, which are read before anything about it has been checked.
constexpr JsonRules rules_for_parts{.borrows_text = true, .max_values = 1024};

void put_json_part(Buffer& out, const Part& part) {
  if (part.value.empty()) return;
  out.put(out.view().back() == '{' ? "\"" : ",\"");
  out.put(part.name);
  out.put("\":");
  if (!part.is_binary) return put_json_string(out, text_of(part.value));
  out.put_u8('"');
  put_base64(out, part.value);
  out.put_u8('"');
}

void put_json_parts(Buffer& out, const OutgoingParts& message) {
  using Form = OutgoingParts::Form;
  out.put_u8('{');
  for (const Part& part : message.header) put_json_part(out, part);
  for (const Part& part : message.handshake) put_json_part(out, part);
  if (message.form == Form::readable) put_json_part(out, {"payload", text_of(message.body)});
  if (message.form == Form::sealed) put_json_part(out, {"sealed", message.body});
  out.put_u8('}');
}

[[noreturn]] void bad_json_rpc(const std::string& problem) {
  throw Error(Code::malformed, "the JSON-RPC message " + problem);
}

IncomingParts json_parts(JsonValue object) {
  IncomingParts parts;
  if (!object) return parts;
  if (!object.is(JsonKind::object)) bad_json_rpc("must have an object as " + quote(object.key()));
  for (JsonValue part = object.first(); part; part = part.next()) {
    parts.add(part.key(), part.is(JsonKind::null) ? std::string_view() : part.text());
  }
  return parts;
}

std::string_view protected_json(const IncomingParts& parts) {
  const bool readable = level_in(parts) == Level::auth;
  // A firewall might inspect the one that is not used.
  if (!parts[readable ? "sealed" : "payload"].empty()) bad_json_rpc("has a second body");
  return parts[readable ? "payload" : "sealed"];
}

void keep_id(JsonValue id, TextExchange& exchange) {
  if (!id) return;
  if (id.kind() == JsonKind::boolean || id.kind() >= JsonKind::array ||
      id.text().size() > max_id_size) {
    bad_json_rpc("must have as its 'id' null, a number, or a string of up to 1,024 bytes");
  }
  Buffer spelt;
  id.kind() == JsonKind::string ? put_json_string(spelt, id.text()) : spelt.put(id.text());
  exchange.id = text_of(spelt.view());
}

/// A hello or a protected request. `root` may be that of an outline.
Buffer read_protected_json(JsonValue root, std::string_view text, std::string_view service,
                           TextExchange& exchange) {
  if (exchange.in_batch) bad_json_rpc("is protected, and a batch holds only None calls");
  std::optional<JsonDocument> whole;
  if (text.size() > large_message) {
    exchange.complaint = Complaint::syntax;
    root = whole.emplace(text, rules_for_parts).root();
    exchange.complaint = Complaint::other;
  }
  const IncomingParts parts = json_parts(root["params"]);
  return root["method"].text() == hello_method
             ? hello_from(parts, service, exchange)
             : request_from(parts, protected_json(parts), exchange);
}

/// `root` may be that of an outline.
Buffer read_plain_json(JsonValue root, std::string_view text, std::string_view service) {
  const JsonValue params = root["params"];
  if (params && !params.is(JsonKind::null) && params.kind() < JsonKind::array) {
    bad_json_rpc("must have an array or an object as its 'params'");
  }
  JsonValue parts = root["vouch"];
  std::optional<JsonDocument> parsed;
  if (text.size() > large_message && parts.is(JsonKind::object)) {
    parts = parsed.emplace(parts.spelling(), rules_for_parts).root();
  }
  return plain_request_from(json_parts(parts), bytes_of(text), service, Envelope::json);
}

}  // namespace

void write_json_rpc(Buffer& out, const OutgoingParts& message) {
  using Form = OutgoingParts::Form;
  out.put(R"({"jsonrpc":"2.0","id":)");
  out.put(message.id);
  if (message.form == Form::plain) {
    if (!message.header.empty()) {
      out.put(R"(,"vouch":)");
      put_json_parts(out, message);
    }
    // The payload is an object, and its members become the message's.
    if (message.body.empty()) return out.put(R"(,"result":null})");
    out.put_u8(',');
    return out.put(message.body.subspan(1));
  }
  if (message.is_answer) {
    out.put(R"(,"result":)");
  } else {
    out.put(R"(,"method":")");
    out.put(message.form == Form::handshake ? hello_method : request_method);
    out.put(R"(","params":)");
  }
  put_json_parts(out, message);
  out.put_u8('}');
}

Buffer read_json_request(std::string_view text, std::string_view service, TextExchange& exchange) {
  exchange.complaint = Complaint::syntax;
  const std::shared_ptr<const JsonDocument> document = parse_json_request(text, {});
  exchange.complaint = Complaint::other;
  const JsonValue root = document->root();
  keep_id(root["id"], exchange);
  const JsonValue method = root["method"];
  if (!root["jsonrpc"].is(JsonKind::string) || root["jsonrpc"].text() != "2.0" ||
      !method.is(JsonKind::string)) {
    bad_json_rpc(R"(must be an object with "jsonrpc": "2.0" and a string as its "method")");
  }
  if (method.text() == hello_method || method.text() == request_method) {
    return read_protected_json(root, text, service, exchange);
  }
  Buffer frame = read_plain_json(root, text, service);
  exchange.wants_answer = static_cast<bool>(root["id"]);
  exchange.opened = open_json_call(document, text);
  return frame;
}

std::vector<Buffer> read_json_batch(std::string_view text, TextExchange& exchange) {
  // No call may run if a later one is not JSON.
  exchange.complaint = Complaint::syntax;
  const JsonDocument document(text, {.borrows_text = true});
  exchange.complaint = Complaint::other;
  const JsonValue batch = document.root();
  if (batch.size() == 0) bad_json_rpc("is an empty batch");
  if (batch.size() > max_batch_size) {
    throw Error(Code::too_large,
                "the batch has " + std::to_string(batch.size()) + " calls, and may have 100");
  }
  std::vector<Buffer> calls;
  for (JsonValue call = batch.first(); call; call = call.next()) {
    calls.emplace_back(bytes_of(call.is(JsonKind::object) ? call.spelling() : "null"));
  }
  return calls;
}

Buffer read_json_answer(std::string_view text, const Asked& asked) {
  const JsonDocument document(text, {.borrows_text = true});
  const JsonValue root = document.root();
  if (asked.type == MessageType::plain_request && root["vouch"]["control"]) {
    return plain_reply_from(json_parts(root["vouch"]), bytes_of(text), asked);
  }
  if (const JsonValue error = root["error"]; error && !error.is(JsonKind::null)) {
    const JsonValue data = error["data"];
    return answer_from_fault(
        data["name"] ? data["code"].text() : std::string_view(), data["outcome"].text(),
        error.is(JsonKind::object) ? error["message"].text() : error.text(), asked);
  }
  if (!root["result"]) bad_json_rpc("has neither a result nor an error");
  if (asked.type == MessageType::plain_request) {
    return make_frame(PlainReply{asked.number, {}, bytes_of(text)});
  }
  const IncomingParts parts = json_parts(root["result"]);
  if (asked.type == MessageType::hello) return challenge_from(parts, asked);
  return reply_from(parts, protected_json(parts), Envelope::json, asked);
}

}  // namespace vouch::detail
