// What must be done to XML before tinyxml2 may see it.
//
// tinyxml2 accepts much that is not XML, has no limits, drops text that is only white space, and
// gives no offsets. This pass makes up for that, and leaves names, values and the tree to it.
#pragma once

#include <string>
#include <string_view>

namespace vouch::detail {

/// Elements inside one another. tinyxml2 goes no deeper.
inline constexpr std::size_t max_xml_depth = 98;
/// Elements, attributes, comments and CDATA sections in one document.
inline constexpr std::size_t max_xml_nodes = std::size_t{1} << 20;
/// Attributes of an element and its ancestors together. Finding a namespace walks over them all.
inline constexpr std::size_t max_xml_attributes = 128;
/// Their names, and the namespaces that they declare.
inline constexpr std::size_t max_xml_scope_bytes = 4096;

struct XmlScan {
  /// The document respelt so that tinyxml2 reads it right, or empty if it will do as it is.
  std::string respelt;
  /// The exact bytes of the last element that is two levels below the root.
  std::string_view last_grandchild;
};

/// Throws an Error that gives the line and column.
XmlScan scan_xml(std::string_view text);

/// The offset of the first character of UTF-8 text that XML 1.0 cannot hold, or npos.
std::size_t find_non_xml_character(std::string_view text);

}  // namespace vouch::detail
