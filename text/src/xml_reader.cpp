#include "text/src/xml_reader.hpp"

#include <expat.h>
#include <openssl/rand.h>

#include <algorithm>
#include <cstdlib>
#include <vector>

#include "text/internal/quoting.hpp"
#include "vouch/core/error.hpp"

namespace vouch::detail {
namespace {

// Expat copies a namespace for each attribute that uses it, before any handler sees the tag. Only
// its allocator can stop a long namespace with many attributes from taking quadratic time.
thread_local std::size_t expat_allowance = 0;

void* expat_reallocate(void* block, std::size_t size) {
  if (size > expat_allowance) return nullptr;
  expat_allowance -= size;
  return std::realloc(block, size);
}

void* expat_allocate(std::size_t size) { return expat_reallocate(nullptr, size); }

const XML_Memory_Handling_Suite expat_memory{expat_allocate, expat_reallocate, std::free};

/// Expat would ask the kernel for one with each document, which is half the cost of a small one.
/// It still does if this is 0.
unsigned long expat_hash_salt() {
  static const unsigned long salt = [] {
    unsigned long drawn = 0;
    return RAND_bytes(reinterpret_cast<unsigned char*>(&drawn), sizeof drawn) == 1 ? drawn : 0;
  }();
  return salt;
}

/// Enough for a document that is all one token, or that has a new name every few bytes.
std::size_t allowance_for(std::size_t size) {
  return (64 << 10) + 16 * size + 192 * std::min(size / 8, max_xml_nodes);
}

/// The bytes that attributes' names may take with their namespaces written out.
std::size_t expansion_for(std::size_t size) { return (64 << 10) + 16 * size; }

bool is_xml_1_version(std::string_view version) {
  return version.size() > 2 && version.starts_with("1.") &&
         version.find_first_not_of("0123456789", 2) == std::string_view::npos;
}

class XmlReader {
 public:
  XmlReader(std::string_view text, const XmlRules& rules, XmlTree& tree)
      : text_(text), rules_(rules), tree_(tree) {
    open_.reserve(8);
    open_.push_back({&tree_.nodes});
  }

  void read() {
    // Expat would take either for the sign of an encoding, whichever it has been told.
    if (!is_ascii(text_.substr(0, 1))) fail_at(0, "does not start with '<'");
    if (const std::size_t nul = text_.substr(0, 2).find('\0'); nul != std::string_view::npos) {
      fail_at(nul, forbidden_byte(nul));
    }
    expat_allowance = allowance_for(text_.size());
    parser_.reset(XML_ParserCreate_MM("UTF-8", &expat_memory, &xml_name_separator));
    if (!parser_) throw std::bad_alloc();
    XML_SetHashSalt(parser_.get(), expat_hash_salt());
    set_handlers();
    const XML_Error error = parse();
    if (thrown_) std::rethrow_exception(thrown_);
    if (error == XML_ERROR_NO_MEMORY) too_many_names();
    if (error != XML_ERROR_NONE && !stopped_) fail_at(offset(), explain(error));
  }

 private:
  struct OpenElement {
    tinyxml2::XMLNode* node;
    // With its ancestors'.
    std::size_t attributes = 0;
    std::size_t name_bytes = 0;
    std::string text{};
  };

  /// Gives expat a member as a handler. No exception may pass through expat.
  template <auto member, class... Arguments>
  static void handler(void* reader, Arguments... arguments) {
    XmlReader& self = *static_cast<XmlReader*>(reader);
    if (self.stopped_) return;
    try {
      (self.*member)(arguments...);
    } catch (...) {
      self.thrown_ = std::current_exception();
      self.stop();
    }
  }

  void set_handlers() {
    XML_Parser parser = parser_.get();
    XML_SetUserData(parser, this);
    XML_SetXmlDeclHandler(parser, handler<&XmlReader::on_declaration>);
    XML_SetStartDoctypeDeclHandler(parser, handler<&XmlReader::on_doctype>);
    XML_SetProcessingInstructionHandler(parser, handler<&XmlReader::on_instruction>);
    XML_SetStartNamespaceDeclHandler(parser, handler<&XmlReader::on_namespace>);
    XML_SetElementHandler(parser, handler<&XmlReader::on_start>, handler<&XmlReader::on_end>);
    XML_SetCharacterDataHandler(parser, handler<&XmlReader::on_text>);
    XML_SetCommentHandler(parser, handler<&XmlReader::on_comment>);
    XML_SetStartCdataSectionHandler(parser, handler<&XmlReader::count_node>);
  }

