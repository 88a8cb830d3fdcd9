// Parts in SOAP 1.1, after the paper's section "A SOAP-Level Implementation".
#include <algorithm>

#include "envelopes/src/fault.hpp"
#include "envelopes/src/formats.hpp"
#include "envelopes/src/parts.hpp"
#include "text/internal/encoding.hpp"
#include "text/internal/quoting.hpp"
#include "text/internal/xml.hpp"

namespace vouch::detail {
namespace {

/// A DSHeader in it is recognised, so that it is refused and not taken for a None call's.
constexpr std::string_view papers_namespace = "http://tempuri.org/";
constexpr std::string_view next_actor = "http://schemas.xmlsoap.org/soap/actor/next";

// Vouch's own spelling.
constexpr std::string_view envelope_start =
    R"(<soap:Envelope xmlns:soap="http://schemas.xmlsoap.org/soap/envelope/">)";
constexpr std::string_view header_start = R"(<soap:Header><DSHeader xmlns="urn:vouch:1")";
constexpr std::string_view must_understand = R"( soap:mustUnderstand="1")";
constexpr std::string_view header_end = "</DSHeader></soap:Header>";
constexpr std::string_view body_start = "<soap:Body>";
constexpr std::string_view sealed_start = R"(<Sealed xmlns="urn:vouch:1">)";
constexpr std::string_view sealed_end = "</Sealed>";
constexpr std::string_view envelope_end = "</soap:Body></soap:Envelope>";

void put_soap_parts(Buffer& out, std::span<const Part> parts) {
  for (const Part& part : parts) {
    if (part.value.empty()) continue;
    put_start_tag(out, part.name);
    part.is_binary ? put_base64(out, part.value) : put_xml_text(out, text_of(part.value));
    put_end_tag(out, part.name);
  }
}

void put_soap_body(Buffer& out, const OutgoingParts& message) {
  if (message.form == OutgoingParts::Form::sealed) {
    out.put(sealed_start);
    put_base64(out, message.body);
    out.put(sealed_end);
  } else if (message.form == OutgoingParts::Form::handshake) {
    const std::string_view name = message.is_answer ? "RequestNonceResponse" : "RequestNonce";
    out.put("<" + std::string(name) + R"( xmlns="urn:vouch:1">)");
    put_soap_parts(out, {message.handshake.data(), message.handshake.size()});
    put_end_tag(out, name);
  } else {
    out.put(message.body);
  }
}

[[noreturn]] void bad_soap(const std::string& problem) {
  throw Error(Code::malformed, "the SOAP envelope " + problem);
}

/// An envelope with one Body, which holds at most one element.
class SoapMessage {
 public:
  SoapMessage(std::string_view text, const XmlRules& rules, Complaint& complaint)
      : document_(std::make_shared<XmlDocument>(text, rules)) {
    const XmlElement root = document_->root();
    if (root.name() != "Envelope") bad_soap("is missing: the root is " + quote(root.name()));
    if (root.space() != soap_namespace) {
      complaint = Complaint::soap_version;
      throw Error(Code::unsupported, "only SOAP 1.1 is spoken here, whose namespace is " +
                                         std::string(soap_namespace));
    }
    body_ = root.first_child();
    if (!trimmed(root.text()).empty()) bad_soap("has text outside its Header and Body");
    if (body_.is(soap_namespace, "Header")) {
      for (XmlElement entry = body_.first_child(); entry; entry = entry.next()) {
        read_header_entry(entry, complaint);
      }
      body_ = body_.next();
    }
    if (!body_.is(soap_namespace, "Body") || body_.next()) {
      bad_soap("must hold an optional Header, then one Body, and nothing else");
    }
    content = body_.first_child();
  }

  void require_tidy_body() const {
    if ((content && content.next()) || !trimmed(body_.text()).empty()) {
      bad_soap("must have one element in its Body, and nothing else");
    }
  }

  void add_parts_of(XmlElement parent) {
    for (XmlElement part = parent.first_child(); part; part = part.next()) {
      if (part.first_child()) bad_soap("has an element inside " + quote(part.name()));
      parts.add(part.name(), trimmed(part.text()));
    }
  }

