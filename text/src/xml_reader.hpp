// Reads XML with expat, which checks it and resolves its namespaces, into a tree of tinyxml2's.
//
// In that tree an element has its local name, and its namespace as its user data. All its text is
// its first child. An attribute's name is "xmlns", "xmlns:prefix", or as expat expands it.
#pragma once

#include <tinyxml2.h>

#include <set>

#include "text/internal/xml.hpp"

namespace vouch::detail {

/// Between a namespace and a local name. XML cannot hold it.
inline constexpr char xml_name_separator = '\x01';

struct XmlTree {
  tinyxml2::XMLDocument nodes;
  std::set<std::string, std::less<>> spaces;
  std::string_view last_grandchild;
};

struct ExpandedName {
  explicit ExpandedName(std::string_view whole) : local(whole) {
    const std::size_t separator = whole.find(xml_name_separator);
    if (separator == std::string_view::npos) return;
    space = whole.substr(0, separator);
    local = whole.substr(separator + 1);
  }

  std::string_view space;
  std::string_view local;
};

/// Throws an Error that gives the line and column.
void read_xml(std::string_view text, const XmlRules& rules, XmlTree& tree);

}  // namespace vouch::detail
