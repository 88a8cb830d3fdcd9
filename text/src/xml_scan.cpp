#include "text/internal/xml_scan.hpp"

#include <algorithm>
#include <boost/locale/utf.hpp>
#include <charconv>

#include "text/internal/encoding.hpp"
#include "text/internal/quoting.hpp"
#include "vouch/core/error.hpp"

namespace vouch::detail {
namespace {

constexpr std::size_t not_found = std::string_view::npos;

bool is_xml_character(std::uint32_t c) {
  if (c < 0x20) return is_white(static_cast<char>(c));
  return c < 0xd800 || (c >= 0xe000 && c < 0xfffe) || (c >= 0x10000 && c <= 0x10ffff);
}

/// `name` is what stands between '&' and ';'.
bool is_xml_reference(std::string_view name) {
  if (!name.starts_with('#')) {
    return name == "lt" || name == "gt" || name == "amp" || name == "quot" || name == "apos";
  }
  const bool hex = name.starts_with("#x");
  name.remove_prefix(hex ? 2 : 1);
  std::uint32_t character = 0;
  const auto [end, error] = std::from_chars(name.begin(), name.end(), character, hex ? 16 : 10);
  return error == std::errc() && end == name.end() && is_xml_character(character);
}

constexpr auto xml_name_bytes = [] {
  std::array<bool, 256> table{};
  for (unsigned c = 0; c < table.size(); ++c) {
    const unsigned letter = c | 0x20;
    table[c] = c >= 0x80 || (letter >= 'a' && letter <= 'z') || (c >= '0' && c <= ':') ||
               c == '_' || c == '-' || c == '.';
  }
  return table;
}();

class XmlScanner {
 public:
  explicit XmlScanner(std::string_view text) : text_(text) {}

  XmlScan run() {
    skip_white();
    if (rest().starts_with("<?xml") && rest().size() > 5 && is_white(rest()[5])) declaration();
    if (const std::size_t bad = find_non_xml_character(text_); bad != not_found) {
      at_ = bad;
      fail("has the byte 0x" + to_hex(bytes_of(text_.substr(bad, 1))) +
           ", which is not UTF-8, or starts a character that XML forbids");
    }
    for (character_data(); at_ < text_.size(); character_data()) markup();
    if (depth_ > 0) fail("ends inside an element");
    if (!has_root_) fail("has no element");
    if (copied_ > 0 || text_.find('\r') != not_found) copy_up_to(text_.size());
    return std::move(scan_);
  }

 private:
  /// What an element and its ancestors have.
  struct Scope {
    std::uint32_t attributes;
    std::size_t bytes;
  };

  std::string_view rest() const { return text_.substr(at_); }
  char next() const { return at_ < text_.size() ? text_[at_] : '\0'; }

  [[noreturn]] void fail(const std::string& problem, Code code = Code::malformed) const {
    throw Error(code, "at " + line_and_column(text_, at_) + ", the XML " + problem);
  }

  void skip_white() {
    while (is_white(next())) ++at_;
  }

  void skip_name() {
    const std::size_t start = at_;
    while (xml_name_bytes[static_cast<std::uint8_t>(next())]) ++at_;
    if (at_ == start) fail("has a broken tag");
  }

  void expect(char wanted) {
    if (next() != wanted) fail("has a broken tag");
    ++at_;
  }

  void skip_section(std::string_view opening, std::string_view closing) {
    const std::size_t end = text_.find(closing, at_ + opening.size());
    if (end == not_found) fail("has a " + quote(opening) + " with no " + quote(closing));
    at_ = end + closing.size();
  }

  void count_node() {
    if (++nodes_ > max_xml_nodes) fail("has more than 1,048,576 nodes", Code::too_large);
  }

  /// A firewall must read the text as Vouch does. UTF-16 has already been converted.
  void declaration() {
    const std::size_t start = at_;
    skip_section("<?xml", "?>");
    std::string_view name = text_.substr(start, at_ - start);
    name.remove_prefix(std::min(name.find("encoding"), name.size()));
    if (name.empty()) return;
    name.remove_prefix(name.find_first_of("\"'") + 1);
    name = name.substr(0, name.find_first_of("\"'"));
    const Charset charset = charset_named(name);
    const auto is_ascii = [](char c) { return (c & 0x80) == 0; };
    if (charset == Charset::unicode) return;
    if (charset == Charset::like_ascii && std::ranges::all_of(text_, is_ascii)) return;
    fail("declares the encoding " + quote(name) + "; send UTF-8", Code::unsupported);
  }

  /// Moves to `end`, over text or an attribute's value.
  void skip_checking_references(std::size_t end) {
    constexpr std::size_t longest = 12;
    const std::string_view run = text_.substr(0, end);
    for (; (at_ = run.find('&', at_)) != not_found; ++at_) {
      const std::string_view after = run.substr(at_ + 1, longest);
      const std::size_t size = after.find(';');
      if (size == not_found || !is_xml_reference(after.substr(0, size))) {
        fail("has a '&' that starts no predefined entity or allowed character");
      }
    }
    at_ = end;
  }

