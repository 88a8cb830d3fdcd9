#include "transport/src/http/parser.hpp"

#include <utility>  // Asio 1.81 needs it, and does not include it
//
#include <algorithm>
#include <boost/beast/core/string.hpp>
#include <boost/beast/http/basic_parser.hpp>
#include <boost/beast/http/status.hpp>
#include <boost/version.hpp>

#include "text/internal/encoding.hpp"
#include "text/internal/quoting.hpp"
#include "transport/src/byte_budget.hpp"
#include "vouch/core/error.hpp"

namespace vouch::detail {
namespace {

namespace beast = boost::beast;
namespace http = beast::http;

std::optional<Envelope> envelope_for(std::string_view content_type) {
  const std::string_view type = trimmed(content_type.substr(0, content_type.find(';')));
  for (const std::string_view json : {"application/json", "application/json-rpc"}) {
    if (beast::iequals(type, json)) return Envelope::json;
  }
  // The last is SOAP 1.2's, whose senders should get a VersionMismatch fault.
  for (const std::string_view xml : {"text/xml", "application/xml", "application/soap+xml"}) {
    if (beast::iequals(type, xml)) return Envelope::soap;
  }
  return std::nullopt;
}

/// Beast's list of parameters ends at the first broken one, where a firewall's may not.
Charset charset_in(std::string_view content_type) {
  std::optional<Charset> found;
  for (std::string_view rest = content_type; rest.find('=') != rest.npos;) {
    const std::string_view name = trimmed(rest.substr(0, rest.find('=')));
    rest.remove_prefix(rest.find('=') + 1);
    if (name.size() < 7 || !beast::iequals(name.substr(name.size() - 7), "charset")) continue;
    rest.remove_prefix(std::min(rest.find_first_not_of(" \t\"'"), rest.size()));
    const std::string_view value = rest.substr(0, rest.find_first_of("; \t\"'"));
    const Charset charset = charset_named(value);
    if (charset == Charset::other) {
      throw Error(Code::unsupported, "the charset " + quote(value) + " is not read; send UTF-8");
    }
    if (found && *found != charset) throw Error(Code::malformed, "the HTTP head has two charsets");
    found = charset;
  }
  return found.value_or(Charset::utf8);
}

/// Beast takes a line end inside quotation marks, where a proxy may end the chunk's line.
void check_chunk_extensions(std::string_view extensions) {
  const auto is_control = [](char c) { return static_cast<unsigned char>(c) < ' ' && c != '\t'; };
  if (std::ranges::none_of(extensions, is_control)) return;
  throw Error(Code::malformed, "a chunk's line has a control character");
}

void add_to_list(std::string& list, std::string_view value) {
  list.append(list.empty() ? "" : ", ").append(value);
}

[[noreturn]] void body_too_large(std::size_t limit) {
  throw Error(Code::too_large,
              "the HTTP body is over the limit of " + std::to_string(limit) + " bytes");
}

}  // namespace

/// Beast has one parser for requests and another for responses.
class HttpParser::Side {
 public:
  virtual ~Side() = default;
  virtual std::size_t put(std::string_view input, beast::error_code& error) = 0;
  virtual void put_end() = 0;
  virtual void reset() = 0;
};

template <bool is_request>
class HttpParser::BeastSide final : public Side {
 public:
  explicit BeastSide(HttpParser& owner) : owner_(owner), message_(owner) {}

  std::size_t put(std::string_view input, beast::error_code& error) override {
    return message_->put(boost::asio::const_buffer(input.data(), input.size()), error);
  }
  void put_end() override {
    beast::error_code cut_short;
    message_->put_eof(cut_short);
  }
  void reset() override { message_.emplace(owner_); }

 private:
  class OneMessage final : public http::basic_parser<is_request> {
   public:
    OneMessage(HttpParser& owner) : owner_(owner) {
      this->header_limit(max_http_head);
      this->body_limit(boost::none);  // it depends on the head
    }

   private:
    using Text = beast::string_view;
    using Status = beast::error_code;

