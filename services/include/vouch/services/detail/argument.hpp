// The parameter types of a proxy's methods. Not public API.
//
// g++ before 12.3 destroys the members of a temporary aggregate twice if it is made inside a
// co_await expression. There, such arguments go through Named, which refuses temporaries.
#pragma once

#include <optional>
#include <type_traits>
#include <utility>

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
class Named {
 public:
  template <class Given = T>
  requires(std::is_convertible_v<Given, T> || std::is_same_v<std::remove_cvref_t<Given>, T>)
      // NOLINTNEXTLINE(bugprone-forwarding-reference-overload): it is constrained
      Named(Given&& given) {
    refuse<is_fragile<std::remove_cv_t<Given>>>();  // for an lvalue, Given is a reference
    if constexpr (std::is_same_v<std::remove_cvref_t<Given>, T>) {
      value_ = &given;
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
  operator const T&() const { return *value_; }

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

template <class T>
using Argument = std::conditional_t<is_fragile<T>, const Named<T>&, const T&>;

}  // namespace vouch::detail