  /// What the tag covers, as request_from() and reply_from() take it.
  std::string_view protected_body() const {
    const Level level = level_in(parts);
    require_tidy_body();
    if (level == Level::auth) return content ? document_->last_grandchild() : std::string_view();
    if (!content.is(vouch_namespace, "Sealed") || content.first_child()) {
      bad_soap("must have only a Sealed element in the Body of an AuthEnc message");
    }
    return content.text();
  }

  XmlElement only_content() const {
    require_tidy_body();
    if (!content) bad_soap("has an empty Body");
    return content;
  }

  Buffer plain_payload() const {
    Buffer payload;
    document_->put_detached(payload, only_content());
    return payload;
  }

  bool is_hello() const { return content.is(vouch_namespace, "RequestNonce"); }
  bool is_protected() const { return has_ds_header && parts["level"] != to_string(Level::none); }
  OpenedCall open_call() const { return open_xml_call(document_, only_content()); }

  IncomingParts parts;
  bool has_ds_header = false;
  XmlElement content;

 private:
  void read_header_entry(XmlElement entry, Complaint& complaint) {
    refuse_inner_body(entry);
    if (entry.is(vouch_namespace, "DSHeader") || entry.is(papers_namespace, "DSHeader")) {
      if (has_ds_header) bad_soap("has two DSHeaders");
      has_ds_header = true;
      return add_parts_of(entry);
    }
    const auto must = trimmed(entry.attribute(soap_namespace, "mustUnderstand").value_or("0"));
    const auto actor = trimmed(entry.attribute(soap_namespace, "actor").value_or(""));
    if (must == "0" || must == "false" || (!actor.empty() && actor != next_actor)) return;
    complaint = Complaint::must_understand;
    throw Error(Code::unsupported, "the header " + quote(entry.name()) + " is not understood");
  }

  /// A firewall that looks for the first Body anywhere would inspect a decoy.
  static void refuse_inner_body(XmlElement element) {
    if (element.is(soap_namespace, "Body")) bad_soap("has a Body inside its Header");
    for (XmlElement child = element.first_child(); child; child = child.next()) {
      refuse_inner_body(child);
    }
  }

  const std::shared_ptr<const XmlDocument> document_;
  XmlElement body_;
};

/// An AuthEnc message exactly as write_soap() spells it, which needs no XML parser: that was half
/// of the work of a small call. Whatever this matches, SoapMessage reads in the same way.
class OwnSpelling {
 public:
  explicit OwnSpelling(std::string_view text) : rest_(text) {}

  bool matches() {
    if (!skip(envelope_start) || !skip(header_start)) return false;
    skip(must_understand);
    if (!skip(">")) return false;
    while (!skip(header_end)) {
      if (!take_part()) return false;
    }
    if (!skip(body_start) || !skip(sealed_start)) return false;
    sealed = rest_.substr(0, rest_.find('<'));
    rest_.remove_prefix(sealed.size());
    return skip(sealed_end) && rest_ == envelope_end && sealed.find('&') == sealed.npos &&
           parts["level"] == to_string(Level::auth_enc);
  }

  IncomingParts parts;
  std::string_view sealed;  ///< Not yet known to be base64.

 private:
  bool skip(std::string_view literal) {
    if (!rest_.starts_with(literal)) return false;
    rest_.remove_prefix(literal.size());
    return true;
  }

  template <class Predicate>
  std::string_view take_while(Predicate holds) {
    const std::string_view taken(rest_.begin(), std::ranges::find_if_not(rest_, holds));
    rest_.remove_prefix(taken.size());
    return taken;
  }

  bool take_part() {
    if (!skip("<")) return false;
    const auto name = take_while([](char c) { return c >= 'a' && c <= 'z'; });
    if (name.empty() || !skip(">")) return false;
    const auto text =
        take_while([](char c) { return c > ' ' && c <= '~' && c != '<' && c != '>' && c != '&'; });
    if (!skip("</") || !skip(name) || !skip(">")) return false;
    parts.add(name, text);
    return true;
  }

