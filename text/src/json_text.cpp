#include "text/internal/json_text.hpp"

#include <nlohmann/json.hpp>

#include "text/internal/json.hpp"

namespace vouch::detail {
namespace {

void put_indented(std::string& out, JsonValue value, const std::string& indent) {
  const bool is_object = value.is(JsonKind::object);
  if (!is_object && !value.is(JsonKind::array)) {
    out +=
        value.is(JsonKind::string) ? JsonText(value.text()).compact() : std::string(value.text());
    return;
  }
  const std::string deeper = indent + "  ";
  out += is_object ? '{' : '[';
  for (JsonValue item = value.first(); item; item = item.next()) {
    out.append("\n").append(deeper);
    if (is_object) out.append(JsonText(item.key()).compact()).append(": ");
    put_indented(out, item, deeper);
    out += item.next() ? "," : "\n" + indent;
  }
  out += is_object ? '}' : ']';
}

}  // namespace

JsonText::JsonText(std::string_view string)
    : text_(nlohmann::json(string).dump(-1, ' ', false, nlohmann::json::error_handler_t::replace)) {
}

JsonText JsonText::spelt(std::string text) {
  JsonText value;
  value.text_ = std::move(text);
  return value;
}

JsonText JsonText::strings(const std::vector<std::string>& strings) {
  JsonText list = array();
  for (const std::string& string : strings) list.push(string);
  return list;
}

JsonText& JsonText::add(std::string_view field, const JsonText& value) {
  append(JsonText(field).text_ + ":" + value.text_);
  return *this;
}

void JsonText::append(std::string_view member) {
  if (!empty()) text_.insert(text_.size() - 1, ",");
  text_.insert(text_.size() - 1, member);
}

std::string JsonText::indented() const {
  const JsonDocument document(text_);
  std::string out;
  put_indented(out, document.root(), "");
  return out + "\n";
}

}  // namespace vouch::detail
