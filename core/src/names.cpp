// The printed names of the public enumerations.
#include <array>
#include <utility>

#include "vouch/core/error.hpp"
#include "vouch/core/level.hpp"

namespace vouch {
namespace {

constexpr auto code_names = std::to_array<std::pair<Code, std::string_view>>({
    {Code::internal, "internal"},
    {Code::cancelled, "cancelled"},
    {Code::deadline_exceeded, "deadline_exceeded"},
    {Code::invalid_argument, "invalid_argument"},
    {Code::not_found, "not_found"},
    {Code::already_exists, "already_exists"},
    {Code::permission_denied, "permission_denied"},
    {Code::failed_precondition, "failed_precondition"},
    {Code::overloaded, "overloaded"},
    {Code::unavailable, "unavailable"},
    {Code::aborted, "aborted"},
    {Code::out_of_range, "out_of_range"},
    {Code::unknown_service, "unknown_service"},
    {Code::unknown_method, "unknown_method"},
    {Code::level_too_low, "level_too_low"},
    {Code::malformed, "malformed"},
    {Code::too_large, "too_large"},
    {Code::unsupported, "unsupported"},
    {Code::authentication_failed, "authentication_failed"},
    {Code::wrong_owner, "wrong_owner"},
    {Code::wrong_provider, "wrong_provider"},
    {Code::wrong_key, "wrong_key"},
    {Code::untrusted_certificate, "untrusted_certificate"},
    {Code::expired_certificate, "expired_certificate"},
    {Code::revoked_certificate, "revoked_certificate"},
    {Code::unknown_context, "unknown_context"},
    {Code::context_ended, "context_ended"},
    {Code::in_progress, "in_progress"},
    {Code::result_gone, "result_gone"},
    {Code::bad_configuration, "bad_configuration"},
});

/// The names outlive static destructors, from which a program may still log.
std::string_view application_code_name(Code code) {
  constexpr std::string_view first = "application_1000";
  static constexpr auto names = [first] {
    std::array<std::array<char, first.size()>, 1000> all{};
    for (std::size_t number = 0; number < all.size(); ++number) {
      auto digit = all[number].begin() + first.copy(all[number].data(), first.size());
      for (std::size_t rest = number; rest > 0; rest /= 10) {
        *--digit = static_cast<char>('0' + rest % 10);
      }
    }
    return all;
  }();
  return {names.at(static_cast<std::size_t>(code) - 1000).data(), first.size()};
}

}  // namespace

std::string_view to_string(Code code) {
  if (is_application_code(code)) return application_code_name(code);
  for (const auto& [known, name] : code_names) {
    if (known == code) return name;
  }
  return "unrecognised";
}

std::string_view to_string(Outcome outcome) {
  if (outcome == Outcome::not_executed) return "not_executed";
  return outcome == Outcome::executed ? "executed" : "unknown";
}

std::string_view to_string(Level level) {
  if (level == Level::none) return "None";
  return level == Level::auth ? "Auth" : "AuthEnc";
}

std::string_view to_string(Envelope envelope) {
  if (envelope == Envelope::binary) return "binary";
  return envelope == Envelope::json ? "json" : "soap";
}

}  // namespace vouch
