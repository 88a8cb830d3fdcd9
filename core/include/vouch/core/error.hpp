// The one error type. Ask an error for its outcome() before you try a call again:
//
//   try {
//     co_await bank.transfer(12345, 67890, 10);
//   } catch (const vouch::Error& error) {
//     if (error.outcome() == vouch::Outcome::not_executed) { /* safe to repeat */ }
//   }
//
// A handler throws Error{Code::not_found, "no such account"} to send both to its caller, and
// adds `.with(value)` for what a program can act on. The caller asks for `error.detail<T>()`.
// Errors and results are plain values, as thread-safe as std::string.
#pragma once

#include <cstdint>
#include <exception>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>
#include <variant>

namespace vouch {

/// Why something failed. The numbers travel on the wire, and later versions may add more.
/// 1000 to 1999 are left to applications: `inline constexpr vouch::Code sold_out{1000};`.
enum class Code : std::uint16_t {
  // For handlers, and for Vouch.
  internal = 1,
  cancelled = 2,
  deadline_exceeded = 3,
  invalid_argument = 4,
  not_found = 5,
  already_exists = 6,
  permission_denied = 7,
  failed_precondition = 8,
  overloaded = 9,
  unavailable = 10,
  aborted = 11,  ///< It lost to a concurrent change: read again, and start over.
  out_of_range = 12,
  // The call does not fit the service.
  unknown_service = 20,
  unknown_method = 21,
  level_too_low = 22,
  malformed = 23,
  too_large = 24,
  unsupported = 25,
  // The two sides' keys do not fit.
  authentication_failed = 40,
  wrong_owner = 41,
  wrong_provider = 42,
  wrong_key = 43,
  untrusted_certificate = 44,
  expired_certificate = 45,
  revoked_certificate = 46,
  // The state of a context.
  unknown_context = 60,
  context_ended = 61,
  in_progress = 62,
  result_gone = 63,
  // A local mistake: a keystore, an address or a contract.
  bad_configuration = 80,
};

/// What became of a call that failed. For a protected call it is true whatever the network does.
enum class Outcome : std::uint8_t {
  not_executed = 0,  ///< The handler has not run, and never will for this call.
  executed = 1,      ///< The handler started.
  unknown = 2,       ///< The handler may have run, or may yet.
};

constexpr bool is_application_code(Code code) { return code >= Code{1000} && code <= Code{1999}; }

/// The enumerator's name, one like "application_1000", or "unrecognised" for a code from a later
/// version.
std::string_view to_string(Code code);
std::string_view to_string(Outcome outcome);

namespace detail {
struct ErrorAccess;
template <class T>
struct DetailCodec;  // comes with vouch/services/method.hpp
}  // namespace detail

class Error : public std::exception {
 public:
  Error(Code code, std::string message) : code_(code), message_(std::move(message)) {}

  /// The error with which a call ended.
  Error(Code code, std::string message, Outcome outcome, bool authenticated)
      : code_(code),
        outcome_(outcome),
        authenticated_(authenticated),
        from_call_(true),
        message_(std::move(message)) {}

  Code code() const { return code_; }
  Outcome outcome() const { return outcome_; }
  /// Whether the service's owner provably sent the code and message. If not, anyone may have.
  bool authenticated() const { return authenticated_; }
  /// Whether a call ended with it. A handler that lets such an error escape passes on only its
  /// code.
  bool from_call() const { return from_call_; }
  const std::string& message() const { return message_; }
  const char* what() const noexcept override { return message_.c_str(); }

  /// A copy that also carries `value`, of any type that can be sent. It is protected like a result.
  /// If `value` cannot be sent, or takes the details past 16 KiB of JSON, the message says so.
  template <class T>
  [[nodiscard]] Error with(const T& value) const {
    return vouch::detail::DetailCodec<T>::add(*this, value);
  }
  /// The first detail that reads as a T. As with any value, its shape counts and not its C++ name.
  template <class T>
  std::optional<T> detail() const {
    return vouch::detail::DetailCodec<T>::find(*this);
  }

 private:
  friend struct vouch::detail::ErrorAccess;

  Code code_;
  Outcome outcome_ = Outcome::not_executed;
  bool authenticated_ = false;
  bool from_call_ = false;
  std::string message_;
  std::string details_;
};

struct detail::ErrorAccess {
  /// A JSON array, or empty. In an error that a call ended with, it is the peer's unchecked text.
  static const std::string& details(const Error& error) { return error.details_; }
  static std::string& details(Error& error) { return error.details_; }
  static std::string& message(Error& error) { return error.message_; }
};

/// A value or an Error. `value()`, `*` and `->` throw the error, if there is one.
template <class T>
class [[nodiscard]] Result {
  using Stored = std::conditional_t<std::is_void_v<T>, std::monostate, T>;

 public:
  Result() = default;
  Result(Stored value) : state_(std::in_place_index<0>, std::move(value)) {}
  Result(Error error) : state_(std::in_place_index<1>, std::move(error)) {}

  bool has_value() const { return state_.index() == 0; }
  explicit operator bool() const { return has_value(); }

  Stored& value() & { return checked(*this); }
  const Stored& value() const& { return checked(*this); }
  Stored value() && { return std::move(checked(*this)); }
  Stored& operator*() & { return checked(*this); }
  const Stored& operator*() const& { return checked(*this); }
  Stored operator*() && { return std::move(checked(*this)); }
  Stored* operator->() { return std::addressof(checked(*this)); }
  const Stored* operator->() const { return std::addressof(checked(*this)); }
  /// Requires !has_value().
  const Error& error() const { return std::get<1>(state_); }

 private:
  template <class Self>
  static auto& checked(Self& self) {
    if (!self.has_value()) throw Error(self.error());
    return std::get<0>(self.state_);
  }

  std::variant<Stored, Error> state_;
};

}  // namespace vouch
