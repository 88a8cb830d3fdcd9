#include "envelopes/internal/json_values.hpp"

#include <boost/container/small_vector.hpp>
#include <cmath>

#include "envelopes/src/scalars.hpp"
#include "text/internal/encoding.hpp"

namespace vouch::detail {
namespace {

/// Call this before each value in an array or an object.
void separate(Buffer& out) {
  const std::uint8_t last = out.view().back();
  if (last != '[' && last != '{') out.put_u8(',');
}

/// JavaScript would round a larger integer, so that goes in a string.
void integer_to_json(const Type& type, CborReader& in, Buffer& out) {
  const std::size_t start = out.size();
  if (put_integer_text(out, type, in)) return;
  const std::string digits(text_of(out.view().subspan(start)));
  out.truncate(start);
  put_json_string(out, digits);
}

void float_to_json(const Type& type, double value, Buffer& out) {
  if (std::isfinite(value)) return put_float_text(out, type, value);
  put_json_string(out, std::isnan(value) ? "NaN" : value > 0 ? "Infinity" : "-Infinity");
}

void list_to_json(const Type& type, CborReader& in, Buffer& out) {
  out.put_u8('[');
  for (std::size_t i = 0, size = in.begin_array(); i < size; ++i) {
    separate(out);
    within(i, [&] { value_to_json(*type.item, in, out); });
  }
  in.end();
  out.put_u8(']');
}

void map_to_json(const Type& type, CborReader& in, Buffer& out) {
  const bool object = has_text_keys(type);
  out.put_u8(object ? '{' : '[');
  entries_from_cbor(type, in, [&] {
    separate(out);
    if (!object) out.put_u8('[');
    value_to_json(*type.key, in, out);
    out.put_u8(object ? ':' : ',');
    value_to_json(*type.item, in, out);
    if (!object) out.put_u8(']');
  });
  out.put_u8(object ? '}' : ']');
}

class FromJson {
 public:
  FromJson(CborWriter& out, UnknownFields unknown) : out_(out), unknown_(unknown) {}

  void value(const Type& type, JsonValue given) {
    switch (type.kind) {
      case Type::Kind::nothing:
        return out_.null();
      case Type::Kind::optional:
        return given.is(JsonKind::null) ? out_.null() : value(*type.item, given);
      case Type::Kind::boolean:
        require(given, JsonKind::boolean);
        return out_.boolean(given.text() == "true");
      case Type::Kind::list:
        list(given, [&](JsonValue item) { value(*type.item, item); });
        return check_count(type, given.size());
      case Type::Kind::map:
        return map(type, given);
      case Type::Kind::structure:
        if (type.form != Type::Form::tuple || !given.is(JsonKind::array)) {
          require(given, JsonKind::object);
        } else if (given.size() > type.fields.size()) {
          throw ValueError("has " + std::to_string(given.size()) + " items, and its tuple has " +
                           std::to_string(type.fields.size()));
        }
        return check_count(type, fields(type.fields, given));
      case Type::Kind::integer:
      case Type::Kind::floating:
        if (!given.is(JsonKind::string)) require(given, JsonKind::number);
        return scalar_from_text(type, given.text(), out_);
      default:
        require(given, JsonKind::string);
        return scalar_from_text(type, given.text(), out_);
    }
  }

  /// Returns how many were given.
  std::size_t fields(const std::vector<Field>& known, JsonValue given) {
    boost::container::small_vector<JsonValue, 8> values(known.size());
    if (given.is(JsonKind::array)) {
      if (given.size() > known.size()) {
        throw ValueError("has " + std::to_string(given.size()) + " items, and the method takes " +
                         std::to_string(known.size()));
      }
      auto place = values.begin();
      for (JsonValue each = given.first(); each; each = each.next()) *place++ = each;
    } else if (given && !given.is(JsonKind::null)) {
      require(given, JsonKind::object);
      for (JsonValue each = given.first(); each; each = each.next()) {
        if (const Field* field = find_field(known, each.key())) {
          values[static_cast<std::size_t>(field - known.data())] = each;
        } else if (unknown_ == UnknownFields::refuse) {
          within(each.key(), [] { throw ValueError("is not a known name"); });
        }
      }
    }
    return fields_to_cbor(known, values, out_,
                          [&](const Type& type, JsonValue each) { value(type, each); });
  }

 private:
  static void require(JsonValue given, JsonKind kind) {
    constexpr std::array names{"null",     "a boolean", "a number",
                               "a string", "an array",  "an object"};
    if (given.is(kind)) return;
    throw ValueError(std::string("should be ") + names.at(static_cast<std::size_t>(kind)) +
                     ", but is " + names.at(static_cast<std::size_t>(given.kind())));
  }

  template <class Translate>
  void list(JsonValue given, Translate translate) {
    require(given, JsonKind::array);
    out_.begin_array(given.size());
    std::size_t index = 0;
    for (JsonValue item = given.first(); item; item = item.next()) {
      within(index++, [&] { translate(item); });
    }
    out_.end();
  }

  void map(const Type& type, JsonValue given) {
    if (!has_text_keys(type)) return list(given, [&](JsonValue pair) { entry(type, pair); });
    require(given, JsonKind::object);
    out_.begin_map(given.size());
    for (JsonValue each = given.first(); each; each = each.next()) {
      out_.name(each.key());
      within(each.key(), [&] { value(*type.item, each); });
    }
    out_.end();
  }

  void entry(const Type& type, JsonValue pair) {
    if (!pair.is(JsonKind::array) || pair.size() != 2) throw ValueError("should be [key, value]");
    out_.begin_array(2);
    value(*type.key, pair.first());
    value(*type.item, pair.first().next());
    out_.end();
  }

  CborWriter& out_;
  const UnknownFields unknown_;
};

}  // namespace

void value_to_json(const Type& type, CborReader& in, Buffer& out) {
  switch (type.kind) {
    case Type::Kind::nothing:
      in.skip();
      return out.put("null");
    case Type::Kind::boolean:
      return out.put(in.boolean() ? "true" : "false");
    case Type::Kind::integer:
      return integer_to_json(type, in, out);
    case Type::Kind::floating:
      return float_to_json(type, in.floating(), out);
    case Type::Kind::string:
    case Type::Kind::principal:
    case Type::Kind::enumeration:
      return put_json_string(out, in.text());
    case Type::Kind::bytes:
    case Type::Kind::time:
      out.put_u8('"');
      type.kind == Type::Kind::time ? put_time_text(out, in) : put_base64(out, in.bytes());
      return out.put_u8('"');
    case Type::Kind::optional:
      return in.null() ? out.put("null") : value_to_json(*type.item, in, out);
    case Type::Kind::list:
      return list_to_json(type, in, out);
    case Type::Kind::map:
      return map_to_json(type, in, out);
    case Type::Kind::structure:
      return fields_to_json(type.fields, in, out);
  }
}

void fields_to_json(const std::vector<Field>& fields, CborReader& in, Buffer& out) {
  out.put_u8('{');
  fields_from_cbor(fields, in, [&](const Field& field) {
    separate(out);
    put_json_string(out, field.name);
    out.put_u8(':');
    value_to_json(*field.type, in, out);
  });
  out.put_u8('}');
}

void value_from_json(const Type& type, JsonValue value, CborWriter& out, UnknownFields unknown) {
  FromJson(out, unknown).value(type, value);
}

void arguments_from_json(const std::vector<Field>& parameters, JsonValue given, CborWriter& out,
                         UnknownFields unknown) {
  FromJson(out, unknown).fields(parameters, given);
}

}  // namespace vouch::detail
