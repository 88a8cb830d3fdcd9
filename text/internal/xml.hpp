// XML with namespaces, on tinyxml2. Bad input throws an Error that gives the line.
#pragma once

#include <forward_list>
#include <memory>
#include <optional>

#include "text/internal/xml_scan.hpp"
#include "vouch/core/detail/buffer.hpp"

namespace tinyxml2 {
class XMLDocument;
class XMLElement;
}  // namespace tinyxml2

namespace vouch::detail {

class XmlDocument;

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
  std::optional<std::string_view> attribute(std::string_view in_space,
                                            std::string_view named) const;

 private:
  friend class XmlDocument;
  XmlElement(const XmlDocument* document, const tinyxml2::XMLElement* element)
      : document_(document), element_(element) {}

  std::string_view resolve(std::string_view prefix) const;

  const XmlDocument* document_ = nullptr;
  const tinyxml2::XMLElement* element_ = nullptr;
};

class XmlDocument {
 public:
  /// `text` is UTF-8, and must outlive the document.
  explicit XmlDocument(std::string_view text);
  XmlDocument(const XmlDocument&) = delete;
  XmlDocument& operator=(const XmlDocument&) = delete;
  ~XmlDocument();

  XmlElement root() const;

  /// The exact bytes of the last element that is two levels below the root.
  std::string_view last_grandchild() const { return last_grandchild_; }
  /// Appends those bytes with the namespace declarations that `element`, which must be that
  /// grandchild, inherits. So they mean the same as a document of their own.
  void put_detached(Buffer& out, XmlElement element) const;

 private:
  friend class XmlElement;

  std::unique_ptr<tinyxml2::XMLDocument> tree_;
  std::string_view last_grandchild_;
  mutable std::forward_list<std::string> joined_texts_;
};

/// These escape `text`, which must hold only characters that XML allows.
void put_xml_text(Buffer& out, std::string_view text);
void put_xml_attribute(Buffer& out, std::string_view name, std::string_view text);

void put_start_tag(Buffer& out, std::string_view name);
void put_end_tag(Buffer& out, std::string_view name);
void put_xml_element(Buffer& out, std::string_view name, std::string_view text);

}  // namespace vouch::detail
