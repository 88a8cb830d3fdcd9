// XML with namespaces. Expat reads and checks it, and tinyxml2 holds the tree.
#pragma once

#include <functional>
#include <memory>
#include <optional>

#include "text/internal/encoding.hpp"

namespace tinyxml2 {
class XMLElement;
}

namespace vouch::detail {

/// Elements inside one another.
inline constexpr std::size_t max_xml_depth = 98;
/// Elements, attributes, comments and CDATA sections in one document.
inline constexpr std::size_t max_xml_nodes = std::size_t{1} << 20;
/// Attributes of an element and its ancestors together.
inline constexpr std::size_t max_xml_attributes = 128;
/// Their names, and the namespaces that they declare.
inline constexpr std::size_t max_xml_scope_bytes = 4096;

struct XmlRules {
  /// How the text came. Its declaration must agree.
  BodyEncoding encoding = BodyEncoding::unmarked;
  /// Ends the reading after an element's start tag, with the rest unchecked, and with no text in
  /// the elements that are open. The root's depth is 1.
  std::function<bool(std::string_view name, std::size_t depth)> stops_at{};
};

struct XmlTree;

/// An element, or none. It and its views are valid as long as its document.
class XmlElement {
 public:
  XmlElement() = default;
  explicit operator bool() const { return element_ != nullptr; }

  /// Without its prefix.
  std::string_view name() const;
  /// The namespace's URI, or empty for none.
  std::string_view space() const;
  bool is(std::string_view in_space, std::string_view named) const {
    return element_ != nullptr && name() == named && space() == in_space;
  }

  XmlElement first_child() const;
  XmlElement next() const;
  /// The first child with that name, in any namespace.
  XmlElement child(std::string_view named) const;
  /// All the text directly inside it, with CDATA and without comments.
  std::string_view text() const;
  /// An attribute with no prefix is in the namespace "".
  std::optional<std::string_view> attribute(std::string_view in_space,
                                            std::string_view named) const;

 private:
  friend class XmlDocument;
  explicit XmlElement(const tinyxml2::XMLElement* element) : element_(element) {}

  const tinyxml2::XMLElement* element_ = nullptr;
};

class XmlDocument {
 public:
  /// `text` is UTF-8. Throws an Error that gives the line and column.
  explicit XmlDocument(std::string_view text, const XmlRules& rules = {});
  XmlDocument(const XmlDocument&) = delete;
  XmlDocument& operator=(const XmlDocument&) = delete;
  ~XmlDocument();

  XmlElement root() const;

  /// The exact bytes of the last element that is two levels below the root, as a view of the text.
  std::string_view last_grandchild() const;
  /// Appends those bytes with the namespace declarations that `element`, which must be that
  /// grandchild, inherits. So they mean the same as a document of their own.
  void put_detached(Buffer& out, XmlElement element) const;

 private:
  std::unique_ptr<XmlTree> tree_;
};

/// The offset of the first character of UTF-8 text that XML 1.0 cannot hold, or npos.
std::size_t find_non_xml_character(std::string_view text);

/// These escape `text`, which must hold only characters that XML allows.
void put_xml_text(Buffer& out, std::string_view text);
void put_xml_attribute(Buffer& out, std::string_view name, std::string_view text);

void put_start_tag(Buffer& out, std::string_view name);
void put_end_tag(Buffer& out, std::string_view name);
void put_xml_element(Buffer& out, std::string_view name, std::string_view text);

}  // namespace vouch::detail
