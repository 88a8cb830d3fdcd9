#include "envelopes/src/xml_values.hpp"

#include <boost/container/small_vector.hpp>
#include <cmath>

#include "envelopes/internal/durations.hpp"
#include "envelopes/src/scalars.hpp"
#include "text/internal/encoding.hpp"
#include "text/internal/quoting.hpp"

namespace vouch::detail {
namespace {

constexpr std::string_view instance_namespace = "http://www.w3.org/2001/XMLSchema-instance";

bool xml_boolean(std::string_view text) {
  if (text == "true" || text == "1") return true;
  if (text != "false" && text != "0") throw ValueError("should be true or false");
  return false;
}

void refuse_text_in(XmlElement container) {
  if (!trimmed(container.text()).empty()) throw ValueError("should hold elements, but has text");
}

/// Such an element is empty, and would be read as an empty string or list.
void refuse_reference(XmlElement element) {
  if (!element.attribute("", "href")) return;
  throw ValueError(
      "is a reference (href) of SOAP encoding, which document/literal does not have; send the "
      "value in place (in PHP, clone the object)");
}

}  // namespace

void ToXml::fields(const std::vector<Field>& known) {
  fields_from_cbor(known, in_, [&](const Field& each) { field(each.name, *each.type); });
}

void ToXml::field(std::string_view name, const Type& type) {
  if (type.kind == Type::Kind::nothing) return in_.skip();
  if (type.kind != Type::Kind::optional || !in_.null()) element(name, type);
}

void ToXml::element(std::string_view name, const Type& type) {
  open(name);
  if (type.kind == Type::Kind::optional && in_.null()) {
    count_nodes(2);
    out_.truncate(out_.size() - 1);  // the start tag's '>'
    put_xml_attribute(out_, "xmlns:xsi", instance_namespace);
    out_.put(R"( xsi:nil="true">)");
  } else {
    content(type);
  }
  close(name);
}

void ToXml::content(const Type& type) {
  switch (type.kind) {
    case Type::Kind::nothing:
      return in_.skip();
    case Type::Kind::boolean:
      return out_.put(in_.boolean() ? "true" : "false");
    case Type::Kind::integer:
      put_integer_text(out_, type, in_);
      return;
    case Type::Kind::floating: {
      const double value = in_.floating();
      if (std::isfinite(value)) return put_float_text(out_, type, value);
      return out_.put(std::isnan(value) ? "NaN" : value > 0 ? "INF" : "-INF");
    }
    case Type::Kind::string:
    case Type::Kind::principal:
    case Type::Kind::enumeration:
      if (type.form != Type::Form::duration) return text(in_.name());
      return out_.put(time_span_for_xml(parse_time_span(in_.name())));
    case Type::Kind::bytes:
      return put_base64(out_, in_.bytes());
    case Type::Kind::time:
      return put_time_text(out_, in_);
    case Type::Kind::optional:
      return content(*type.item);
    case Type::Kind::list:
      for (std::size_t i = 0, size = in_.begin_array(); i < size; ++i) {
        within(i, [&] { element("item", *type.item); });
      }
      return in_.end();
    case Type::Kind::map:
      return entries_from_cbor(type, in_, [&] {
        open("item");
        field("key", *type.key);
        field("value", *type.item);
        close("item");
      });
    case Type::Kind::structure:
      if (type.form != Type::Form::variant) return fields(type.fields);
      // An alternative that is itself an empty optional must still show.
      return fields_from_cbor(type.fields, in_,
                              [&](const Field& each) { element(each.name, *each.type); });
  }
}

void ToXml::text(std::string_view value) {
  if (const std::size_t bad = find_non_xml_character(value); bad != std::string_view::npos) {
    throw ValueError("has at byte " + std::to_string(bad) +
                     " a character that XML cannot hold; use vouch::Bytes or another envelope");
  }
  put_xml_text(out_, value);
}

void ToXml::open(std::string_view name) {
  if (++depth_ > max_xml_depth) throw ValueError("nests too deep for XML", Code::too_large);
  count_nodes(1);
  put_start_tag(out_, name);
}

void ToXml::close(std::string_view name) {
  --depth_;
  put_end_tag(out_, name);
}

void ToXml::count_nodes(std::size_t count) {
  nodes_ += count;
  if (nodes_ > max_xml_nodes) throw ValueError("takes too many XML elements", Code::too_large);
}

bool FromXml::is_ours(XmlElement element) const {
  const std::string_view space = element.space();
  return space == space_ || space.empty();
}

std::size_t FromXml::fields(const std::vector<Field>& known, XmlElement parent) {
  refuse_reference(parent);
  refuse_text_in(parent);
  boost::container::small_vector<XmlElement, 8> elements(known.size());
  for (XmlElement each = parent.first_child(); each; each = each.next()) {
    const Field* const found = find_field(known, each.name());
    if (found == nullptr || !is_ours(each)) continue;
    XmlElement& element = elements[static_cast<std::size_t>(found - known.data())];
    if (element) within(each.name(), [] { throw ValueError("is given twice"); });
    element = each;
  }
  return fields_to_cbor(known, elements, out_,
                        [&](const Type& type, XmlElement each) { value(type, each); });
}

void FromXml::field(std::string_view name, const Type& type, XmlElement parent) {
  refuse_reference(parent);
  XmlElement found;
  for (XmlElement each = parent.first_child(); each; each = each.next()) {
    if (each.name() != name || !is_ours(each)) continue;
    if (found) throw ValueError("has " + quote(name) + " twice");
    found = each;
  }
  if (type.kind == Type::Kind::nothing) return out_.null();
  if (found) return value(type, found);
  if (type.kind != Type::Kind::optional) throw ValueError("has no " + quote(name));
  out_.null();
}

void FromXml::value(const Type& type, XmlElement element) {
  refuse_reference(element);
  if (const auto nil = element.attribute(instance_namespace, "nil");
      nil && xml_boolean(trimmed(*nil))) {
    if (type.kind != Type::Kind::optional) throw ValueError("is nil, but is not optional");
    return out_.null();
  }
  if (type.kind == Type::Kind::optional) return value(*type.item, element);
  if (type.kind == Type::Kind::structure) return check_count(type, fields(type.fields, element));
  if (type.kind == Type::Kind::list || type.kind == Type::Kind::map) return items(type, element);
  if (element.first_child()) throw ValueError("should be text, but holds an element");
  const std::string_view text = element.text();
  if (type.kind == Type::Kind::boolean) return out_.boolean(xml_boolean(trimmed(text)));
  const bool is_free_text = type.kind == Type::Kind::string && type.form == Type::Form::plain;
  scalar_from_text(type, is_free_text ? text : trimmed(text), out_);
}

void FromXml::items(const Type& type, XmlElement parent) {
  refuse_text_in(parent);
  std::size_t count = 0;
  for (XmlElement item = parent.first_child(); item; item = item.next(), ++count) {
    // Skipping it, as in a structure, would silently shorten the list.
    if (item.name() != "item") throw ValueError("has " + quote(item.name()) + " among its 'item's");
  }
  check_count(type, count);
  const bool is_map = type.kind == Type::Kind::map;
  const bool paired = is_map && !has_text_keys(type);
  is_map && !paired ? out_.begin_map(count) : out_.begin_array(count);
  std::size_t index = 0;
  for (XmlElement item = parent.first_child(); item; item = item.next()) {
    within(index++, [&] {
      if (!is_map) return value(*type.item, item);
      if (paired) out_.begin_array(2);
      field("key", *type.key, item);
      field("value", *type.item, item);
      if (paired) out_.end();
    });
  }
  out_.end();
}

}  // namespace vouch::detail
