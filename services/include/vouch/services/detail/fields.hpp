// Values with named parts: structs, lists of arguments, tuples and variants. Not public API.
#pragma once

#include <array>
#include <memory>
#include <tuple>
#include <variant>

#include "vouch/services/detail/undescribed.hpp"
#include "vouch/services/detail/undescribed_warning.hpp"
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
inline constexpr bool is_defaulted = false;
template <class T>
inline constexpr bool is_defaulted<Defaulted<T>> = true;

/// Whether it can be read from a null. A field that is left out reads as one.
template <class T>
inline constexpr bool is_nullable = is_optional<WireOf<T>> || is_defaulted<WireOf<T>>;

/// It has no value if the field is to be left out.
template <class T>
Source field_source(const T& value) {
  if constexpr (is_optional<T> && !Converted<T>) {
    if (!value) return {};
  }
  return source_of(value);
}

struct FieldSink {
  Sink sink;
  bool is_nullable;
  mutable bool seen = false;
};

// Each of these takes one name for each item of its list.
void write_fields(CborWriter& out, const std::string_view* names,
                  std::initializer_list<Source> fields);
void read_fields(CborReader& in, const std::string_view* names,
                 std::initializer_list<FieldSink> fields);
std::vector<Field> fields_of(Schema& schema, const std::string_view* names,
                             std::initializer_list<Describer> fields);
const Type* describe_structure(Schema& schema, const std::type_info& cpp_type,
                               const std::string_view* names,
                               std::initializer_list<Describer> fields,
                               Type::Form form = Type::Form::plain);

template <class... Ts>
void read_fields_into(CborReader& in, const std::string_view* names, Ts&... values) {
  read_fields(in, names, {FieldSink{sink_of(values), is_nullable<Ts>}...});
}

template <class... Ts>
std::vector<Field> describe_fields(Schema& schema, const std::string_view* names) {
  return fields_of(schema, names, {Codec<Ts>::describe...});
}

template <class T, class Members>
struct StructCodec;

template <class T, template <class...> class List, class... Members>
struct StructCodec<T, List<Members...>> {
  static constexpr std::array<std::string_view, sizeof...(Members)> names{Members::name...};

  static void write(CborWriter& out, [[maybe_unused]] const T& value) {
    write_fields(out, names.data(), {field_source(value.*Members::pointer)...});
  }
  static void read(CborReader& in, [[maybe_unused]] T& value) {
    read_fields_into(in, names.data(), value.*Members::pointer...);
  }
  static const Type* describe(Schema& schema) {
    if constexpr (has_undescribed_part<T, MemberOf<decltype(Members::pointer)>...>()) {
      warn_of_undescribed_part<T>();
    }
    return describe_structure(
        schema, typeid(T), names.data(),
        {Codec<typename MemberOf<decltype(Members::pointer)>::Held>::describe...});
  }
};

template <class T>
requires boost::describe::has_describe_members<T>::value struct BuiltIn<T>
    : StructCodec<T, boost::describe::describe_members<T, boost::describe::mod_any_access |
                                                              boost::describe::mod_inherited>> {
};

template <class Contract>
struct BuiltIn<ServiceRef<Contract>> {
  using Reference = ServiceRef<Contract>;
  using Owner = decltype(Reference::owner);
  using Address = decltype(Reference::address);
  static constexpr std::array<std::string_view, 2> names{"address", "owner"};

  static void write(CborWriter& out, const Reference& value) {
    write_fields(out, names.data(), {source_of(value.address), source_of(value.owner)});
  }
  static void read(CborReader& in, Reference& value) {
    read_fields_into(in, names.data(), value.address, value.owner);
  }
  static const Type* describe(Schema& schema) {
    return describe_structure(schema, typeid(ServiceRef<void>), names.data(),
                              {Codec<Address>::describe, Codec<Owner>::describe});
  }
};

// The parts of a tuple or variant are named by their places, so no C++ name reaches a peer.

inline constexpr std::size_t max_places = 256;
/// "item0" and so on, and "case0" and so on.
const std::string_view* item_names();
const std::string_view* case_names();

