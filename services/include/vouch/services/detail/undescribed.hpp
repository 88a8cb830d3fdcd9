// Finds out whether a struct has data that its description leaves out. Not public API.
//
// An aggregate takes one initialiser for each base and member, so they can be counted. Any other
// class gives itself away only by its size. Where neither is certain, the answer is no.
#pragma once

#include <cstddef>

#include "vouch/services/values.hpp"

namespace vouch::detail {

template <class Pointer>
struct MemberOf;
template <class Value, class Class>
struct MemberOf<Value Class::*const> {
  using Held = std::remove_cv_t<Value>;
  using Owner = Class;
};

struct AnyPart {
  template <class Part>
  operator Part() const {
    __builtin_unreachable();
  }
};

/// Initialises only those parts of a Class that need no entry of their own: empty ones, and bases
/// that have a described member.
template <class Class, class... Members>
struct ExcusedPart {
  template <class Part>
  static constexpr bool is_excused = std::is_empty_v<Part> ||
                                     (std::is_base_of_v<Part, Class> &&
                                      (std::is_base_of_v<typename Members::Owner, Part> || ...));

  template <class Part>
  requires is_excused<Part>
  operator Part() const { __builtin_unreachable(); }
  /// Without this, the value would go on to the first part of such a part.
  template <class Part>
  requires(!is_excused<Part>) operator Part() const = delete;
};

/// Whether a Class takes that many initialisers, with a Probe at one place.
template <class Class, class Probe, std::size_t at, std::size_t... places>
constexpr bool takes_parts(std::index_sequence<places...> /*all*/) {
  return requires { Class{std::conditional_t<places == at, Probe, AnyPart>()...}; };
}

/// Counts on from `known`. Each item of a C array counts, so it stops at `most`.
template <class Class, std::size_t known, std::size_t most>
constexpr std::size_t count_parts() {
  if constexpr (known < most &&
                takes_parts<Class, AnyPart, 0>(std::make_index_sequence<known + 1>())) {
    return count_parts<Class, known + 1, most>();
  } else {
    return known;
  }
}

template <class Class, class Probe, std::size_t... places>
constexpr std::size_t count_unexcused(std::index_sequence<places...> all) {
  return (std::size_t{!takes_parts<Class, Probe, places>(all)} + ...);
}

template <class Class, class... Members>
constexpr bool aggregate_has_more() {
  constexpr std::size_t own =
      (std::size_t{std::is_same_v<typename Members::Owner, Class>} + ... + 0);
  if constexpr (std::is_aggregate_v<Class> && !partly_described<Class>) {
    if constexpr (constexpr auto parts = count_parts<Class, own, own + 16>(); parts > own) {
      using Probe = ExcusedPart<Class, Members...>;
      return count_unexcused<Class, Probe>(std::make_index_sequence<parts>()) >
             (std::size_t{std::is_same_v<typename Members::Owner, Class> &&
                          !std::is_convertible_v<Probe, typename Members::Held>} +
              ... + 0);
    }
  }
  return false;
}

/// `Members` has a MemberOf for each described member, with those of bases.
template <class T, class... Members>
constexpr bool has_undescribed_part() {
  constexpr bool all_its_own = (std::is_same_v<typename Members::Owner, T> && ...);
  if constexpr (partly_described<T> || std::is_empty_v<T> || std::is_polymorphic_v<T>) {
    return false;
  } else if constexpr (!all_its_own) {
    return (aggregate_has_more<typename Members::Owner, Members...>() || ... ||
            aggregate_has_more<T, Members...>());
  } else if constexpr (std::is_aggregate_v<T>) {
    return aggregate_has_more<T, Members...>();
  } else {
    // No order of the members needs more than this padding after each.
    constexpr std::size_t unit = alignof(T);
    return sizeof(T) > (((sizeof(typename Members::Held) + unit - 1) / unit * unit) + ... + 0);
  }
}

}  // namespace vouch::detail
