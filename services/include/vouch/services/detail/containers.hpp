// How values made of other values are written, read and described. Not public API.
#pragma once

#include <array>
#include <map>
#include <memory>
#include <optional>
#include <tuple>
#include <unordered_map>

#include "vouch/services/detail/values.hpp"
#include "vouch/services/service_ref.hpp"

namespace vouch::detail {

template <class T>
inline constexpr bool is_optional = false;
template <class T>
inline constexpr bool is_optional<std::optional<T>> = true;
/// A unique_ptr is an optional through which a struct can hold its own type.
template <class T>
inline constexpr bool is_optional<std::unique_ptr<T>> = true;

template <class T>
requires is_optional<T>
struct Codec<T> {
  using Item = std::remove_cvref_t<decltype(*std::declval<T>())>;
  static_assert(!is_optional<Item>,
                "vouch: an optional directly inside an optional cannot be sent");

  static void write(CborWriter& out, const T& value) {
    value ? Codec<Item>::write(out, *value) : out.null();
  }
  static void read(CborReader& in, T& value) {
    if (in.null()) return value.reset();
    if constexpr (std::is_same_v<T, std::optional<Item>>) {
      value.emplace();
    } else {
      in.charge(1, sizeof(Item));
      value = std::make_unique<Item>();
    }
    Codec<Item>::read(in, *value);
  }
  static const Type* describe(Schema& schema) {
    return schema.add({.kind = Type::Kind::optional, .item = Codec<Item>::describe(schema)});
  }
};

template <class Item>
requires(!std::is_same_v<Item, std::uint8_t> &&
         !std::is_same_v<Item, std::byte>) struct Codec<std::vector<Item>> {
  static void write(CborWriter& out, const std::vector<Item>& value) {
    out.begin_array(value.size());
    for (std::size_t i = 0; i < value.size(); ++i) {
      within(i, [&] { Codec<Item>::write(out, value[i]); });
    }
    out.end();
  }
  static void read(CborReader& in, std::vector<Item>& value) {
    const std::size_t size = in.begin_array();
    in.charge(size, sizeof(Item));
    value.clear();
    value.reserve(size);
    for (std::size_t i = 0; i < size; ++i) {
      Item item{};
      within(i, [&] { Codec<Item>::read(in, item); });
      value.push_back(std::move(item));
    }
    in.end();
  }
  static const Type* describe(Schema& schema) {
    return schema.add({.kind = Type::Kind::list, .item = Codec<Item>::describe(schema)});
  }
};

template <class Map>
struct MapCodec {
  using Key = typename Map::key_type;
  using Item = typename Map::mapped_type;
  static constexpr bool has_text_keys =
      std::is_same_v<Key, std::string> || std::is_same_v<Key, Principal>;
  static constexpr std::size_t node_overhead = 48;

