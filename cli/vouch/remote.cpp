#include "cli/vouch/remote.hpp"
//
#include <boost/asio/bind_cancellation_slot.hpp>
#include <boost/asio/co_spawn.hpp>
#include <boost/asio/signal_set.hpp>
#include <charconv>

#include "cli/vouch/gateway_options.hpp"
#include "cli/vouch/stream.hpp"
#include "cli/vouch/terminal.hpp"
#include "pki/internal/passphrases.hpp"
#include "services/internal/describe.hpp"
#include "text/internal/quoting.hpp"
#include "vouch/keys/keystore.hpp"

namespace vouch::cli {
namespace {

using namespace detail;

std::vector<Address> addresses_in(const std::string& url, std::string_view service) {
  auto addresses = attempt([&] { return parse_addresses(spell_out_addresses(url)); });
  if (!addresses) misuse(addresses.error().message());
  for (Address& address : *addresses) {
    if (!service.empty()) {
      // All of an HTTP path may be what a proxy routes by.
      if (address.begins_with_http() && !address.service.empty()) {
        address.prefix = address.path().substr(0, address.path().size() - address.query.size());
      }
      address.service = service;
    }
    if (!address.service.empty()) continue;
    const bool has_scheme = address.scheme != Scheme::http || url.find("://") != url.npos;
    misuse("the address " + quote(url) +
           (address.scheme == Scheme::unix_socket
                ? " must be the path of a socket that exists, and then /Service"
                : " must end in the service's name, as in tcp://127.0.0.1:7000/BankingService") +
           (has_scheme ? "" : ", and must start with tcp://, unix: or https:// unless it is HTTP") +
           "; 'vouch list' shows a server's services");
  }
  return *addresses;
}

std::string url_of(const std::vector<Address>& addresses) {
  std::string url;
  for (const Address& address : addresses) url += (url.empty() ? "" : ",") + address.to_string();
  return url;
}

Envelope envelope_of(const Arguments& arguments, bool http) {
  const std::string name = arguments.get("--envelope", http ? "json" : "binary");
  if (http == (name == "binary")) {
    misuse("--envelope " + name + " needs " +
           (http ? "a tcp: or unix: address" : "an http: or https: address"));
  }
  return name == "binary" ? Envelope::binary : name == "json" ? Envelope::json : Envelope::soap;
}

Duration timeout_of(const Arguments& arguments) {
  const std::string text = arguments.get("--timeout", "30");
  double seconds = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), seconds);
  if (error != std::errc() || end != text.data() + text.size()) {
    seconds = std::chrono::duration<double>(time_in(text).value_or(Duration())).count();
  }
  const bool in_range = seconds >= 0.001 && seconds <= 86'400;
  if (!in_range) {
    misuse("--timeout takes seconds, or a time such as 500ms or 5s, from 1ms to 1d, not " +
           quote(text));
  }
  return std::chrono::duration_cast<Duration>(std::chrono::duration<double>(seconds));
}

}  // namespace

std::vector<Option> with_remote_options(std::vector<Option> own) {
  own.insert(own.end(),
             {{"--keys", "KEYSTORE", "The caller's keystore", false, false, {}, "VOUCH_KEYS"},
              {"--owner", "NAME", "Who must answer", false, false, {}, "VOUCH_OWNER"},
              {"--envelope",
               "ENVELOPE",
               "The default is binary for tcp:, unix: and ws(s):, and json for HTTP",
               false,
               false,
               {"binary", "json", "soap"}},
              {"--timeout", "TIME", "For the whole command, such as 500ms; the default is 30s"},
              {"--verbose", "", "Show each message on standard error, as the network sees it"}});
  return with_gateway_options(std::move(own));
}

Remote::Remote(const Arguments& arguments, std::string_view service)
    : addresses_(addresses_in(arguments.get("URL"), service)),
      envelope_(envelope_of(arguments, address().is_http())) {
  const Duration timeout = timeout_of(arguments);
  if (arguments.has("--keys") != arguments.has("--owner")) {
    misuse(
        "--keys (or $VOUCH_KEYS) and --owner (or $VOUCH_OWNER) go together: the keys prove that it "
        "is the owner who answers. Give both, or neither");
  }
  if (arguments.has("--keys")) {
    owner_ = Principal(arguments.get("--owner"));
    keys_ = Keystore::open(arguments.get("--keys"),
                           {default_passphrase_source(passphrase_from_prompt())});
  }
  ClientOptions options{.timeout = std::chrono::ceil<std::chrono::milliseconds>(timeout)};
  take_gateway_options(arguments, addresses_, options);
  Trace trace;
  if (arguments.has("--verbose")) trace = envelope_ == Envelope::binary ? show_frame : show_http;
  client_ = std::make_shared<ClientCore>(io_.get_executor(), keys_, options, trace);
  deadline_ = steady_now() + timeout;
  timeout_given_ = arguments.has("--timeout");
}

