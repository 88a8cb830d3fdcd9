#include "text/internal/json.hpp"

#include <algorithm>
#include <clocale>
#include <nlohmann/json.hpp>

#include "text/internal/encoding.hpp"
#include "text/internal/quoting.hpp"
#include "text/src/json_feed.hpp"
#include "vouch/core/error.hpp"

namespace vouch::detail {

namespace {

/// nlohmann's input adapter.
struct FeedAdapter {
  using char_type = char;

  JsonFeed& feed;

  int get_character() { return feed.next(); }
};

/// The offset of the quotation mark that ends the string at `start`, or the text's size.
std::size_t string_end(std::string_view text, std::size_t start) {
  for (std::size_t at = text.find('"', start + 1); at != text.npos; at = text.find('"', at + 1)) {
    const std::size_t backslashes = at - 1 - text.find_last_not_of('\\', at - 1);
    if (backslashes % 2 == 0) return at;
  }
  return text.size();
}

/// The offset of the bracket that ends the array or object at `start`, or the text's size.
std::size_t container_end(std::string_view text, std::size_t start) {
  std::size_t depth = 0;
  for (std::size_t at = start; at < text.size(); ++at) {
    const char c = text[at];
    if (c == '"') at = string_end(text, at);
    if (c == '[' || c == '{') ++depth;
    if (c == ']' || c == '}') --depth;
    if (depth == 0) return at;
  }
  return text.size();
}

}  // namespace

/// Apart from build(), its public methods are nlohmann's SAX interface.
class JsonDocument::Builder {
 public:
  Builder(JsonDocument& document, std::string_view source, JsonRules rules)
      : document_(document),
        nodes_(document.nodes_),
        texts_(document.texts_),
        source_(source),
        rules_(rules) {}

  void build() {
    // json::sax_parse() would also compile nlohmann's readers of five binary formats.
    nlohmann::detail::parser<nlohmann::json, FeedAdapter>({feed_}).sax_parse(this);
  }

  bool null() { return add(JsonKind::null, "null"); }
  bool boolean(bool value) { return add(JsonKind::boolean, value ? "true" : "false"); }
  bool number_unsigned(std::uint64_t value) { return add(JsonKind::number, std::to_string(value)); }
  bool number_integer(std::int64_t value) {  // only ever after a minus sign
    return add(JsonKind::number, value == 0 ? "-0" : std::to_string(value));
  }
  bool number_float(double /*rounded*/, std::string digits) {
    std::ranges::replace(digits, *std::localeconv()->decimal_point, '.');  // undoes the lexer's
    return add(JsonKind::number, digits);
  }
  bool string(const std::string& lexed) {
    if (rules_.borrows_text && !feed_.has_escapes()) {
      const std::size_t start = feed_.string_start();
      return add_node(JsonKind::string, start, feed_.at() - 1 - start, true);
    }
    const std::size_t start = texts_.size();
    feed_.restore(lexed, texts_);
    return add_node(JsonKind::string, start, texts_.size() - start, false);
  }
  static bool binary(const nlohmann::json::binary_t& /*value*/) { return false; }

  bool start_array(std::size_t /*size*/) { return open(JsonKind::array); }
  bool end_array() {
    --depth_;
    return true;
  }
  bool start_object(std::size_t /*size*/) { return open(JsonKind::object); }
  bool key(const std::string& lexed) {
    key_start_ = static_cast<std::uint32_t>(texts_.size());
    feed_.restore(lexed, texts_);
    key_size_ = static_cast<std::uint32_t>(texts_.size()) - key_start_;
    return true;
  }

  bool end_object() {
    keys_.clear();
    const JsonValue object(&document_, open_[--depth_].node);
    for (JsonValue each = object.first(); each; each = each.next()) keys_.push_back(each.key());
    std::ranges::sort(keys_);
    const auto repeated = std::ranges::adjacent_find(keys_);
    if (repeated == keys_.end()) return true;
    JsonValue second = object[*repeated].next();
    while (second.key() != *repeated) second = second.next();
    throw JsonError({Code::malformed, "at " + place(depth_) + ", the JSON has the key " +
                                          quote(*repeated) + " twice"},
                    rules_.keeps_lines ? second.line() : 0,
                    "the field " + quote(*repeated) + " is repeated");
  }

  bool parse_error(std::size_t offset, const std::string& /*token*/,
                   const nlohmann::json::exception& error) {
    constexpr int number_overflow = 406;
    const std::string where = "at " + line_and_column(source_, offset + feed_.left_out() - 1);
    if (error.id == number_overflow) {
      add(JsonKind::null, {});
      const std::string problem = "the number " + place(depth_) + " is out of range for a double";
      throw JsonError({Code::invalid_argument, where + ", " + problem}, line(), problem);
    }
    // What nlohmann last read is left out, since errors reach logs and arguments must not.
    std::string_view cause = error.what();
    cause = cause.substr(0, cause.find("; last read"));
    if (const auto dash = cause.find(" - "); dash != cause.npos) cause.remove_prefix(dash + 3);
    throw JsonError({Code::malformed, where + ", the JSON is broken: " + printable(cause)}, line(),
                    "it is not valid JSON: " + printable(cause));
  }

 private:
  struct Open {
    std::uint32_t node;
    std::uint32_t last_value;
  };

  /// The line of the last character read, which is at most one past the token.
  std::uint32_t line() {
    if (!rules_.keeps_lines) return 0;
    for (; counted_ + 1 < feed_.at(); ++counted_) {
      if (source_[counted_] == '\n') ++line_;
    }
    return line_;
  }

