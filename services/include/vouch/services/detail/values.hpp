// How single values are written, read and described. Not public API.
#pragma once

#include <boost/describe.hpp>
#include <boost/mp11/algorithm.hpp>
#include <chrono>
#include <limits>

#include "vouch/core/principal.hpp"
#include "vouch/services/detail/codec.hpp"

namespace vouch::detail {

const Type* describe_scalar(Schema& schema, Type::Kind kind, int bits = 0, bool is_signed = false);

template <>
struct BuiltIn<bool> {
  static void write(CborWriter& out, bool value) { out.boolean(value); }
  static void read(CborReader& in, bool& value) { value = in.boolean(); }
  static const Type* describe(Schema& schema) {
    return describe_scalar(schema, Type::Kind::boolean);
  }
};

/// Plain char is left out, since its sign differs between machines.
template <class T>
concept SizedInteger =
    std::is_integral_v<T> && sizeof(T) <= 8 &&
    !boost::mp11::mp_contains<
        boost::mp11::mp_list<bool, char, wchar_t, char8_t, char16_t, char32_t>, T>::value;

template <SizedInteger T>
struct BuiltIn<T> {
  using Range = std::numeric_limits<T>;

  static void write(CborWriter& out, T value) {
    if constexpr (Range::is_signed) {
      out.integer(value);
    } else {
      out.natural(value);
    }
  }
  static void read(CborReader& in, T& value) {
    if constexpr (Range::is_signed) {
      value = static_cast<T>(in.integer(Range::min(), Range::max()));
    } else {
      value = static_cast<T>(in.natural(Range::max()));
    }
  }
  static const Type* describe(Schema& schema) {
    return describe_scalar(schema, Type::Kind::integer, 8 * sizeof(T), Range::is_signed);
  }
};

template <>
struct BuiltIn<double> {
  static void write(CborWriter& out, double value) { out.floating(value); }
  static void read(CborReader& in, double& value) { value = in.floating(); }
  static const Type* describe(Schema& schema) {
    return describe_scalar(schema, Type::Kind::floating, 64);
  }
};

template <>
struct BuiltIn<float> {
  static void write(CborWriter& out, float value) { out.floating(value); }
  static void read(CborReader& in, float& value);
  static const Type* describe(Schema& schema) {
    return describe_scalar(schema, Type::Kind::floating, 32);
  }
};

template <>
struct BuiltIn<std::string> {
  static void write(CborWriter& out, const std::string& value) { out.text(value); }
  static void read(CborReader& in, std::string& value) { value = in.text(); }
  static const Type* describe(Schema& schema) {
    return describe_scalar(schema, Type::Kind::string);
  }
};

template <class T>
concept RawByte = std::is_same_v<T, std::uint8_t> || std::is_same_v<T, std::byte>;

template <RawByte Byte>
struct BuiltIn<std::vector<Byte>> {
  static void write(CborWriter& out, const std::vector<Byte>& value) {
    out.bytes({reinterpret_cast<const std::uint8_t*>(value.data()), value.size()});
  }
  static void read(CborReader& in, std::vector<Byte>& value) {
    const ByteView bytes = in.bytes();
    const auto* first = reinterpret_cast<const Byte*>(bytes.data());
    value.assign(first, first + bytes.size());
  }
  static const Type* describe(Schema& schema) { return describe_scalar(schema, Type::Kind::bytes); }
};

template <>
struct BuiltIn<Principal> {
  static void write(CborWriter& out, const Principal& value);
  static void read(CborReader& in, Principal& value);
  static const Type* describe(Schema& schema) {
    return describe_scalar(schema, Type::Kind::principal);
  }
};

template <class Rep, class Period>
requires std::is_integral_v<Rep> && std::ratio_greater_equal_v<Period, std::nano>
struct BuiltIn<std::chrono::sys_time<std::chrono::duration<Rep, Period>>> {
  using Unit = std::chrono::duration<Rep, Period>;
  using Wide = std::chrono::duration<long double>;

  static void write(CborWriter& out, std::chrono::sys_time<Unit> value) {
    const Unit since = value.time_since_epoch();
    if (std::chrono::abs(Wide(since)) > Wide(1e12L)) refuse_value("is outside the years 1 to 9999");
    auto seconds = std::chrono::duration_cast<std::chrono::seconds>(since);
    auto fraction = std::chrono::duration_cast<std::chrono::nanoseconds>(since - seconds);
    if (fraction.count() < 0) {
      --seconds;
      fraction += std::chrono::seconds(1);
    }
    write_timestamp(out, {seconds, fraction});
  }