  /// Expat scans an unfinished token again with each piece, so they are as large as it can take.
  XML_Error parse() {
    constexpr std::size_t largest_piece = 256 << 20;
    std::string_view rest = text_;
    do {
      const std::string_view piece = rest.substr(0, largest_piece);
      rest.remove_prefix(piece.size());
      XML_Parse(parser_.get(), piece.data(), static_cast<int>(piece.size()), int{rest.empty()});
    } while (!rest.empty() && XML_GetErrorCode(parser_.get()) == XML_ERROR_NONE);
    return XML_GetErrorCode(parser_.get());
  }

  void stop() {
    stopped_ = true;
    XML_StopParser(parser_.get(), XML_FALSE);
  }

  /// A firewall must read the text as Vouch does.
  void on_declaration(const char* version, const char* encoding, int /*standalone*/) {
    if (!is_xml_1_version(version)) fail("declares the version " + quote(version) + "; send 1.0");
    if (encoding == nullptr) return;
    const Charset charset = charset_named(encoding);
    const bool fits =
        rules_.encoding == BodyEncoding::utf16
            ? charset == Charset::utf16
            : charset == Charset::utf8 || (charset == Charset::like_ascii && is_ascii(text_) &&
                                           rules_.encoding == BodyEncoding::unmarked);
    if (fits) return;
    fail("declares the encoding " + quote(encoding) +
             ", which is not read or is not that of its bytes; send UTF-8, and declare that",
         Code::unsupported);
  }

  void on_doctype(const char* /*name*/, const char* /*system*/, const char* /*id*/, int /*more*/) {
    fail_at(text_.rfind("<!DOCTYPE", offset()), "has a DOCTYPE, which SOAP forbids");
  }

  void on_instruction(const char* /*target*/, const char* /*data*/) {
    fail("has a processing instruction, which SOAP forbids");
  }

  void on_comment(const char* /*text*/) { count_node(); }

  /// It comes before the start of the element that has the declaration.
  void on_namespace(const char* prefix, const char* uri) {
    if (declarations_.size() == max_xml_attributes) too_many_attributes();
    declarations_.emplace_back(prefix != nullptr ? std::string("xmlns:") + prefix : "xmlns",
                               uri != nullptr ? uri : "");
  }

  void on_start(const char* whole_name, const char** attributes) {
    if (depth() == max_xml_depth) fail("nests more than 98 deep", Code::too_large);
    count_node();
    const ExpandedName name(whole_name);
    tinyxml2::XMLElement* const element = tree_.nodes.NewElement(name.local.data());
    const OpenElement& parent = open_.back();
    parent.node->InsertEndChild(element);
    open_.push_back({element, parent.attributes, parent.name_bytes});

    for (const auto& [attribute, uri] : declarations_) {
      count_attribute(attribute.size() + uri.size());
      element->SetAttribute(attribute.c_str(), uri.c_str());
    }
    declarations_.clear();
    for (; *attributes != nullptr; attributes += 2) {
      const ExpandedName attribute(attributes[0]);
      count_attribute(attribute.local.size());
      expanded_ += attribute.space.size();
      if (expanded_ > expansion_for(text_.size())) too_many_names();
      element->SetAttribute(attributes[0], attributes[1]);
    }
    element->SetUserData(const_cast<std::string*>(&kept_space(name.space)));

    if (depth() == 3) grandchild_start_ = offset();
    if (rules_.stops_at && rules_.stops_at(name.local, depth())) stop();
  }

  void on_text(const char* text, int size) {
    open_.back().text.append(text, static_cast<std::size_t>(size));
  }

  void on_end(const char* /*name*/) {
    const OpenElement& element = open_.back();
    if (!element.text.empty()) {
      element.node->InsertFirstChild(tree_.nodes.NewText(element.text.c_str()));
    }
    if (depth() == 3) {
      const std::size_t end =
          offset() + static_cast<std::size_t>(XML_GetCurrentByteCount(parser_.get()));
      tree_.last_grandchild = text_.substr(grandchild_start_, end - grandchild_start_);
    }
    open_.pop_back();
  }

  const std::string& kept_space(std::string_view space) {
    const auto known = tree_.spaces.find(space);
    return known != tree_.spaces.end() ? *known : *tree_.spaces.emplace(space).first;
  }