  bool add(JsonKind kind, std::string_view text) {
    texts_ += text;
    return add_node(kind, texts_.size() - text.size(), text.size(), false);
  }

  bool add_node(JsonKind kind, std::size_t start, std::size_t size, bool in_source) {
    const auto index = static_cast<std::uint32_t>(nodes_.size());
    if (index == rules_.max_values) {
      throw Error(Code::too_large, "the JSON has more than " + std::to_string(index) + " values");
    }
    if (depth_ > 0) {
      Open& parent = open_[depth_ - 1];
      if (nodes_[parent.node].size > 0) nodes_[parent.last_value].next = index;
      ++nodes_[parent.node].size;
      parent.last_value = index;
    }
    nodes_.push_back({key_start_, key_size_, static_cast<std::uint32_t>(start),
                      static_cast<std::uint32_t>(size), 0, kind, in_source});
    if (rules_.keeps_lines) document_.lines_.push_back(line());
    key_size_ = 0;
    return true;
  }

  bool open(JsonKind kind) {
    if (depth_ == std::min(rules_.max_depth, max_json_depth)) {
      const std::string deep = "more than " + std::to_string(depth_) + " deep";
      throw JsonError({Code::too_large, "at " + place(3) + ", the JSON nests " + deep}, line(),
                      "it is nested " + deep);
    }
    const std::size_t start = feed_.at() - 1;
    add_node(kind, start, 0, true);
    if (rules_.outline && depth_ > 0) feed_.skip_to(container_end(source_, start));
    open_[depth_++] = {static_cast<std::uint32_t>(nodes_.size() - 1), 0};
    return true;
  }

  /// The way to the latest value of the container that is open at `depth`.
  std::string place(std::size_t depth) const {
    std::string way;
    for (const Open& each : std::span(open_).first(depth)) {
      if (nodes_[each.node].kind == JsonKind::array) {
        way += "[" + std::to_string(nodes_[each.node].size - 1) + "]";
      } else {
        way += way.empty() ? "" : ".";
        way += JsonValue(&document_, each.last_value).key().substr(0, 256);
      }
    }
    return depth == 0 ? "the top" : quote(way);
  }

  JsonDocument& document_;
  std::vector<Node>& nodes_;
  std::string& texts_;
  const std::string_view source_;
  const JsonRules rules_;
  JsonFeed feed_{source_};
  std::size_t counted_ = 0;
  std::uint32_t line_ = 1;
  std::array<Open, max_json_depth> open_{};
  std::size_t depth_ = 0;
  std::uint32_t key_start_ = 0;
  std::uint32_t key_size_ = 0;
  std::vector<std::string_view> keys_;
};

JsonDocument::JsonDocument(std::string_view text, JsonRules rules) {
  // nlohmann would take it for the end of the input.
  if (const std::size_t nul = text.find('\0'); nul != std::string_view::npos) {
    throw Error(Code::malformed, "at " + line_and_column(text, nul) + ", the JSON has a NUL byte");
  }
  nodes_.reserve(24);
  if (rules.borrows_text) source_ = text;
  texts_.reserve(rules.borrows_text ? 256 : text.size());
  Builder(*this, text, rules).build();
}

JsonKind JsonValue::kind() const { return document_->nodes_[index_].kind; }
std::size_t JsonValue::size() const { return document_->nodes_[index_].size; }

std::size_t JsonValue::line() const { return document_->lines_[index_]; }

std::string_view JsonValue::text() const {
  if (document_ == nullptr || kind() >= JsonKind::array) return {};
  const auto& node = document_->nodes_[index_];
  const std::string_view from = node.in_source ? document_->source_ : document_->texts_;
  return {from.data() + node.start, node.size};
}

std::string_view JsonValue::spelling() const {
  const std::string_view rest = document_->source_.substr(document_->nodes_[index_].start);
  return rest.substr(0, container_end(rest, 0) + 1);
}

std::string_view JsonValue::key() const {
  const auto& node = document_->nodes_[index_];
  return {document_->texts_.data() + node.key_start, node.key_size};
}

JsonValue JsonValue::first() const {
  return kind() >= JsonKind::array && size() > 0 ? JsonValue(document_, index_ + 1) : JsonValue();
}

JsonValue JsonValue::next() const {
  const std::uint32_t index = document_->nodes_[index_].next;
  return index != 0 ? JsonValue(document_, index) : JsonValue();
}

JsonValue JsonValue::operator[](std::string_view wanted) const {
  if (!is(JsonKind::object)) return {};
  JsonValue each = first();
  while (each && each.key() != wanted) each = each.next();
  return each;
}

void put_json_string(Buffer& out, std::string_view text) {
  constexpr std::string_view with_short_escapes = "\"\\\n\r\t";
  constexpr std::string_view short_escapes = "\"\\nrt";
  out.reserve_more(text.size() + 8);
  out.put_u8('"');
  std::size_t start = 0;
  for (std::size_t i = 0; i < text.size(); ++i) {
    if (i % plain_block == 0) i += plain_blocks_in(text.substr(i));
    if (i == text.size()) break;
    const auto c = static_cast<std::uint8_t>(text[i]);
    if (c >= 0x20 && c != '"' && c != '\\') continue;
    out.put(text.substr(start, i - start));
    start = i + 1;
    out.put_u8('\\');
    if (const std::size_t known = with_short_escapes.find(text[i]); known != text.npos) {
      out.put_u8(short_escapes[known]);
    } else {
      out.put("u00");
      out.put(to_hex({&c, 1}));
    }
  }
  out.put(text.substr(start));
  out.put_u8('"');
}

}  // namespace vouch::detail