template <class First, class Second>
struct BuiltIn<std::pair<First, Second>> {
  using Pair = std::pair<First, Second>;
  static constexpr std::array<std::string_view, 2> names{"first", "second"};

  static void write(CborWriter& out, const Pair& value) {
    write_fields(out, names.data(), {field_source(value.first), field_source(value.second)});
  }
  static void read(CborReader& in, Pair& value) {
    read_fields_into(in, names.data(), value.first, value.second);
  }
  static const Type* describe(Schema& schema) {
    return describe_structure(schema, typeid(Pair), names.data(),
                              {Codec<First>::describe, Codec<Second>::describe}, Type::Form::tuple);
  }
};

template <class... Items>
struct BuiltIn<std::tuple<Items...>> {
  using Tuple = std::tuple<Items...>;
  static_assert(sizeof...(Items) <= max_places, "vouch: a tuple has at most 256 items");

  static void write(CborWriter& out, const Tuple& value) {
    std::apply(
        [&](const Items&... each) { write_fields(out, item_names(), {field_source(each)...}); },
        value);
  }
  static void read(CborReader& in, Tuple& value) {
    std::apply([&](Items&... each) { read_fields_into(in, item_names(), each...); }, value);
  }
  static const Type* describe(Schema& schema) {
    return describe_structure(schema, typeid(Tuple), item_names(), {Codec<Items>::describe...},
                              Type::Form::tuple);
  }
};

/// Stands for the result of a void method. Any result is accepted, so a method can gain one.
template <>
struct BuiltIn<std::monostate> {
  static void write(CborWriter& out, std::monostate /*value*/) { out.null(); }
  static void read(CborReader& in, std::monostate& /*value*/) { in.skip(); }
  static const Type* describe(Schema& schema) {
    return describe_scalar(schema, Type::Kind::nothing);
  }
};

template <class R>
using ValueOf = std::conditional_t<std::is_void_v<R>, std::monostate, R>;

/// In a variant, std::monostate is a struct with no fields.
struct EmptyCase {
  static void write(CborWriter& out, std::monostate value);
  static void read(CborReader& in, std::monostate& value);
  static const Type* describe(Schema& schema);
};

/// Reads up to the value, and gives its place among `count` alternatives.
std::size_t begin_case(CborReader& in, std::size_t count);

template <class... Cases>
struct BuiltIn<std::variant<Cases...>> {
  using Variant = std::variant<Cases...>;
  static_assert(sizeof...(Cases) <= max_places, "vouch: a variant has at most 256 alternatives");
  template <class T>
  using CaseCodec = std::conditional_t<std::is_same_v<T, std::monostate>, EmptyCase, Codec<T>>;

  template <class Visit>
  static void visit_case(std::size_t index, Visit visit) {
    within(case_names()[index],
           [&] { boost::mp11::mp_with_index<sizeof...(Cases)>(index, visit); });
  }
  static void write(CborWriter& out, const Variant& value) {
    if (value.valueless_by_exception()) refuse_value("is a variant that has lost its value");
    out.begin_map(1);
    out.name(case_names()[value.index()]);
    visit_case(value.index(), [&]<class Index>(Index /*index*/) {
      using Case = std::variant_alternative_t<Index::value, Variant>;
      CaseCodec<Case>::write(out, *std::get_if<Index::value>(&value));
    });
    out.end();
  }
  static void read(CborReader& in, Variant& value) {
    visit_case(begin_case(in, sizeof...(Cases)), [&]<class Index>(Index /*index*/) {
      using Case = Slot<std::variant_alternative_t<Index::value, Variant>>;
      Case slot{};
      CaseCodec<Case>::read(in, slot);
      value.template emplace<Index::value>(std::move(filled(slot)));
    });
    in.end();
  }
  static const Type* describe(Schema& schema) {
    return describe_structure(schema, typeid(Variant), case_names(),
                              {CaseCodec<Cases>::describe...}, Type::Form::variant);
  }
};

}  // namespace vouch::detail