    void on_request_impl(http::verb, Text method, Text target, int version, Status&) override {
      owner_.head_.method.assign(method.data(), method.size());
      owner_.head_.target.assign(target.data(), target.size());
      owner_.head_.is_http_1_0 = version == 10;
    }
    void on_response_impl(int status, Text, int, Status&) override {
      owner_.head_.status = static_cast<unsigned>(status);
    }
    void on_field_impl(http::field, Text name, Text value, Status&) override {
      if (!owner_.has_head()) owner_.on_field(name, value);  // trailers are ignored
    }
#if BOOST_VERSION >= 109000
    void on_trailer_field_impl(http::field, Text, Text, Status&) override {}
#endif
    void on_header_impl(Status&) override {
      owner_.head_.keep_alive = this->keep_alive();
      if (const auto length = this->content_length()) owner_.head_.length = *length;
      owner_.on_head();
    }
    void on_body_init_impl(const boost::optional<std::uint64_t>&, Status&) override {}
    std::size_t on_body_impl(Text bytes, Status&) override {
      owner_.on_body(bytes);
      return bytes.size();
    }
    void on_chunk_header_impl(std::uint64_t size, Text extensions, Status&) override {
      check_chunk_extensions(extensions);
      if (size == 0) owner_.stage_ = Stage::trailers;
    }
    std::size_t on_chunk_body_impl(std::uint64_t, Text bytes, Status&) override {
      owner_.on_body(bytes);
      return bytes.size();
    }
    void on_finish_impl(Status&) override { owner_.on_finish(); }

    HttpParser& owner_;
  };

