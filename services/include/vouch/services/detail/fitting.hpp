// Whether a value survives an implicit conversion, such as from int64_t to int. Not public API.
//
// Fit<To>::holds(value) requires that `value` converts to To. A conversion to bool is a test and
// one to a narrower float is a rounding, so neither counts as a loss.
#pragma once

#include "vouch/services/detail/containers.hpp"

namespace vouch::detail {

template <class To>
struct Fit {
  /// Whether there is any value that converts to To, and that it cannot hold.
  static constexpr bool can_fail = false;
  static constexpr bool holds(const auto& /*value*/) { return true; }
};

template <class To>
requires(std::is_arithmetic_v<To> && !std::is_same_v<To, bool>) struct Fit<To> {
  using Range = std::numeric_limits<To>;
  static constexpr bool can_fail = true;

  /// Unary plus finds the number in an enum, an atomic or a Defaulted.
  template <class From>
  static constexpr bool holds(const From& value) {
    if constexpr (requires { requires std::is_arithmetic_v<decltype(+value)>; }) {
      return holds_number(+value);
    } else {
      return true;
    }
  }

  template <class From>
  static constexpr bool holds_number(From number) {
    if constexpr (std::is_integral_v<From>) {
      const To converted = static_cast<To>(number);
      if constexpr (std::is_floating_point_v<To>) {
        return Fit<From>::holds_number(converted) && static_cast<From>(converted) == number;
      } else {
        return static_cast<From>(converted) == number && (converted > To{}) == (number > From{});
      }
    } else if constexpr (std::is_integral_v<To>) {
      constexpr To half_past_the_end = Range::max() / 2 + 1;  // a power of two, and so exact
      return number >= static_cast<From>(Range::min()) &&
             number < 2 * static_cast<From>(half_past_the_end) &&
             static_cast<From>(static_cast<To>(number)) == number;
    } else {
      const From size = number < 0 ? -number : number;
      return !(size > Range::max()) || size > std::numeric_limits<From>::max();
    }
  }
};

template <class To>
struct Fit<Defaulted<To>> : Fit<To> {};

template <class To>
struct Fit<std::optional<To>> : Fit<To> {
  template <class From>
  static constexpr bool holds(const From& value) {
    if constexpr (is_optional<From>) {
      return !value || Fit<To>::holds(*value);
    } else {
      return Fit<To>::holds(value);
    }
  }
};

template <class Rep, class Period>
struct Fit<std::chrono::duration<Rep, Period>> {
  static constexpr bool can_fail = std::is_integral_v<Rep>;

  template <class From>
  static constexpr bool holds(const From& value) {
    if constexpr (can_fail && requires { requires std::is_integral_v<typename From::rep>; }) {
      constexpr std::intmax_t factor = std::ratio_divide<typename From::period, Period>::num;
      constexpr auto most = static_cast<std::uintmax_t>(std::numeric_limits<Rep>::max()) / factor;
      constexpr auto least = static_cast<std::intmax_t>(std::numeric_limits<Rep>::min()) / factor;
      return std::cmp_less_equal(least, value.count()) && std::cmp_less_equal(value.count(), most);
    } else {
      return true;
    }
  }
};

template <class Clock, class Unit>
struct Fit<std::chrono::time_point<Clock, Unit>> : Fit<Unit> {
  template <class From>
  static constexpr bool holds(const From& value) {
    if constexpr (requires { value.time_since_epoch(); }) {
      return Fit<Unit>::holds(value.time_since_epoch());
    } else {
      return true;
    }
  }
};

template <class... Tos>
struct Fit<std::tuple<Tos...>> {
  static constexpr bool can_fail = (Fit<Tos>::can_fail || ...);

  static constexpr bool holds_each(const auto&... items) { return (Fit<Tos>::holds(items) && ...); }
  template <class From>
  static constexpr bool holds(const From& value) {
    if constexpr (requires { requires std::tuple_size<From>::value == sizeof...(Tos); }) {
      return std::apply([](const auto&... items) { return holds_each(items...); }, value);
    } else if constexpr (sizeof...(Tos) == 1) {
      return holds_each(value);
    } else {
      return true;
    }
  }
};

template <class First, class Second>
struct Fit<std::pair<First, Second>> : Fit<std::tuple<First, Second>> {};

template <class To, class From>
constexpr bool fits_in(const From& value) {
  if constexpr (std::is_same_v<To, From> || !Fit<To>::can_fail) {
    return true;
  } else {
    return Fit<To>::holds(value);
  }
}

}  // namespace vouch::detail
