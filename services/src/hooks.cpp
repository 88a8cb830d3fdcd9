#include "services/src/hooks.hpp"

#include <algorithm>
#include <array>
#include <iomanip>
#include <sstream>

#include "text/internal/quoting.hpp"

namespace vouch {

std::string to_string(const LogRecord& record) {
  constexpr std::array kinds = {"call", "refusal", "trouble"};
  std::ostringstream line;
  line.imbue(std::locale::classic());
  line << "kind=" << kinds.at(static_cast<std::size_t>(record.kind));
  const auto put_text = [&](const char* key, std::string_view text) {
    if (!text.empty()) line << ' ' << key << '=' << std::quoted(detail::printable(text));
  };
  put_text("address", record.address);
  put_text("caller", record.caller);
  put_text("service", record.service);
  put_text("method", record.method);
  if (record.kind == LogRecord::Kind::call) {
    line << " level=" << to_string(record.level) << " outcome=" << to_string(record.outcome)
         << " duration_us=" << record.duration.count();
  }
  if (record.error) line << " error=" << to_string(*record.error);
  put_text("detail", record.detail);
  return line.str();
}

namespace detail {
namespace {

/// What a Before that waits holds. So no copy of it, even as a plain std::function, can let a call
/// pass unchecked.
struct WaitingBefore {
  std::function<Task<>(CallInfo&)> coroutine;

  void operator()(CallInfo& /*call*/) const {
    throw Error(Code::bad_configuration,
                "an interceptor that waits was called as a plain function");
  }
};

}  // namespace

Before Before::waiting(std::function<Task<>(CallInfo&)> coroutine) {
  return coroutine ? Before(WaitingBefore{std::move(coroutine)}) : Before();
}

const std::function<Task<>(CallInfo&)>* Before::coroutine() const {
  const auto* const held = target<WaitingBefore>();
  return held != nullptr ? &held->coroutine : nullptr;
}

bool any_waits(std::span<const Interceptor> interceptors) {
  return std::ranges::any_of(interceptors,
                             [](const auto& each) { return each.before.coroutine() != nullptr; });
}

Task<> await_before(std::span<const Interceptor> interceptors, CallInfo& call,
                    std::size_t& entered) {
  for (const Interceptor& interceptor : interceptors) {
    if (const auto* coroutine = interceptor.before.coroutine()) {
      co_await (*coroutine)(call);
    } else if (interceptor.before) {
      interceptor.before(call);
    }
    ++entered;
  }
}

void run_before(std::span<const Interceptor> interceptors, CallInfo& call, std::size_t& entered) {
  for (const Interceptor& interceptor : interceptors) {
    if (interceptor.before) interceptor.before(call);
    ++entered;
  }
}

void run_after(std::span<const Interceptor> entered, const CallInfo& call,
               const std::exception_ptr& error) noexcept {
  for (auto each = entered.rbegin(); each != entered.rend(); ++each)
    notify(each->after, call, error);
}

std::function<void(const Error&)> trouble_logger(LogHook log) {
  return [log = std::move(log)](const Error& error) {
    notify(log,
           LogRecord{
               .kind = LogRecord::Kind::trouble, .error = error.code(), .detail = error.message()});
  };
}

}  // namespace detail
}  // namespace vouch
