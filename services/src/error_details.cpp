// An error's details are kept and sent as JSON, in every envelope. No contract describes them, and
// so any reader can show them.
#include "vouch/services/detail/detail_codec.hpp"

#include <algorithm>

#include "core/internal/control.hpp"
#include "envelopes/internal/json_values.hpp"

namespace vouch::detail {
namespace {

/// Unknown fields are skipped, so without this a struct of optionals would match every object.
bool shares_a_field(const Type& type, JsonValue given) {
  if (type.kind != Type::Kind::structure || given.size() == 0) return true;
  return std::ranges::any_of(
      type.fields, [&](const Field& field) { return static_cast<bool>(given[field.name]); });
}

bool read_detail(const Type& type, JsonValue given, Sink value) try {
  Buffer bytes;
  CborWriter out(bytes);
  value_from_json(type, given, out);
  if (!shares_a_field(type, given)) return false;
  CborReader in(bytes.view());
  value.read(in, value.value);
  return true;
} catch (const ValueError&) {
  return false;
}

}  // namespace

Error add_detail(const Error& error, Describer describe, Source value) {
  Error extended = error;
  std::string& details = ErrorAccess::details(extended);
  try {
    Buffer bytes;
    CborWriter out(bytes);
    value.write(out, value.value);
    CborReader in(bytes.view());
    Schema schema;
    Buffer json;
    json.put(details.empty() ? "[" : details.substr(0, details.size() - 1) + ",");
    value_to_json(*describe(schema), in, json);
    json.put_u8(']');
    if (json.size() > max_details_bytes) throw ValueError("takes more than 16 KiB");
    details = text_of(json.view());
  } catch (const ValueError& bad) {
    ErrorAccess::message(extended) +=
        " (" + bad.to_error("a detail that was left out").message() + ")";
  }
  return extended;
}

void find_detail(const Error& error, Describer describe, Sink value) {
  const std::string& details = ErrorAccess::details(error);
  if (details.empty()) return;
  std::optional<JsonDocument> document;
  try {
    document.emplace(details);
  } catch (const Error&) {
    return;  // a peer's text, which then holds no detail of any type
  }
  if (!document->root().is(JsonKind::array)) return;
  Schema schema;
  const Type& type = *describe(schema);
  for (JsonValue each = document->root().first(); each; each = each.next()) {
    if (read_detail(type, each, value)) return;
  }
}

}  // namespace vouch::detail
