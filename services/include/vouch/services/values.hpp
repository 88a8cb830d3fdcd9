// Ways to send types of your own, and to let them change (docs/reference/values.md).
#pragma once

#include <type_traits>
#include <utility>

namespace vouch {

/// Sends a T as another type. Specialise it before T is first sent, where every user of T sees it:
///
///   template <>
///   struct vouch::Convert<Uuid> {
///     using Wire = std::string;
///     static Wire to(const Uuid& id);
///     static Uuid from(const Wire& text);
///   };
///
/// Peers see only the Wire. Throw to refuse a value: the call fails with Code::invalid_argument,
/// and with the message if it is an Error. Both functions may run on any thread.
template <class T>
struct Convert {
  using Unspecialised = void;
};

/// Set this to say that T's description leaves out a member or a base on purpose:
///
///   template <>
///   inline constexpr bool vouch::partly_described<Row> = true;
template <class T>
inline constexpr bool partly_described = false;

namespace detail {

/// Stands in for a T that cannot be a base class.
template <class T>
class Holder {
 public:
  constexpr Holder() = default;
  constexpr explicit Holder(const T& value) : value_(value) {}
  constexpr explicit Holder(T&& value) : value_(std::move(value)) {}

  constexpr operator T&() { return value_; }
  constexpr operator const T&() const { return value_; }

 private:
  T value_{};
};

template <class T>
using DefaultedBase = std::conditional_t<std::is_class_v<T> && !std::is_final_v<T>, T, Holder<T>>;

}  // namespace detail

/// A member that reads as a T, and keeps its initialiser when a peer leaves it out:
///
///   struct Query {
///     std::string prefix;
///     vouch::Defaulted<int> limit = 100;
///   };
template <class T>
class Defaulted : public detail::DefaultedBase<T> {
  using Base = detail::DefaultedBase<T>;

 public:
  using Base::Base;
  constexpr Defaulted() : Base() {}
  constexpr Defaulted(const T& value) : Base(value) {}
  constexpr Defaulted(T&& value) : Base(std::move(value)) {}
};

}  // namespace vouch
