// Codec<T> writes, reads and describes a T. Not public API.
//
// This file has what every type shares, and users' own types. values.hpp has the single values,
// fields.hpp those with named parts, and containers.hpp the rest. Whatever need not be a template
// is in the library, since each file that makes a call compiles the rest again.
#pragma once

#include <optional>

#include "vouch/envelopes/detail/cbor.hpp"
#include "vouch/envelopes/detail/description.hpp"
#include "vouch/services/values.hpp"

namespace vouch::detail {

template <class>
inline constexpr bool never_true = false;

/// Specialised for each type that Vouch knows.
template <class T>
struct BuiltIn {
  static_assert(never_true<T>,
                "vouch: this type cannot be sent. Use bool, a sized integer, double, std::string, "
                "vouch::Bytes, an enum class, a system_clock time point, a duration, "
                "std::optional, vector, array, set, map, pair, tuple or variant, or a struct that "
                "BOOST_DESCRIBE_STRUCT describes; or specialise vouch::Convert for it");
  static void write(CborWriter&, const T&);
  static void read(CborReader&, T&);
  static const Type* describe(Schema&);
};

template <class T>
struct Codec : BuiltIn<T> {};

template <class T>
concept Converted = !requires {
  typename Convert<T>::Unspecialised;
};

// The three functions of a Codec, for code that does not know the type.

using Describer = const Type* (*)(Schema&);

struct Source {
  const void* value = nullptr;
  void (*write)(CborWriter&, const void*) = nullptr;
};

struct Sink {
  void* value;
  void (*read)(CborReader&, void*);
};

template <class T>
void write_erased(CborWriter& out, const void* value) {
  Codec<T>::write(out, *static_cast<const T*>(value));
}

template <class T>
void read_erased(CborReader& in, void* value) {
  Codec<T>::read(in, *static_cast<T*>(value));
}

template <class T>
Source source_of(const T& value) {
  return {std::addressof(value), write_erased<T>};
}

template <class T>
Sink sink_of(T& value) {
  return {std::addressof(value), read_erased<T>};
}

/// Throws ValueError.
[[noreturn]] void refuse_value(const char* problem);

// A Slot<T> is somewhere to read a T into, and filled() gives that T afterwards.

template <class T>
struct LateSlot {
  std::optional<T> value;
};

template <class T>
using Slot = std::conditional_t<std::is_default_constructible_v<T>, T, LateSlot<T>>;

template <class T>
T& filled(T& slot) {
  return slot;
}
template <class T>
T& filled(LateSlot<T>& slot) {
  return *slot.value;  // NOLINT(bugprone-unchecked-optional-access): reading fills it, or throws
}

/// The built-in type as which a T travels.
template <class T>
struct WireType {
  using type = T;
};
template <class T>
using WireOf = typename WireType<T>::type;
template <class T>
struct WireType<LateSlot<T>> : WireType<T> {};

template <class T>
concept WellConverted = Converted<T> &&
    requires(const T& value, const typename Convert<T>::Wire& wire) {
  { Convert<T>::to(value) } -> std::convertible_to<const typename Convert<T>::Wire&>;
  { Convert<T>::from(wire) } -> std::convertible_to<T>;
  requires !std::is_same_v<T, typename Convert<T>::Wire>;
};

template <WellConverted T>
struct WireType<T> : WireType<typename Convert<T>::Wire> {};

/// Turns the exception in flight, which a user's conversion threw, into a ValueError.
[[noreturn]] void refuse_conversion();

template <Converted T>
struct Codec<T> {
  static_assert(never_true<T>,
                "vouch: Convert<T> needs `using Wire = AnotherType;`, "
                "`static Wire to(const T&);` and `static T from(const Wire&);`");
  static void write(CborWriter&, const T&);
  static void read(CborReader&, T&);
  static const Type* describe(Schema&);
};

template <WellConverted T>
struct Codec<T> {
  using Wire = typename Convert<T>::Wire;

  static void write(CborWriter& out, const T& value) {
    const auto convert = [&]() -> decltype(auto) {
      try {
        return Convert<T>::to(value);
      } catch (...) {
        refuse_conversion();
      }
    };
    Codec<Wire>::write(out, convert());
  }
  static T take(CborReader& in) {
    Slot<Wire> wire{};
    Codec<Slot<Wire>>::read(in, wire);
    try {
      return Convert<T>::from(std::move(filled(wire)));
    } catch (...) {
      refuse_conversion();
    }
  }
  static void read(CborReader& in, T& value) { value = take(in); }
  static const Type* describe(Schema& schema) { return Codec<Wire>::describe(schema); }
};

template <class T>
struct BuiltIn<LateSlot<T>> {
  static_assert(Converted<T>,
                "vouch: this type cannot be read, since it or a part of it has no default "
                "constructor. Give it one, or specialise vouch::Convert for the whole type");
  static void read(CborReader& in, LateSlot<T>& slot) {
    if constexpr (WellConverted<T>) slot.value.emplace(Codec<T>::take(in));
  }
};

}  // namespace vouch::detail
