// The members of a contract. One plain struct serves the caller and the owner:
//
//   struct Bank {
//     static constexpr std::string_view name = "BankingService";
//     vouch::None<std::string()> hours{"Hours"};
//     vouch::Auth<std::int64_t(int)> balance{"Balance", {"account"}, vouch::idempotent};
//     vouch::AuthEnc<void(int, int, std::int64_t)> transfer{"Transfer", {"from", "to", "amount"}};
//   };
//
// Client::proxy() gives a Bank whose members can be called. Peers match methods, parameters and
// fields by name, so a new method, or a new std::optional or Defaulted parameter or field, breaks
// no peer.
// A contract may also have `static constexpr std::string_view xml_namespace`, for SOAP.
//
// A proxy is cheap to copy, and any thread may call its methods.
#pragma once

#include "vouch/services/detail/detail_codec.hpp"
#include "vouch/services/detail/outgoing.hpp"

namespace vouch {

/// Marks a method that does no harm if it runs twice. When a server has lost a call's context, the
/// client then tries again instead of reporting Outcome::unknown.
inline constexpr struct Idempotent {
} idempotent;

class NoneCall;

namespace detail {

struct MethodAccess;

template <std::size_t N>
struct ParameterNames {
  template <class... Names>
  requires(std::is_convertible_v<Names, const char*>&&...) ParameterNames(Names... given)
      : names{given...} {
    static_assert(sizeof...(Names) == N, "vouch: a method needs one name for each parameter");
  }

  std::array<std::string_view, N> names;
};

/// Adds the deadline and the trace of a call that is being handled.
void inherit(CallSettings& settings, const NoneCall& call);

}  // namespace detail

template <Level level, class Signature>
class Method;

template <Level level, class R, class... Args>
class Method<level, R(Args...)> {
  using Names = detail::ParameterNames<sizeof...(Args)>;
  template <class T>
  using In = detail::Argument<std::remove_cvref_t<T>>;

 public:
  /// Names are string literals: letters, digits and '_', not starting with a digit.
  Method(const char* name, Names parameters = {}) : name_(name), parameters_(parameters.names) {}
  Method(const char* name, Names parameters, Idempotent /*tag*/)
      : name_(name), parameters_(parameters.names), idempotent_(true) {}
  Method(const char* name, std::same_as<Idempotent> auto tag) : Method(name, {}, tag) {}

  /// Makes the call when awaited, and throws Error if it fails. The arguments are encoded at once,
  /// and one that its parameter's type cannot hold fails the call with Code::invalid_argument.
  /// Asio's cancellation reaches the handler, and ends the call within half a second.
  Task<R> operator()(In<Args>... arguments) const {
    return detail::invoke<R, R>(encode(arguments...));
  }

  /// The same, but it returns the error.
  Task<Result<R>> try_call(In<Args>... arguments) const {
    return detail::invoke<R, Result<R>>(encode(arguments...));
  }

  // Each of these gives a copy with one setting changed: `bank.balance.timeout(1s)(12345)`.

  /// Covers lookup, connecting, the handshake and the reply, and reaches the handler.
  Method timeout(std::chrono::milliseconds limit) const {
    const auto capped = std::min<std::chrono::milliseconds>(limit, std::chrono::years(100));
    return with([&](detail::CallSettings& settings) { settings.timeout = capped; });
  }
  Method metadata(const std::string& key, const std::string& value) const {
    return with([&](detail::CallSettings& settings) { settings.metadata[key] = value; });
  }
  /// Protects the call better than its method asks. A level is never lowered.
  Method at_least(Level floor) const {
    return with(
        [&](detail::CallSettings& settings) { settings.level = std::max(settings.level, floor); });
  }
  /// Fills `evidence`, which must outlive the call, if the call is signed.
  Method keep(Evidence& evidence) const {
    return with([&](detail::CallSettings& settings) { settings.evidence = &evidence; });
  }
  /// Fills `metadata`, which must outlive the call, with that of the reply, also of a failure.
  Method reply_metadata(Metadata& metadata) const {
    return with([&](detail::CallSettings& settings) { settings.reply_metadata = &metadata; });
  }
  /// Keeps trying a server that is not there yet, until the deadline, in place of failing at once.
  Method wait_for_ready() const {
    return with([](detail::CallSettings& settings) { settings.wait_for_ready = true; });
  }
  /// For a handler that uses a Client of its own: passes on the deadline and the trace of `call`.
  Method within(const NoneCall& call) const {
    return with([&](detail::CallSettings& settings) { detail::inherit(settings, call); });
  }

 private:
  friend struct detail::MethodAccess;
  template <Level, class>
  friend class Method;  // those of streams are built on this one

  detail::OutgoingCall encode(In<Args>... arguments) const {
    return {target_, name_, parameters_.data(), arguments...};
  }

  template <class Change>
  Method with(Change change) const {
    Method changed = *this;
    change(detail::own_settings(changed.target_));
    return changed;
  }

  std::string_view name_;
  std::array<std::string_view, sizeof...(Args)> parameters_;
  bool idempotent_ = false;
  detail::Target target_;
};

template <class Signature>
using None = Method<Level::none, Signature>;
template <class Signature>
using Auth = Method<Level::auth, Signature>;
template <class Signature>
using AuthEnc = Method<Level::auth_enc, Signature>;

}  // namespace vouch
