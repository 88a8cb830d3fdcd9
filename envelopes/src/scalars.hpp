// Single values as JSON and XML both spell them. Everything here throws ValueError.
#pragma once

#include "vouch/envelopes/detail/cbor.hpp"
#include "vouch/envelopes/detail/description.hpp"

namespace vouch::detail {

/// Takes an integer, float, string, bytes, principal, time or enumerator from its text.
void scalar_from_text(const Type& type, std::string_view text, CborWriter& out);

/// `count` is of a list's items, of bytes, or of the fields that a structure was given.
void check_count(const Type& type, std::size_t count);

/// Returns whether a double could hold it exactly.
bool put_integer_text(Buffer& out, const Type& type, CborReader& in);
/// The shortest digits that give the same value of that type. Requires a finite value.
void put_float_text(Buffer& out, const Type& type, double value);
/// As RFC 3339, in UTC.
void put_time_text(Buffer& out, CborReader& in);

/// Null if there is none of that name.
const Field* find_field(const std::vector<Field>& fields, std::string_view name);

/// Writes a structure, given for each of its fields a value that is false if it is absent.
/// Returns how many were there.
template <class Values, class Translate>
std::size_t fields_to_cbor(const std::vector<Field>& fields, const Values& values, CborWriter& out,
                           Translate translate) {
  std::size_t present = 0;
  for (const auto& value : values) present += value ? 1 : 0;
  out.begin_map(present);
  for (std::size_t i = 0; i < fields.size(); ++i) {
    within(std::string_view(fields[i].name), [&] {
      if (!values[i]) {
        if (fields[i].type->kind != Type::Kind::optional) throw ValueError("is missing");
        return;
      }
      out.name(fields[i].name);
      translate(*fields[i].type, values[i]);
    });
  }
  out.end();
  return present;
}

/// Reads a structure, and calls `translate` with each known field while its value is next.
template <class Translate>
void fields_from_cbor(const std::vector<Field>& fields, CborReader& in, Translate translate) {
  for (std::size_t left = in.begin_map(); left > 0; --left) {
    const std::string_view name = in.name();
    const Field* const field = find_field(fields, name);
    within(name, [&] { field != nullptr ? translate(*field) : in.skip(); });
  }
  in.end();
}

/// Reads a map, and calls `translate` while each key and then its value are next.
template <class Translate>
void entries_from_cbor(const Type& map, CborReader& in, Translate translate) {
  const bool paired = !has_text_keys(map);
  const std::size_t size = paired ? in.begin_array() : in.begin_map();
  for (std::size_t i = 0; i < size; ++i) {
    within(i, [&] {
      if (paired && in.begin_array() != 2) throw ValueError("is not a key and a value");
      translate();
      if (paired) in.end();
    });
  }
  in.end();
}

/// The arguments of [method, arguments], next in the reader that this returns.
CborReader arguments_in(ByteView call);

}  // namespace vouch::detail
