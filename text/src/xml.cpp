#include "text/internal/xml.hpp"

#include <algorithm>
#include <boost/locale/utf.hpp>
#include <vector>

#include "text/src/xml_reader.hpp"

namespace vouch::detail {
namespace {

bool is_xml_character(std::uint32_t c) {
  if (c < 0x20) return is_white(static_cast<char>(c));
  return c < 0xd800 || (c >= 0xe000 && c < 0xfffe) || (c >= 0x10000 && c <= 0x10ffff);
}

void put_escaped_xml(Buffer& out, std::string_view text, bool in_attribute) {
  std::size_t start = 0;
  for (std::size_t i = 0; i < text.size(); ++i) {
    const char c = text[i];
    if (static_cast<std::uint8_t>(c) > '>') continue;
    std::string_view escape;
    if (c == '<') escape = "&lt;";
    if (c == '>') escape = "&gt;";
    if (c == '&') escape = "&amp;";
    if (c == '\r') escape = "&#13;";
    if (c == '"' && in_attribute) escape = "&quot;";
    if (c == '\n' && in_attribute) escape = "&#10;";
    if (c == '\t' && in_attribute) escape = "&#9;";
    if (escape.empty()) continue;
    out.put(text.substr(start, i - start));
    out.put(escape);
    start = i + 1;
  }
  out.put(text.substr(start));
}

}  // namespace

std::string_view XmlElement::name() const { return element_->Name(); }

std::string_view XmlElement::space() const {
  return *static_cast<const std::string*>(element_->GetUserData());
}

XmlElement XmlElement::first_child() const { return XmlElement(element_->FirstChildElement()); }
XmlElement XmlElement::next() const { return XmlElement(element_->NextSiblingElement()); }

XmlElement XmlElement::child(std::string_view named) const {
  XmlElement each = first_child();
  while (each && each.name() != named) each = each.next();
  return each;
}

std::string_view XmlElement::text() const {
  const char* const text = element_->GetText();
  return text != nullptr ? text : std::string_view();
}

std::optional<std::string_view> XmlElement::attribute(std::string_view in_space,
                                                      std::string_view named) const {
  for (const auto* each = element_->FirstAttribute(); each != nullptr; each = each->Next()) {
    const ExpandedName whole(each->Name());
    if (whole.local == named && whole.space == in_space) return each->Value();
  }
  return std::nullopt;
}

XmlDocument::XmlDocument(std::string_view text, const XmlRules& rules)
    : tree_(std::make_unique<XmlTree>()) {
  read_xml(text, rules, *tree_);
}

XmlDocument::~XmlDocument() = default;

XmlElement XmlDocument::root() const { return XmlElement(tree_->nodes.RootElement()); }

std::string_view XmlDocument::last_grandchild() const { return tree_->last_grandchild; }

void XmlDocument::put_detached(Buffer& out, XmlElement element) const {
  const std::string_view bytes = last_grandchild();
  const std::size_t name_end = bytes.find_first_of(" \t\r\n/>");
  out.reserve_more(bytes.size() + 256);
  out.put(bytes.substr(0, name_end));
  std::vector<std::string_view> declared;
  for (const auto* on = element.element_; on != nullptr; on = on->Parent()->ToElement()) {
    for (const auto* each = on->FirstAttribute(); each != nullptr; each = each->Next()) {
      const ExpandedName name(each->Name());
      const bool declares =
          name.space.empty() && (name.local == "xmlns" || name.local.starts_with("xmlns:"));
      if (!declares || std::ranges::count(declared, name.local) != 0) continue;
      declared.push_back(name.local);
      if (on != element.element_) put_xml_attribute(out, name.local, each->Value());
    }
  }
  out.put(bytes.substr(name_end));
}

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
  return std::string_view::npos;
}

void put_xml_text(Buffer& out, std::string_view text) { put_escaped_xml(out, text, false); }

void put_xml_attribute(Buffer& out, std::string_view name, std::string_view text) {
  out.put_u8(' ');
  out.put(name);
  out.put("=\"");
  put_escaped_xml(out, text, true);
  out.put_u8('"');
}

void put_start_tag(Buffer& out, std::string_view name) {
  out.put_u8('<');
  out.put(name);
  out.put_u8('>');
}

void put_end_tag(Buffer& out, std::string_view name) {
  out.put("</");
  out.put(name);
  out.put_u8('>');
}

void put_xml_element(Buffer& out, std::string_view name, std::string_view text) {
  put_start_tag(out, name);
  put_xml_text(out, text);
  put_end_tag(out, name);
}

}  // namespace vouch::detail
