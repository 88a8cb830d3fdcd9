// The parameter types of a proxy's methods. Not public API.
//
// An argument that an implicit conversion could change, as from int64_t to int, goes through
// Checked, and fails the call if it does not fit.
//
// g++ before 12.3 destroys the members of a temporary aggregate twice if it is made inside a
// co_await expression. There, such arguments go through Named, which refuses temporaries.
#pragma once

#include "vouch/services/detail/fitting.hpp"

namespace vouch::detail {

#if defined(__GNUC__) && !defined(__clang__) && (__GNUC__ * 100 + __GNUC_MINOR__ < 1203)
inline constexpr bool compiler_destroys_twice = true;
#else
inline constexpr bool compiler_destroys_twice = false;
#endif

template <class T>
inline constexpr bool is_fragile =
    compiler_destroys_twice&& std::is_aggregate_v<T> && !std::is_trivially_destructible_v<T>;
template <class T>
inline constexpr bool is_fragile<std::optional<T>> = is_fragile<T>;
template <class T>
inline constexpr bool is_fragile<Defaulted<T>> = is_fragile<T>;
template <class... Ts>
inline constexpr bool is_fragile<std::variant<Ts...>> = (is_fragile<Ts> || ...);
template <class... Ts>
inline constexpr bool is_fragile<std::tuple<Ts...>> = (is_fragile<Ts> || ...);
template <class... Ts>
inline constexpr bool is_fragile<std::pair<Ts...>> = (is_fragile<Ts> || ...);

template <class T>
class Named {
 public:
  template <class Given = T>
  requires(std::is_convertible_v<Given, T> || std::is_same_v<std::remove_cvref_t<Given>, T>)
      // NOLINTNEXTLINE(bugprone-forwarding-reference-overload): it is constrained
      Named(Given&& given) {
    refuse<is_fragile<std::remove_cv_t<Given>>>();  // for an lvalue, Given is a reference
    if constexpr (std::is_same_v<std::remove_cvref_t<Given>, T>) {
      value_ = std::addressof(given);
    } else {
      value_ = &converted_.emplace(std::forward<Given>(given));
    }
  }

  /// Catches a braced list of the members.
  template <class... Members>
  Named(Members&&... /*members*/) {  // NOLINT(bugprone-forwarding-reference-overload)
    refuse<true, Members...>();
  }

  Named(const Named&) = delete;
  Source source() const { return field_source(*value_); }

 private:
  template <bool temporary, class...>
  static void refuse() {
    static_assert(!temporary,
                  "vouch: this g++ destroys a temporary struct twice inside co_await. Give the "
                  "argument a name first, and pass it without std::move: "
                  "Order order{...}; co_await shop.order(order);");
  }

  std::optional<T> converted_;
  const T* value_ = nullptr;
};

/// Throws ValueError.
[[noreturn]] void write_misfit(CborWriter& out, const void* value);

template <class T>
class Checked {
 public:
  Checked() = default;

  /// By value, since it may be a bit-field, or a constant that has no definition.
  template <class Given>
  requires(std::is_scalar_v<Given>&& std::is_convertible_v<Given, T>) Checked(Given given)
      : fits_(fits_in<T>(given)) {
    if (fits_) converted_ = static_cast<T>(given);
  }

  template <class Given = T>
  requires(!std::is_scalar_v<std::remove_cvref_t<Given>> &&
           (std::is_convertible_v<Given, T> || std::is_same_v<std::remove_cvref_t<Given>, T>))
      // NOLINTNEXTLINE(bugprone-forwarding-reference-overload): it is constrained
      Checked(Given&& given)
      : fits_(fits_in<T>(given)) {
    if constexpr (std::is_same_v<std::remove_cvref_t<Given>, T>) {
      given_ = std::addressof(given);
    } else if (fits_) {
      converted_ = static_cast<T>(std::forward<Given>(given));
    }
  }

  /// A braced list of the items of a pair or tuple.
  template <class... Items>
  requires(sizeof...(Items) > 1 && std::is_constructible_v<T, Items...>) Checked(Items&&... items)
      : fits_(Fit<T>::holds(std::tie(items...))) {
    if (fits_) converted_ = T(std::forward<Items>(items)...);
  }

  Checked(const Checked&) = delete;
  Source source() const {
    if (!fits_) return {this, write_misfit};
    return field_source(given_ != nullptr ? *given_ : converted_);
  }

 private:
  bool fits_ = true;
  T converted_{};
  const T* given_ = nullptr;
};

template <class T>
using Argument = const std::conditional_t<is_fragile<T>, Named<T>,
                                          std::conditional_t<Fit<T>::can_fail, Checked<T>, T>>&;

template <class T>
Source argument_source(const T& argument) {
  return field_source(argument);
}
template <class T>
Source argument_source(const Named<T>& argument) {
  return argument.source();
}
template <class T>
Source argument_source(const Checked<T>& argument) {
  return argument.source();
}

}  // namespace vouch::detail