  std::string_view rest_;
};

/// If it is a None call, this reads only as far as its method. The frame's payload is then the
/// whole envelope, which is read and checked once the call has been admitted.
std::optional<Buffer> open_large_call(std::string_view text, BodyEncoding encoding,
                                      std::string_view service, TextExchange& exchange) {
  auto at_content = [in_body = false](std::string_view name, std::size_t depth) mutable {
    if (depth == 2) in_body = name == "Body";
    return in_body && depth == 3;
  };
  const SoapMessage start(text, {encoding, at_content}, exchange.complaint);
  if (start.is_hello() || start.is_protected()) return std::nullopt;
  const XmlElement call = start.only_content();
  exchange.opened = {std::string(call.name()), std::string(call.space()),
                     [encoding](const MethodDescription& method, ByteView envelope) {
                       Complaint unused{};
                       const SoapMessage whole(text_of(envelope), {encoding}, unused);
                       return arguments_from_xml(method, whole.only_content());
                     }};
  return plain_request_from(start.parts, bytes_of(text), service, Envelope::soap);
}

Buffer read_soap_fault(XmlElement fault, const Asked& asked) {
  const auto text_in = [](XmlElement parent, std::string_view name) {
    const XmlElement found = parent ? parent.child(name) : XmlElement();
    return found ? found.text() : std::string_view();
  };
  const XmlElement detail = fault.child("detail");
  XmlElement error = detail ? detail.first_child() : XmlElement();
  if (!error.is(vouch_namespace, "Error")) error = {};
  return answer_from_fault(trimmed(text_in(error, "code")), trimmed(text_in(error, "outcome")),
                           text_in(fault, "faultstring"), asked);
}

}  // namespace

void write_soap(Buffer& out, const OutgoingParts& message) {
  out.put(envelope_start);
  if (!message.header.empty()) {
    // A server that is not Vouch must not run a protected call as if it were a plain one.
    const bool vital = !message.is_answer && message.form != OutgoingParts::Form::plain;
    out.put(header_start);
    if (vital) out.put(must_understand);
    out.put_u8('>');
    put_soap_parts(out, {message.header.data(), message.header.size()});
    out.put(header_end);
  }
  out.put(body_start);
  put_soap_body(out, message);
  out.put(envelope_end);
}

Buffer read_soap_request(std::string_view text, BodyEncoding encoding, std::string_view service,
                         TextExchange& exchange) {
  if (OwnSpelling own(text); own.matches()) return request_from(own.parts, own.sealed, exchange);
  if (text.size() > large_message) {
    std::optional<Buffer> frame = open_large_call(text, encoding, service, exchange);
    if (frame) return std::move(*frame);
  }
  SoapMessage message(text, {encoding}, exchange.complaint);
  if (message.is_hello()) {
    message.require_tidy_body();
    message.add_parts_of(message.content);
    return hello_from(message.parts, service, exchange);
  }
  if (message.is_protected()) {
    return request_from(message.parts, message.protected_body(), exchange);
  }
  exchange.opened = message.open_call();
  return plain_request_from(message.parts, message.plain_payload().view(), service, Envelope::soap);
}

Buffer read_soap_answer(std::string_view text, BodyEncoding encoding, const Asked& asked) {
  if (OwnSpelling own(text); asked.type == MessageType::request && own.matches()) {
    return reply_from(own.parts, own.sealed, Envelope::soap, asked);
  }
  Complaint unused{};
  SoapMessage message(text, {encoding}, unused);
  if (asked.type == MessageType::request && message.has_ds_header) {
    return reply_from(message.parts, message.protected_body(), Envelope::soap, asked);
  }
  if (asked.type == MessageType::plain_request && !message.parts["control"].empty()) {
    return plain_reply_from(message.parts, message.plain_payload().view(), asked);
  }
  if (message.content.is(soap_namespace, "Fault")) return read_soap_fault(message.content, asked);
  if (asked.type == MessageType::plain_request) {
    return make_frame(PlainReply{asked.number, {}, message.plain_payload().view()});
  }
  if (asked.type != MessageType::hello ||
      !message.content.is(vouch_namespace, "RequestNonceResponse")) {
    throw Error(Code::authentication_failed, "the answer is not protected");
  }
  message.add_parts_of(message.content);
  return challenge_from(message.parts, asked);
}

}  // namespace vouch::detail
