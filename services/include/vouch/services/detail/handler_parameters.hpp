// The types as which a handler takes its arguments, so that none is narrowed unseen. Not public
// API.
#pragma once

#include <functional>

#include "vouch/services/detail/fitting.hpp"

namespace vouch::detail {

template <class... Ts>
using List = boost::mp11::mp_list<Ts...>;

template <class R, class... Ps>
List<Ps...> parameter_list(R (*)(Ps...));
template <class R, class Class, class... Ps>
List<Ps...> parameter_list(R (Class::*)(Ps...));
template <class R, class Class, class... Ps>
List<Ps...> parameter_list(R (Class::*)(Ps...) const);
template <class R, class Class, class... Ps>
List<Ps...> parameter_list(R (Class::*)(Ps...) &);
template <class R, class Class, class... Ps>
List<Ps...> parameter_list(R (Class::*)(Ps...) const&);
template <class F>
auto parameter_list(const F&) -> decltype(parameter_list(&F::operator()));

/// It has one list of parameters, of which none is `auto`.
template <class F>
concept PlainFunction = requires(F& function) {
  parameter_list(function);
};

/// Whether the standard library made F from a PlainFunction, to which it passes all on.
template <class F>
inline constexpr bool wraps_plain_function = false;
template <PlainFunction F>
inline constexpr bool wraps_plain_function<std::reference_wrapper<F>> = true;
template <template <class...> class Bound, PlainFunction F, class... First>
inline constexpr bool wraps_plain_function<Bound<F, First...>> =
    boost::mp11::mp_similar<Bound<F, First...>,
                            decltype(std::bind_front(std::declval<F*>(), 0))>::value;
template <template <class> class Bound, class F, class... First>
requires std::is_bind_expression_v<Bound<F(First...)>>
inline constexpr bool wraps_plain_function<Bound<F(First...)>> = PlainFunction<F>;

template <class Number>
struct Exactly {
  template <class T>
  requires std::is_same_v<std::remove_cv_t<T>, Number>
  operator T() const { return {}; }
};

/// The parameter of F that takes an Arg, after the arguments `Before` and ahead of `After`.
template <class F, class Before, class Arg, class After>
struct Parameter;

template <class F, class... Before, class Arg, class... After>
struct Parameter<F, List<Before...>, Arg, List<After...>> {
  template <class Number>
  using Takes = std::is_invocable<F&, Before..., Exactly<Number>, After...>;
  using Numbers = List<signed char, unsigned char, short, unsigned short, int, unsigned, long,
                       unsigned long, long long, unsigned long long, float, double>;

  /// Gives something whose `type` is the parameter's, or Arg if that cannot be told.
  static auto find() {
    if constexpr (PlainFunction<F> && !std::is_member_pointer_v<F>) {
      using All = decltype(parameter_list(std::declval<F&>()));
      return std::remove_cvref<boost::mp11::mp_at_c<All, sizeof...(Before)>>();
    } else if constexpr (std::is_arithmetic_v<Arg>) {
      // Offering an `auto` parameter another type could break its body. Only others accept `{}`.
      constexpr bool is_named = requires(F & function) {
        function(std::declval<Before>()..., {}, std::declval<After>()...);
      };
      if constexpr (is_named || wraps_plain_function<F>) {
        using Taken = boost::mp11::mp_copy_if<Numbers, Takes>;
        constexpr bool is_one = boost::mp11::mp_size<Taken>::value == 1;
        return std::type_identity<
            boost::mp11::mp_at_c<boost::mp11::mp_push_front<Taken, Arg>, is_one>>();
      } else {
        return std::type_identity<Arg>();
      }
    } else {
      return std::type_identity<Arg>();
    }
  }
  using type = typename decltype(find())::type;
};

/// A slot for an Arg that must also fit a Taken.
template <class Arg, class Taken>
struct Narrowed {
  /// A coroutine may take a reference to the Taken. It could be a view only of a larger Arg.
  static constexpr bool converts = std::is_trivially_destructible_v<Arg>;
  std::conditional_t<converts, Taken, Slot<Arg>> value{};
};

template <class Arg, class Taken>
auto& filled(Narrowed<Arg, Taken>& slot) {
  return filled(slot.value);
}

template <class Arg, class Taken>
struct WireType<Narrowed<Arg, Taken>> : WireType<Arg> {};

template <class Arg, class Taken>
struct BuiltIn<Narrowed<Arg, Taken>> {
  static void read(CborReader& in, Narrowed<Arg, Taken>& slot) {
    Slot<Arg> given{};
    Codec<Slot<Arg>>::read(in, given);
    if (!fits_in<Taken>(filled(given)))
      refuse_value("does not fit the type that the handler takes");
    if constexpr (Narrowed<Arg, Taken>::converts) {
      slot.value = static_cast<Taken>(filled(given));
    } else {
      slot.value = std::move(given);
    }
  }
};

template <class Arg, class Taken>
using SlotTakenAs = std::conditional_t<Fit<Taken>::can_fail && !std::is_same_v<Arg, Taken>,
                                       Narrowed<Arg, Taken>, Slot<Arg>>;

/// The slots from which F takes `Args`, which come after `Before` and ahead of `After`.
template <class F, class Before, class Args, class After = List<>, class Found = List<>>
struct SlotsFor {
  using type = Found;
};

template <class F, class... Before, class Arg, class... Args, class... After, class... Found>
struct SlotsFor<F, List<Before...>, List<Arg, Args...>, List<After...>, List<Found...>>
    : SlotsFor<
          F, List<Before..., Arg>, List<Args...>, List<After...>,
          List<Found..., SlotTakenAs<Arg, typename Parameter<F, List<Before...>, Arg,
                                                             List<Args..., After...>>::type>>> {};

}  // namespace vouch::detail