  static void read(CborReader& in, std::chrono::sys_time<Unit>& value) {
    auto [seconds, fraction] = read_timestamp(in);
    const Wide exact = Wide(seconds) + Wide(fraction);
    if (exact < Wide(Unit::min()) || exact > Wide(Unit::max())) {
      refuse_value("is outside the range of its C++ type");
    }
    // Near the type's least value, the whole second below it would not fit.
    if (seconds.count() < 0 && Period::num == 1) {
      ++seconds;
      fraction -= std::chrono::seconds(1);
    }
    value = std::chrono::sys_time<Unit>(std::chrono::floor<Unit>(seconds) +
                                        std::chrono::floor<Unit>(fraction));
  }

  static const Type* describe(Schema& schema) { return describe_scalar(schema, Type::Kind::time); }
};

/// What a duration counts: `seconds` / `per_second` seconds, where one of the two is 1.
struct Tick {
  std::uint64_t seconds;
  std::uint64_t per_second;
};

void write_ticks(CborWriter& out, std::int64_t count, Tick tick);
std::int64_t read_ticks(CborReader& in, Tick tick, std::int64_t least, std::int64_t most);
void write_seconds(CborWriter& out, long double seconds);
long double read_seconds(CborReader& in);
const Type* describe_duration(Schema& schema);

template <class Rep, class Period>
struct BuiltIn<std::chrono::duration<Rep, Period>> {
  using Unit = std::chrono::duration<Rep, Period>;
  using Seconds = std::chrono::duration<long double>;
  static constexpr Tick tick{Period::num, Period::den};
  static_assert(std::is_floating_point_v<Rep> ||
                    (SizedInteger<Rep> && (Period::num == 1 || Period::den == 1) &&
                     std::nano::den % Period::den == 0),
                "vouch: a duration must count whole seconds or nanoseconds, as those of "
                "std::chrono do, or be floating-point. Convert it to std::chrono::nanoseconds");

  static void write(CborWriter& out, Unit value) {
    if constexpr (std::is_floating_point_v<Rep>) {
      write_seconds(out, Seconds(value).count());
    } else {
      if (!std::in_range<std::int64_t>(value.count())) refuse_value("is too long a time");
      write_ticks(out, static_cast<std::int64_t>(value.count()), tick);
    }
  }
  static void read(CborReader& in, Unit& value) {
    if constexpr (std::is_floating_point_v<Rep>) {
      value = Seconds(read_seconds(in));
    } else {
      constexpr Rep most = Unit::max().count();
      constexpr std::int64_t capped = std::in_range<std::int64_t>(most) ? most : INT64_MAX;
      value = Unit(static_cast<Rep>(read_ticks(in, tick, Unit::min().count(), capped)));
    }
  }
  static const Type* describe(Schema& schema) { return describe_duration(schema); }
};

/// An enum that BOOST_DESCRIBE_ENUM describes travels as its name.
template <class T>
requires boost::describe::has_describe_enumerators<T>::value struct BuiltIn<T> {
  template <class Visit>
  static void each(Visit visit) {
    boost::mp11::mp_for_each<boost::describe::describe_enumerators<T>>(visit);
  }
  static void write(CborWriter& out, T value) {
    const char* const name = boost::describe::enum_to_string(value, nullptr);
    if (name == nullptr) refuse_value("is not one of its enum's described values");
    out.name(name);
  }
  static void read(CborReader& in, T& value) {
    const std::string_view name = in.name();
    bool known = false;
    each([&](auto enumerator) {
      if (name != enumerator.name) return;
      value = enumerator.value;
      known = true;
    });
    if (!known) unknown_enumerator(name);
  }
  static const Type* describe(Schema& schema) {
    const auto named = schema.named(typeid(T), Type::Kind::enumeration);
    if (named.second) each([&](auto one) { named.first->enumerators.emplace_back(one.name); });
    return named.first;
  }
};

/// Any other enum travels as its number, if it can hold every number of its underlying type.
template <class T>
requires(std::is_enum_v<T> && !boost::describe::has_describe_enumerators<T>::value &&
         requires { T{std::underlying_type_t<T>{}}; }) struct BuiltIn<T> {
  using Number = std::underlying_type_t<T>;

  static void write(CborWriter& out, T value) {
    Codec<Number>::write(out, static_cast<Number>(value));
  }
  static void read(CborReader& in, T& value) {
    Number number{};
    Codec<Number>::read(in, number);
    value = T{number};
  }
  static const Type* describe(Schema& schema) { return Codec<Number>::describe(schema); }
};

}  // namespace vouch::detail
