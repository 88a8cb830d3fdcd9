#include "cli/vouch/blank_arguments.hpp"

#include <algorithm>

#include "envelopes/internal/json_values.hpp"

namespace vouch::cli {
namespace {

using namespace detail;

/// The description may be a stranger's, in which a few types multiply into billions of values.
class BlankWriter {
 public:
  void fields(const std::vector<Field>& all) {
    out_.begin_map(all.size());
    for (const Field& field : all) {
      out_.name(field.name);
      value(*field.type);
    }
    out_.end();
  }

  ByteView written() const { return bytes_.view(); }

 private:
  static constexpr std::size_t brief_after = 16 << 10;
  static constexpr std::size_t max_size = 1 << 20;

  void value(const Type& type) {
    check_room(0);
    switch (type.kind) {
      case Type::Kind::nothing:
        return out_.null();
      case Type::Kind::boolean:
        return out_.boolean(false);
      case Type::Kind::integer:
      case Type::Kind::floating:
        return out_.natural(0);
      case Type::Kind::string:
        return out_.name(type.form == Type::Form::duration ? "0s" : "");
      case Type::Kind::bytes:
        check_room(type.size);
        return out_.bytes(Bytes(type.size));
      case Type::Kind::principal:
        return out_.name("Name");
      case Type::Kind::time:
        return write_timestamp(out_, {});
      case Type::Kind::enumeration:
        return out_.name(type.enumerators.empty() ? "" : type.enumerators.front());
      case Type::Kind::optional:
        return is_worth_showing(*type.item) ? value(*type.item) : out_.null();
      case Type::Kind::list:
        return list(type);
      case Type::Kind::map:
        return map(type);
      case Type::Kind::structure:
        return structure(type);
    }
  }

  void list(const Type& type) {
    std::size_t size = is_worth_showing(*type.item) ? 1 : 0;
    if (type.form == Type::Form::array) size = type.size;
    out_.begin_array(size);
    for (std::size_t i = 0; i < size; ++i) value(*type.item);
    out_.end();
  }

  void map(const Type& type) {
    const std::size_t size = is_worth_showing(*type.key) && is_worth_showing(*type.item) ? 1 : 0;
    const bool paired = !has_text_keys(type);
    paired ? out_.begin_array(size) : out_.begin_map(size);
    if (size == 1) {
      if (paired) out_.begin_array(2);
      value(*type.key);
      value(*type.item);
      if (paired) out_.end();
    }
    out_.end();
  }

  void structure(const Type& type) {
    open_.push_back(&type);
    if (type.form == Type::Form::variant && !type.fields.empty()) {
      const Field& first = type.fields.front();
      const bool unwraps = first.type->kind == Type::Kind::optional && !is_open(*first.type->item);
      fields({{first.name, unwraps ? first.type->item : first.type}});
    } else {
      fields(type.fields);
    }
    open_.pop_back();
  }

  bool is_open(const Type& type) const { return std::ranges::count(open_, &type) != 0; }
  bool is_worth_showing(const Type& type) const {
    return !is_open(type) && open_.size() < max_depth / 4 && bytes_.size() < brief_after;
  }
  void check_room(std::size_t more) const {
    if (bytes_.size() + more > max_size) throw ValueError("takes more than 1 MiB", Code::too_large);
  }

  Buffer bytes_;
  CborWriter out_{bytes_};
  std::vector<const Type*> open_;  // the structures that are being written
};

}  // namespace

Buffer blank_arguments(const std::vector<Field>& parameters) try {
  BlankWriter blank;
  blank.fields(parameters);
  CborReader in(blank.written());
  Buffer json;
  fields_to_json(parameters, in, json);
  return json;
} catch (const ValueError& bad) {
  throw bad.to_error("the smallest arguments");
}

}  // namespace vouch::cli
