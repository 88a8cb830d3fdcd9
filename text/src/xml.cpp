#include "text/internal/xml.hpp"

#include <tinyxml2.h>

#include <algorithm>
#include <vector>

#include "text/internal/quoting.hpp"
#include "vouch/core/error.hpp"

namespace vouch::detail {
namespace {

struct QualifiedName {
  explicit QualifiedName(std::string_view whole) : local(whole) {
    const std::size_t colon = whole.find(':');
    if (colon == std::string_view::npos) return;
    prefix = whole.substr(0, colon);
    local = whole.substr(colon + 1);
  }

  /// As an attribute's name: the prefix that it declares, which is empty for the default.
  std::optional<std::string_view> declared() const {
    if (prefix == "xmlns") return local;
    if (prefix.empty() && local == "xmlns") return std::string_view();
    return std::nullopt;
  }

  std::string_view prefix;
  std::string_view local;
};

/// Visits the namespace declarations in scope, nearest first, until `visit` returns true.
template <class Visit>
void each_declaration(const tinyxml2::XMLElement* element, Visit visit) {
  for (; element != nullptr; element = element->Parent()->ToElement()) {
    for (const auto* each = element->FirstAttribute(); each != nullptr; each = each->Next()) {
      const auto prefix = QualifiedName(each->Name()).declared();
      if (prefix && visit(*element, *prefix, *each)) return;
    }
  }
}

[[noreturn]] void bad_xml(int line, const std::string& problem) {
  throw Error(Code::malformed, "at line " + std::to_string(line) + ", the XML " + problem);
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
    if (escape.empty()) continue;
    out.put(text.substr(start, i - start));
    out.put(escape);
    start = i + 1;
  }
  out.put(text.substr(start));
}

}  // namespace

std::string_view XmlElement::name() const { return QualifiedName(element_->Name()).local; }

std::string_view XmlElement::space() const {
  return resolve(QualifiedName(element_->Name()).prefix);
}

std::string_view XmlElement::resolve(std::string_view prefix) const {
  if (prefix == "xml") return "http://www.w3.org/XML/1998/namespace";
  std::string_view uri;
  each_declaration(element_, [&](const auto&, std::string_view declared, const auto& attribute) {
    if (declared == prefix) uri = attribute.Value();
    return declared == prefix;
  });
  if (uri.empty() && !prefix.empty()) {
    bad_xml(element_->GetLineNum(), "uses the undeclared prefix " + quote(prefix));
  }
  return uri;
}

XmlElement XmlElement::first_child() const { return {document_, element_->FirstChildElement()}; }
XmlElement XmlElement::next() const { return {document_, element_->NextSiblingElement()}; }

XmlElement XmlElement::child(std::string_view named) const {
  XmlElement each = first_child();
  while (each && each.name() != named) each = each.next();
  return each;
}

std::string_view XmlElement::text() const {
  std::string_view first;
  std::string* joined = nullptr;
  for (const auto* node = element_->FirstChild(); node != nullptr; node = node->NextSibling()) {
    if (node->ToText() == nullptr) continue;
    if (first.empty()) {
      first = node->Value();
      continue;
    }
    if (joined == nullptr) joined = &document_->joined_texts_.emplace_front(first);
    *joined += node->Value();
  }
  return joined != nullptr ? *joined : first;
}

std::optional<std::string_view> XmlElement::attribute(std::string_view in_space,
                                                      std::string_view named) const {
  for (const auto* each = element_->FirstAttribute(); each != nullptr; each = each->Next()) {
    const QualifiedName whole(each->Name());
    if (whole.local != named || whole.prefix.empty() || whole.declared()) continue;
    if (resolve(whole.prefix) == in_space) return each->Value();
  }
  return std::nullopt;
}

XmlDocument::XmlDocument(std::string_view text) {
  const XmlScan scan = scan_xml(text);
  last_grandchild_ = scan.last_grandchild;
  if (!scan.respelt.empty()) text = scan.respelt;
  tree_ = std::make_unique<tinyxml2::XMLDocument>();
  const tinyxml2::XMLError error = tree_->Parse(text.data(), text.size());
  if (error == tinyxml2::XML_SUCCESS) return;
  bad_xml(tree_->ErrorLineNum(), error == tinyxml2::XML_ERROR_MISMATCHED_ELEMENT
                                     ? "starts an element whose end tag has another name"
                                     : "has a bad name or a repeated attribute");
}

XmlDocument::~XmlDocument() = default;

XmlElement XmlDocument::root() const { return {this, tree_->RootElement()}; }

void XmlDocument::put_detached(Buffer& out, XmlElement element) const {
  const std::size_t name_end = 1 + std::string_view(element.element_->Name()).size();
  out.reserve_more(last_grandchild_.size() + 256);
  out.put(last_grandchild_.substr(0, name_end));
  std::vector<std::string_view> seen;
  each_declaration(element.element_, [&](const auto& on, std::string_view prefix, const auto& as) {
    const bool hidden = std::ranges::count(seen, prefix) != 0;
    if (!hidden && &on != element.element_) put_xml_attribute(out, as.Name(), as.Value());
    seen.push_back(prefix);
    return false;
  });
  out.put(last_grandchild_.substr(name_end));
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