  void count_node() {
    ++nodes_;
    if (nodes_ > max_xml_nodes) fail("has more than 1,048,576 nodes", Code::too_large);
  }

  void count_attribute(std::size_t name_bytes) {
    count_node();
    OpenElement& element = open_.back();
    ++element.attributes;
    element.name_bytes += name_bytes;
    if (element.attributes > max_xml_attributes) too_many_attributes();
    if (element.name_bytes > max_xml_scope_bytes) {
      fail("has over 4 KiB of attribute names and namespaces on an element and its ancestors",
           Code::too_large);
    }
  }

  [[noreturn]] void too_many_attributes() const {
    fail("has more than 128 attributes on an element and its ancestors", Code::too_large);
  }

  [[noreturn]] void too_many_names() const {
    fail("has names that, with their namespaces, take over 16 times its size", Code::too_large);
  }

  /// Expat's own words are for those who know its inside.
  std::string explain(XML_Error error) const {
    const std::string_view rest = text_.substr(offset());
    switch (error) {
      case XML_ERROR_NO_ELEMENTS:
        return depth() > 0 ? "ends inside an element" : "has no element";
      case XML_ERROR_JUNK_AFTER_DOC_ELEMENT:
        return rest.starts_with('<') ? "has a second root element"
                                     : "has text outside its root element";
      case XML_ERROR_TAG_MISMATCH:
        return "has an end tag with another name than its start tag";
      case XML_ERROR_DUPLICATE_ATTRIBUTE:
        return "has a repeated attribute";
      case XML_ERROR_UNDEFINED_ENTITY:
      case XML_ERROR_BAD_CHAR_REF:
        return "has a '&' that starts no predefined entity or allowed character";
      case XML_ERROR_UNBOUND_PREFIX:
        return undeclared_prefix(rest);
      default:
        if (find_non_xml_character(rest.substr(0, 4)) == 0) return forbidden_byte(offset());
        return std::string("is not well-formed: ") + (error == XML_ERROR_INVALID_TOKEN
                                                          ? "that character cannot stand there"
                                                          : XML_ErrorString(error));
    }
  }

  /// Expat does not say which. It can be named if it is the element's, and is nowhere declared.
  std::string undeclared_prefix(std::string_view tag) const {
    const std::string_view name =
        tag.substr(0, std::min(tag.find_first_of(" \t\r\n/>"), std::size_t{64}));
    const std::size_t colon = name.find(':');
    if (colon != std::string_view::npos) {
      const std::string prefix(name.substr(1, colon - 1));
      if (text_.find("xmlns:" + prefix) == std::string_view::npos) {
        return "uses the undeclared prefix " + quote(prefix);
      }
    }
    return "uses an undeclared prefix in this tag";
  }

  std::string forbidden_byte(std::size_t at) const {
    return "has the byte 0x" + to_hex(bytes_of(text_.substr(at, 1))) +
           ", which is not UTF-8, or starts a character that XML forbids";
  }

  std::size_t depth() const { return open_.size() - 1; }

  std::size_t offset() const {
    const XML_Index index = std::max<XML_Index>(XML_GetCurrentByteIndex(parser_.get()), 0);
    return std::min(static_cast<std::size_t>(index), text_.size());
  }

  [[noreturn]] void fail(const std::string& problem, Code code = Code::malformed) const {
    fail_at(offset(), problem, code);
  }

  [[noreturn]] void fail_at(std::size_t at, const std::string& problem,
                            Code code = Code::malformed) const {
    throw Error(code, "at " + line_and_column(text_, at) + ", the XML " + problem);
  }

  const std::string_view text_;
  const XmlRules& rules_;
  XmlTree& tree_;
  std::unique_ptr<XML_ParserStruct, decltype(&XML_ParserFree)> parser_{nullptr, XML_ParserFree};
  std::vector<OpenElement> open_;  // the document, and then its open elements
  std::vector<std::pair<std::string, std::string>> declarations_;
  std::size_t nodes_ = 0;
  std::size_t expanded_ = 0;
  std::size_t grandchild_start_ = 0;
  bool stopped_ = false;
  std::exception_ptr thrown_;
};

}  // namespace

void read_xml(std::string_view text, const XmlRules& rules, XmlTree& tree) {
  XmlReader(text, rules, tree).read();
}

}  // namespace vouch::detail
