// Optionals, lists and maps: with this header, Codec<T> knows every type. Not public API.
#pragma once

#include <map>
#include <unordered_map>

#include "vouch/services/detail/fields.hpp"

namespace vouch::detail {

const Type* describe_optional(Schema& schema, Describer item);
/// With no `item`, it is bytes.
const Type* describe_list(Schema& schema, Describer item, Type::Form form = Type::Form::plain,
                          std::size_t size = 0);
const Type* describe_map(Schema& schema, Describer key, Describer item);

template <class T>
requires is_optional<T>
struct BuiltIn<T> {
  using Item = std::remove_cvref_t<decltype(*std::declval<T>())>;
  static_assert(!is_nullable<Item>,
                "vouch: an optional or a Defaulted directly inside an optional cannot be sent");

  static void write(CborWriter& out, const T& value) {
    value ? Codec<Item>::write(out, *value) : out.null();
  }
  static void read(CborReader& in, T& value) {
    if (in.null()) return value.reset();
    constexpr bool on_heap = !std::is_same_v<T, std::optional<Item>>;
    if constexpr (on_heap) in.charge(1, sizeof(Item));
    const auto make = [&](auto&&... from) -> Item& {
      if constexpr (on_heap) {
        value = std::make_unique<Item>(std::move(from)...);
      } else {
        value.emplace(std::move(from)...);
      }
      return *value;
    };
    if constexpr (std::is_same_v<Slot<Item>, Item>) {
      Codec<Item>::read(in, make());
    } else {
      Slot<Item> slot;
      Codec<Slot<Item>>::read(in, slot);
      make(filled(slot));
    }
  }
  static const Type* describe(Schema& schema) {
    return describe_optional(schema, Codec<Item>::describe);
  }
};

/// It is always sent. To peers it is an optional, whose absence they need not understand.
template <class T>
struct BuiltIn<Defaulted<T>> {
  static_assert(!is_nullable<T>,
                "vouch: a Defaulted cannot hold an optional, since a peer leaves an empty one out. "
                "Use one or the other");

  static void write(CborWriter& out, const T& value) { Codec<T>::write(out, value); }
  static void read(CborReader& in, T& value) {
    if (!in.null()) Codec<T>::read(in, value);
  }
  static const Type* describe(Schema& schema) {
    return describe_optional(schema, Codec<T>::describe);
  }
};

template <class Item, class Items>
void write_list(CborWriter& out, const Items& items) {
  out.begin_array(items.size());
  std::size_t index = 0;
  for (const Item& item : items) within(index++, [&] { Codec<Item>::write(out, item); });
  out.end();
}

template <class Item>
requires(!RawByte<Item>) struct BuiltIn<std::vector<Item>> {
  static void write(CborWriter& out, const std::vector<Item>& value) {
    write_list<Item>(out, value);
  }
  static void read(CborReader& in, std::vector<Item>& value) {
    const std::size_t size = in.begin_array();
    in.charge(size, sizeof(Item));
    value.clear();
    value.reserve(size);
    for (std::size_t i = 0; i < size; ++i) {
      Slot<Item> item{};
      within(i, [&] { Codec<Slot<Item>>::read(in, item); });
      value.push_back(std::move(filled(item)));
    }
    in.end();
  }
  static const Type* describe(Schema& schema) {
    return describe_list(schema, Codec<Item>::describe);
  }
};

template <class Item, std::size_t size>
struct BuiltIn<std::array<Item, size>> {
  static void write(CborWriter& out, const std::array<Item, size>& value) {
    write_list<Item>(out, value);
  }
  static void read(CborReader& in, std::array<Item, size>& value) {
    check_array_size(in.begin_array(), size);
    std::size_t index = 0;
    for (Item& item : value) within(index++, [&] { Codec<Item>::read(in, item); });
    in.end();
  }
  static const Type* describe(Schema& schema) {
    return describe_list(schema, Codec<Item>::describe, Type::Form::array, size);
  }
};

template <RawByte Byte, std::size_t size>
struct BuiltIn<std::array<Byte, size>> {
  static void write(CborWriter& out, const std::array<Byte, size>& value) {
    out.bytes({reinterpret_cast<const std::uint8_t*>(value.data()), size});
  }
  static void read(CborReader& in, std::array<Byte, size>& value) {
    const ByteView bytes = in.bytes();
    check_array_size(bytes.size(), size);
    if constexpr (size > 0) std::memcpy(value.data(), bytes.data(), size);
  }
  static const Type* describe(Schema& schema) {
    return describe_list(schema, nullptr, Type::Form::array, size);
  }
};

/// Counts the work that a hash table's collisions make, since a peer chooses the keys.
class Collisions {
 public:
  explicit Collisions(std::size_t keys) : allowed_(16 * keys + 2048) {}
  /// Whether the table should try another number of buckets. Throws ValueError once three have not
  /// helped.
  bool are_too_many(std::size_t bucket_size);