  HttpParser& owner_;
  std::optional<OneMessage> message_;
};

HttpParser::HttpParser(Reads reads) : reads_(reads) {
  if (reads == Reads::requests) {
    side_ = std::make_unique<BeastSide<true>>(*this);
  } else {
    side_ = std::make_unique<BeastSide<false>>(*this);
  }
}

HttpParser::~HttpParser() = default;

std::size_t HttpParser::put(std::string_view input) {
  if (!started() && (input.starts_with("\r\n") || input == "\r")) {
    return input.size() > 1 ? 2 : 0;  // some clients send a blank line after a body
  }
  // Beast 1.81 takes the last chunk only with its trailers, and asserts that they have five bytes.
  // From 1.87 it takes that chunk first, and then the body may end in two.
  constexpr std::size_t last_chunk_size = 5;
  if (input.empty() || (stage_ == Stage::chunks && input.size() < last_chunk_size)) return 0;

  const bool in_head = !has_head();
  const std::size_t body_before = body_.size();
  beast::error_code error;
  const std::size_t taken = side_->put(input, error);
  // Beast's limit is for what it is given at once, and leaves out chunk lines and trailers.
  framing_size_ = body_.size() > body_before ? 0 : framing_size_ + taken;
  const std::size_t held = error == http::error::need_more ? input.size() - taken : 0;
  if (error == http::error::header_limit || framing_size_ + held > max_http_head) {
    head_.is_too_large = in_head;
    throw Error(Code::too_large, in_head ? "the HTTP head is over 16 KiB"
                                         : "a chunk's line, or the trailers, are over 16 KiB");
  }
  if (error == http::error::bad_version && reads_ == Reads::responses) {
    throw Error(Code::malformed, "the answer is not HTTP/1.1; check the address's scheme");
  }
  if (error && error != http::error::need_more) {
    throw Error(Code::malformed, "the message is not HTTP/1.1: " + error.message());
  }
  if (in_head && has_head()) {
    head_.is_whole = true;
    framing_size_ = 0;
  }
  return taken;
}

void HttpParser::put_end() {
  if (has_head() && !done()) side_->put_end();
}

void HttpParser::limit_body(std::size_t limit) {
  body_limit_ = limit;
  if (!done() && head_.length.value_or(0) > limit) body_too_large(limit);
}

void HttpParser::reset() {
  side_->reset();
  head_ = {};
  body_.clear();
  body_limit_ = framing_size_ = 0;
  stage_ = Stage::head;
  chunked_ = has_content_type_ = has_host_ = false;
  charset_ = Charset::utf8;
}

void HttpParser::on_field(std::string_view name, std::string_view value) {
  const auto is = [name](std::string_view known) {
    return name.size() == known.size() && beast::iequals(name, known);
  };
  if (is("Content-Type")) {
    // A firewall might believe the other one.
    if (has_content_type_) throw Error(Code::malformed, "the HTTP head has two Content-Types");
    has_content_type_ = true;
    head_.envelope = envelope_for(value);
    if (head_.envelope) charset_ = charset_in(value);
  }
  if (is("Host")) {
    if (has_host_) throw Error(Code::malformed, "the HTTP head has two Hosts");
    has_host_ = true;
    head_.host = value;
  }
  if (is("Location")) head_.location = value;
  if (is("Origin")) add_to_list(head_.origin ? *head_.origin : head_.origin.emplace(), value);
  if (is("Upgrade")) add_to_list(head_.upgrade, value);
  if (is("Connection")) add_to_list(head_.connection, value);
  if (is("Sec-WebSocket-Key")) add_to_list(head_.websocket_key, value);
  if (is("Sec-WebSocket-Version")) add_to_list(head_.websocket_version, value);
  if (is("Sec-WebSocket-Accept")) add_to_list(head_.websocket_accept, value);
  if (is("Sec-WebSocket-Extensions")) add_to_list(head_.websocket_extensions, value);
  if (is("Vouch-Notice")) head_.notice = value;
  if (is("Expect")) head_.expects_continue = beast::iequals(value, "100-continue");
  if (is("X-Forwarded-Proto")) head_.forwarded_from_https = beast::iequals(value, "https");
  if (is("Transfer-Encoding") || is("Content-Encoding")) on_coding(name, value);
}

/// Beast would pass over a coding that it does not know, and find the body's end elsewhere than a
/// proxy did.
void HttpParser::on_coding(std::string_view name, std::string_view value) {
  const bool transfer = beast::iequals(name, "Transfer-Encoding");
  if (!beast::iequals(value, transfer ? "chunked" : "identity")) {
    throw Error(Code::unsupported, "the " + printable(name) + " " + quote(value) + " is not read");
  }
  if (transfer && head_.is_http_1_0) {
    throw Error(Code::malformed, "HTTP/1.0 has no Transfer-Encoding");
  }
  chunked_ |= transfer;
}

void HttpParser::on_head() {
  stage_ = chunked_ ? Stage::chunks : Stage::body;
  if (head_.method.empty()) return;
  // RFC 9112, section 3.2. A gateway would route by what comes before a '#'.
  if (head_.target.find('#') != std::string::npos) {
    throw Error(Code::malformed, "the request's target has a '#'");
  }
  if (!has_host_ && !head_.is_http_1_0) throw Error(Code::malformed, "the HTTP head has no Host");
  if (head_.host.find_first_of(" \t/\\@?#") != std::string::npos) {
    throw Error(Code::malformed, "the HTTP head's Host is not a name and a port");
  }
}

void HttpParser::on_body(std::string_view bytes) {
  if (bytes.size() > body_limit_ - body_.size()) body_too_large(body_limit_);
  // A firewall reads the body in the charset that is stated, and Vouch reads it as UTF-8.
  if (charset_ == Charset::like_ascii && !is_ascii(bytes)) {
    throw Error(Code::unsupported,
                "of the Content-Type's charset only ASCII is read; send UTF-8, and state that");
  }
  const std::size_t needed = body_.size() + bytes.size();
  if (needed > body_.capacity() && head_.length) {
    body_.reserve_more(step_towards(*head_.length, needed) - body_.size());
  }
  body_.put(bytes);
}

void HttpParser::on_finish() {
  const bool in_utf16 = encoding_of(body_.view()) == BodyEncoding::utf16;
  if (!body_.empty() && charset_ != Charset::utf8 && in_utf16 != (charset_ == Charset::utf16)) {
    throw Error(Code::unsupported, "the body is not in the Content-Type's charset; send UTF-8");
  }
  stage_ = Stage::done;
}

std::string_view http_reason(unsigned status) {
  return http::obsolete_reason(static_cast<http::status>(status));
}

}  // namespace vouch::detail
