// Values between CBOR and XML (docs/reference/values.md). These throw ValueError.
#pragma once

#include "text/internal/xml.hpp"
#include "vouch/envelopes/detail/cbor.hpp"
#include "vouch/envelopes/detail/description.hpp"

namespace vouch::detail {

/// Writes the inside of a payload's element. It keeps to the limits that the reader has.
class ToXml {
 public:
  ToXml(CborReader& in, Buffer& out) : in_(in), out_(out) {}

  void fields(const std::vector<Field>& known);
  /// Writes nothing for an optional without a value.
  void field(std::string_view name, const Type& type);

 private:
  void element(std::string_view name, const Type& type);
  void content(const Type& type);
  void text(std::string_view value);
  void open(std::string_view name);
  void close(std::string_view name);
  void count_nodes(std::size_t count);

  CborReader& in_;
  Buffer& out_;
  std::size_t depth_ = 3;    // Envelope, Body and the payload's element
  std::size_t nodes_ = 256;  // room for headers
};

class FromXml {
 public:
  /// Fields are in `space`, or in no namespace. Other elements are skipped.
  FromXml(std::string_view space, CborWriter& out) : space_(space), out_(out) {}

  /// Returns how many of them `parent` has.
  std::size_t fields(const std::vector<Field>& known, XmlElement parent);
  /// The value in the child `name` of `parent`.
  void field(std::string_view name, const Type& type, XmlElement parent);

 private:
  void value(const Type& type, XmlElement element);
  void items(const Type& type, XmlElement parent);
  bool is_ours(XmlElement element) const;

  const std::string_view space_;
  CborWriter& out_;
};

}  // namespace vouch::detail