Remote::~Remote() {
  client_->stack->close();  // which tells the owner to free the context
  io_.restart();
  io_.poll();
}

void Remote::fetch(const Description& contract, ReadResult read) {
  const MethodDescription& method = contract->methods.front();
  Buffer request;
  CborWriter out(request);
  OutgoingCall::begin(out, method.name);
  out.begin_map(0);
  call(contract, method, std::move(request), {.level = best_level()}, std::move(read));
}

Remote::Description Remote::describe() {
  Description fetched;
  try {
    fetch(describing_contract(), [&](CborReader& in) {
      fetched = std::make_shared<ServiceDescription>(read_description(in));
    });
  } catch (const Error& error) {
    const bool needs_keys = !keys_ && error.code() == Code::level_too_low;
    // Whatever became of this call, the one that the user asked for has not left.
    fail(Error(error.code(),
               "cannot get the service's description: " + error.message() +
                   (needs_keys ? "; give --keys and --owner" : ""),
               Outcome::not_executed, error.authenticated()));
  }
  return fetched;
}

OutgoingCall Remote::prepare(const Description& service, const MethodDescription& method,
                             Buffer call, CallSettings settings) const {
  if (signal_ != 0) fail(before_sending({Code::cancelled, "interrupted"}));
  if (timeout_given_ || !method.streams()) settings.deadline = deadline_;
  OutgoingCall outgoing({detail::bind(client_, service, url_of(addresses_), owner_, envelope_),
                         &method, std::make_shared<CallSettings>(std::move(settings))},
                        method.name, nullptr);
  outgoing.payload = std::move(call);
  return outgoing;
}

void Remote::stream(const Description& service, const MethodDescription& method, Buffer call,
                    CallSettings settings) {
  OutgoingCall outgoing = prepare(service, method, std::move(call), std::move(settings));
  run(outgoing, perform_stream(outgoing));
}

void Remote::call(const Description& service, const MethodDescription& method, Buffer call,
                  CallSettings settings, ReadResult read) {
  OutgoingCall outgoing = prepare(service, method, std::move(call), std::move(settings));
  const ResultTarget result{
      &read, [](CborReader& in, void* reader) { (*static_cast<ReadResult*>(reader))(in); }};
  run(outgoing, perform(outgoing, result));
}

void Remote::run(OutgoingCall& outgoing, Task<> task) {
  asio::cancellation_signal cancellation;
  asio::signal_set signals(io_, SIGINT, SIGTERM);
  bool listening = true;
  signals.async_wait([&](boost::system::error_code error, int number) {
    listening = false;
    if (error) return;
    signal_ = number;
    signals.clear();
    cancellation.emit(asio::cancellation_type::terminal);
  });
  bool calling = true;
  co_spawn(io_, std::move(task),
           asio::bind_cancellation_slot(cancellation.slot(), [&](const std::exception_ptr& error) {
             calling = false;
             signals.cancel();
             // Asio stops a coroutine that was cancelled before it began.
             if (error && signal_ != 0)
               outgoing.error = before_sending({Code::cancelled, "interrupted"});
             if (error && signal_ == 0) std::rethrow_exception(error);
           }));
  io_.restart();
  while (calling || listening) io_.run_one();
  if (outgoing.error) fail(*outgoing.error);
}

void Remote::fail(const Error& error) const {
  if (signal_ != 0) throw Interrupted(error, signal_);
  throw Error(error);
}

const MethodDescription& method_named(const ServiceDescription& service, const std::string& name) {
  std::vector<std::string> names;
  std::string others;
  for (const MethodDescription& method : service.methods) {
    if (method.name == name) return method;
    names.push_back(method.name);
    others += (others.empty() ? "; it has " : ", ") + method.name;
  }
  throw Error(
      Code::unknown_method,
      quote(service.name) + " has no method " + quote(name) + others + suggestion(name, names),
      Outcome::not_executed, false);
}

}  // namespace vouch::cli
