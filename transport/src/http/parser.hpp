// HTTP/1.1 messages, read by Beast's parser. This header keeps Beast out of every other file.
#pragma once

#include <memory>
#include <optional>
#include <string>

#include "text/internal/encoding.hpp"
#include "vouch/core/level.hpp"

namespace vouch::detail {

/// Bytes in a message's head; and in a chunk's line, or the trailers.
inline constexpr std::size_t max_http_head = 16 << 10;

// The header Vouch-Notice is a hint from a server, which proves nothing.

/// The server is shutting down, so new calls should go to a new context.
inline constexpr std::string_view draining_notice = "draining";
/// The server closed an idle connection, and has read no request that crossed this.
inline constexpr std::string_view unread_notice = "unread";

struct HttpHead {
  std::string method;
  std::string target;
  unsigned status = 0;
  bool is_http_1_0 = false;
  bool keep_alive = false;
  bool expects_continue = false;
  bool forwarded_from_https = false;
  bool is_whole = false;  ///< It has all come, and is sound.
  bool is_too_large = false;
  std::optional<std::uint64_t> length;
  std::optional<Envelope> envelope;  ///< What the content type names.
  std::string host;
  std::string location;
  std::string notice;
  std::optional<std::string> origin;
  // For WebSocket. The values of a repeated field are joined with ", ".
  std::string upgrade;
  std::string connection;
  std::string websocket_key;
  std::string websocket_version;
  std::string websocket_accept;
  std::string websocket_extensions;
};

/// Reads one message after another. Bad input throws an Error, after which it is of no more use.
class HttpParser {
 public:
  enum class Reads : bool { responses, requests };

  explicit HttpParser(Reads reads);
  HttpParser(const HttpParser&) = delete;
  HttpParser& operator=(const HttpParser&) = delete;
  ~HttpParser();

  /// Returns how much it took, which is 0 if it needs more. It stops at the end of the head, and
  /// at the end of the message. Give it again what it did not take.
  std::size_t put(std::string_view input);
  /// The stream has ended, which may complete a response that has no length.
  void put_end();
  /// Call this once the head is there. Throws Error{Code::too_large} if that states more.
  void limit_body(std::size_t limit);
  /// Gets ready for the next message.
  void reset();

  bool started() const { return has_head() || framing_size_ > 0; }
  bool has_head() const { return stage_ != Stage::head; }
  bool done() const { return stage_ == Stage::done; }
  const HttpHead& head() const { return head_; }
  Buffer& body() { return body_; }

 private:
  class Side;
  template <bool is_request>
  class BeastSide;

  enum class Stage : std::uint8_t { head, body, chunks, trailers, done };

  void on_field(std::string_view name, std::string_view value);
  void on_coding(std::string_view name, std::string_view value);
  void on_head();
  void on_body(std::string_view bytes);
  void on_finish();

  const Reads reads_;
  std::unique_ptr<Side> side_;
  HttpHead head_;
  Buffer body_;
  std::size_t body_limit_ = 0;
  std::size_t framing_size_ = 0;  // of the head, or else since the head or the latest data
  Stage stage_ = Stage::head;
  bool chunked_ = false;
  bool has_content_type_ = false;
  bool has_host_ = false;
  Charset charset_ = Charset::utf8;
};

/// "OK" for 200.
std::string_view http_reason(unsigned status);

}  // namespace vouch::detail