  void character_data() {
    if (next() == '<') return;
    const std::size_t end = std::min(text_.find('<', at_), text_.size());
    skip_white();
    if (at_ < end) {
      if (depth_ == 0) fail("has text outside its root element");
      return skip_checking_references(end);
    }
    const bool may_be_a_value = in_leaf_ && (rest().starts_with("</") || rest().starts_with("<!"));
    if (!may_be_a_value) return;
    // Spelling its last character as a reference keeps tinyxml2 from dropping it.
    copy_up_to(end);
    const int last = static_cast<std::uint8_t>(scan_.respelt.back());
    scan_.respelt.pop_back();
    scan_.respelt += "&#" + std::to_string(last) + ";";
  }

  /// Line ends are normalised here, since tinyxml2 takes LF CR for one.
  void copy_up_to(std::size_t end) {
    for (; copied_ < end; ++copied_) {
      const char c = text_[copied_];
      if (c == '\n' && copied_ > 0 && text_[copied_ - 1] == '\r') continue;
      scan_.respelt += c == '\r' ? '\n' : c;
    }
  }

  void markup() {
    const char kind = at_ + 1 < text_.size() ? text_[at_ + 1] : '\0';
    if (kind == '/') return end_tag();
    count_node();
    if (kind == '?') fail("has a processing instruction, which SOAP forbids");
    if (kind != '!') return start_tag();
    if (rest().starts_with("<!--")) return skip_section("<!--", "-->");
    if (depth_ > 0 && rest().starts_with("<![CDATA[")) return skip_section("<![CDATA[", "]]>");
    fail(rest().starts_with("<!DOCTYPE") ? "has a DOCTYPE, which SOAP forbids"
                                         : "has a stray '<!'");
  }

  void start_tag() {
    if (depth_ == 0 && std::exchange(has_root_, true)) fail("has a second root element");
    if (depth_ == max_xml_depth) fail("nests more than 98 deep", Code::too_large);
    if (++depth_ == 3) grandchild_start_ = at_;
    scopes_[depth_] = scopes_[depth_ - 1];
    in_leaf_ = true;
    ++at_;
    skip_name();
    for (skip_white(); next() != '>' && next() != '/'; skip_white()) attribute();
    const bool empty = next() == '/';
    if (empty) ++at_;
    expect('>');
    if (empty) leave_element();
  }

  void attribute() {
    count_node();
    Scope& scope = scopes_[depth_];
    if (++scope.attributes > max_xml_attributes) {
      fail("has more than 128 attributes on an element and its ancestors", Code::too_large);
    }
    const std::size_t start = at_;
    skip_name();
    const std::string_view name = text_.substr(start, at_ - start);
    skip_white();
    expect('=');
    skip_white();
    const char mark = next() == '\'' ? '\'' : '"';
    expect(mark);
    const std::size_t size = rest().find(mark);
    if (size == not_found || rest().substr(0, size).find('<') != not_found) {
      fail("has a broken attribute");
    }
    scope.bytes += name.size() + (name.starts_with("xmlns") ? size : 0);
    if (scope.bytes > max_xml_scope_bytes) {
      fail("has over 4 KiB of attribute names and namespaces on an element and its ancestors",
           Code::too_large);
    }
    skip_checking_references(at_ + size);
    ++at_;
  }

  void end_tag() {
    if (depth_ == 0) fail("ends an element that it did not start");
    at_ += 2;
    skip_name();
    skip_white();
    expect('>');
    leave_element();
  }

  void leave_element() {
    in_leaf_ = false;
    if (depth_-- != 3) return;
    scan_.last_grandchild = text_.substr(grandchild_start_, at_ - grandchild_start_);
  }

  const std::string_view text_;
  std::size_t at_ = 0;
  std::size_t copied_ = 0;
  std::size_t depth_ = 0;
  std::size_t nodes_ = 0;
  std::size_t grandchild_start_ = 0;
  std::array<Scope, max_xml_depth + 1> scopes_{};
  bool has_root_ = false;
  bool in_leaf_ = false;  // the open element has had no child so far
  XmlScan scan_;
};

}  // namespace

XmlScan scan_xml(std::string_view text) { return XmlScanner(text).run(); }

std::size_t find_non_xml_character(std::string_view text) {
  constexpr std::uint64_t each_byte = 0x0101010101010101;
  const char* const end = text.data() + text.size();
  for (const char* at = text.data(); at != end;) {
    if (std::uint64_t word = 0; end - at >= 8) {  // eight bytes from 0x20 to 0x7f pass at once
      std::memcpy(&word, at, 8);
      if (((word | (word - 0x20 * each_byte)) & 0x80 * each_byte) == 0) {
        at += 8;
        continue;
      }
    }
    const char* const start = at;
    if (!is_xml_character(boost::locale::utf::utf_traits<char>::decode(at, end))) {
      return static_cast<std::size_t>(start - text.data());
    }
  }
  return not_found;
}

}  // namespace vouch::detail