 private:
  std::size_t allowed_;
  std::size_t counted_ = 0;
  int retries_ = 0;
};

/// Fills a set or a map with `size` entries. `read_entry` adds one, and gives its key.
template <class Table, class ReadEntry>
void fill_table(CborReader& in, Table& table, std::size_t size, ReadEntry read_entry) {
  constexpr std::size_t node_overhead = 48;
  constexpr bool is_hashed = requires { table.bucket_count(); };
  in.charge(size, sizeof(typename Table::value_type) + node_overhead);
  table.clear();
  if constexpr (is_hashed) table.reserve(size);
  [[maybe_unused]] Collisions collisions(size);
  for (std::size_t i = 0; i < size; ++i) {
    [[maybe_unused]] const typename Table::key_type* key = nullptr;
    within(i, [&] { key = read_entry(); });
    if constexpr (is_hashed) {
      const bool crowded = collisions.are_too_many(table.bucket_size(table.bucket(*key)));
      if (crowded) table.rehash(table.bucket_count() + 1);
    }
  }
  in.end();
}

/// std::set and std::unordered_set, without the cost of their headers.
template <class T>
concept UniqueSet = std::is_same_v<typename T::key_type, typename T::value_type> &&
                    !boost::describe::has_describe_members<T>::value &&
                    requires(T & set, typename T::key_type key) {
  set.insert(std::move(key)).second;
};

template <UniqueSet Set>
struct BuiltIn<Set> {
  using Item = typename Set::key_type;

  static void write(CborWriter& out, const Set& value) { write_list<Item>(out, value); }
  static void read(CborReader& in, Set& value) {
    fill_table(in, value, in.begin_array(), [&] {
      Slot<Item> item{};
      Codec<Slot<Item>>::read(in, item);
      const auto added = value.insert(std::move(filled(item)));
      if (!added.second) refuse_value("repeats an earlier item of its set");
      return std::addressof(*added.first);
    });
  }
  static const Type* describe(Schema& schema) {
    return describe_list(schema, Codec<Item>::describe, Type::Form::set);
  }
};

template <class T>
inline constexpr bool is_text = std::is_same_v<T, std::string> || std::is_same_v<T, Principal>;
template <class Rep, class Period>
inline constexpr bool is_text<std::chrono::duration<Rep, Period>> = true;

template <class Map>
struct MapCodec {
  using Key = typename Map::key_type;
  using Item = typename Map::mapped_type;
  static constexpr bool has_text_keys = is_text<WireOf<Key>>;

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
    fill_table(in, value, has_text_keys ? in.begin_map() : in.begin_array(), [&] {
      if (!has_text_keys && in.begin_array() != 2) refuse_value("is not a key and a value");
      Slot<Key> key{};
      Codec<Slot<Key>>::read(in, key);
      const auto add = [&](auto&&... item) {
        const auto added = value.try_emplace(std::move(filled(key)), std::move(item)...);
        if (!added.second) refuse_value("repeats an earlier key");
        return added.first;
      };
      typename Map::iterator entry;
      if constexpr (std::is_same_v<Slot<Item>, Item>) {
        entry = add();
        Codec<Item>::read(in, entry->second);
      } else {
        Slot<Item> item;
        Codec<Slot<Item>>::read(in, item);
        entry = add(filled(item));
      }
      if (!has_text_keys) in.end();
      return std::addressof(entry->first);
    });
  }
  static const Type* describe(Schema& schema) {
    return describe_map(schema, Codec<Key>::describe, Codec<Item>::describe);
  }
};

template <class... Parts>
struct BuiltIn<std::map<Parts...>> : MapCodec<std::map<Parts...>> {};
template <class... Parts>
struct BuiltIn<std::unordered_map<Parts...>> : MapCodec<std::unordered_map<Parts...>> {};

}  // namespace vouch::detail