  static void write(CborWriter& out, const Map& value) {
    has_text_keys ? out.begin_map(value.size()) : out.begin_array(value.size());
    std::size_t index = 0;
    for (const auto& entry : value) {
      within(index++, [&] {
        if (!has_text_keys) out.begin_array(2);
        Codec<Key>::write(out, entry.first);
        Codec<Item>::write(out, entry.second);
        if (!has_text_keys) out.end();
      });
    }
    out.end();
  }
  static void read(CborReader& in, Map& value) {
    const std::size_t size = has_text_keys ? in.begin_map() : in.begin_array();
    in.charge(size, sizeof(Key) + sizeof(Item) + node_overhead);
    value.clear();
    for (std::size_t i = 0; i < size; ++i) {
      within(i, [&] {
        if (!has_text_keys && in.begin_array() != 2) throw ValueError("is not a key and a value");
        Key key{};
        Codec<Key>::read(in, key);
        const auto [entry, is_new] = value.try_emplace(std::move(key));
        if (!is_new) throw ValueError("repeats an earlier key");
        Codec<Item>::read(in, entry->second);
        if (!has_text_keys) in.end();
      });
    }
    in.end();
  }
  static const Type* describe(Schema& schema) {
    return schema.add({.kind = Type::Kind::map,
                       .key = Codec<Key>::describe(schema),
                       .item = Codec<Item>::describe(schema)});
  }
};

template <class... Parts>
struct Codec<std::map<Parts...>> : MapCodec<std::map<Parts...>> {};
template <class... Parts>
struct Codec<std::unordered_map<Parts...>> : MapCodec<std::unordered_map<Parts...>> {};

// Structs and argument lists are both named fields. An optional field without a value is left out.

template <class T>
bool is_present(const T& value) {
  if constexpr (is_optional<T>) return static_cast<bool>(value);
  return true;
}

template <class... Ts>
void write_fields(CborWriter& out, [[maybe_unused]] const std::string_view* names,
                  const Ts&... values) {
  out.begin_map((std::size_t{is_present(values)} + ... + 0));
  [[maybe_unused]] const auto write_one = [&]<class T>(std::string_view name, const T& value) {
    if (!is_present(value)) return;
    out.name(name);
    within(name, [&] { Codec<T>::write(out, value); });
  };
  (write_one(*names++, values), ...);
  out.end();
}

/// One field that is being read.
struct FieldTarget {
  void* value;
  void (*read)(CborReader&, void*);
  bool is_optional;
  bool seen = false;
};

void read_fields(CborReader& in, const std::string_view* names, std::span<FieldTarget> targets);

template <class T>
FieldTarget field_target(T& value) {
  if constexpr (is_optional<T>) value.reset();
  return {&value, [](CborReader& in, void* to) { Codec<T>::read(in, *static_cast<T*>(to)); },
          is_optional<T>};
}

template <class... Ts>
void read_fields_into(CborReader& in, const std::string_view* names, Ts&... values) {
  std::array<FieldTarget, sizeof...(Ts)> targets{field_target(values)...};
  read_fields(in, names, targets);
}

template <class... Ts>
std::vector<Field> describe_fields([[maybe_unused]] Schema& schema,
                                   [[maybe_unused]] const std::string_view* names) {
  return {Field{std::string(*names++), Codec<Ts>::describe(schema)}...};
}

template <class T, class Members>
struct StructCodec;

template <class T, template <class...> class List, class... Members>
struct StructCodec<T, List<Members...>> {
  static constexpr std::array<std::string_view, sizeof...(Members)> names{Members::name...};

  static void write(CborWriter& out, [[maybe_unused]] const T& value) {
    write_fields(out, names.data(), value.*Members::pointer...);
  }
  static void read(CborReader& in, [[maybe_unused]] T& value) {
    read_fields_into(in, names.data(), value.*Members::pointer...);
  }
  static const Type* describe(Schema& schema) {
    const auto [type, is_new] = schema.named(typeid(T), Type::Kind::structure);
    if (is_new) {
      type->fields =
          describe_fields<std::remove_cvref_t<decltype(std::declval<T&>().*Members::pointer)>...>(
              schema, names.data());
    }
    return type;
  }
};

template <class T>
requires boost::describe::has_describe_members<T>::value struct Codec<T>
    : StructCodec<T, boost::describe::describe_members<T, boost::describe::mod_any_access |
                                                              boost::describe::mod_inherited>> {
};

template <class Contract>
struct Codec<ServiceRef<Contract>> {
  static constexpr std::array<std::string_view, 2> names{"address", "owner"};

  static void write(CborWriter& out, const ServiceRef<Contract>& value) {
    write_fields(out, names.data(), value.address, value.owner);
  }
  static void read(CborReader& in, ServiceRef<Contract>& value) {
    read_fields_into(in, names.data(), value.address, value.owner);
  }
  static const Type* describe(Schema& schema) {
    const auto [type, is_new] = schema.named(typeid(ServiceRef<void>), Type::Kind::structure);
    if (is_new) type->fields = describe_fields<std::string, Principal>(schema, names.data());
    return type;
  }
};

/// Stands for the result of a void method. Any result is accepted, so a method can gain one.
template <>
struct Codec<std::monostate> {
  static void write(CborWriter& out, std::monostate /*value*/) { out.null(); }
  static void read(CborReader& in, std::monostate& /*value*/) { in.skip(); }
  static const Type* describe(Schema& schema) { return schema.add({Type::Kind::nothing}); }
};

template <class R>
using ValueOf = std::conditional_t<std::is_void_v<R>, std::monostate, R>;

}  // namespace vouch::detail
