#include "cli/vouch/remote.hpp"
//
#include <boost/asio/co_spawn.hpp>
#include <charconv>

#include "cli/vouch/terminal.hpp"
#include "pki/internal/passphrases.hpp"
#include "services/internal/describe.hpp"
#include "text/internal/quoting.hpp"
#include "vouch/keys/keystore.hpp"

namespace vouch::cli {
namespace {

using namespace detail;

Address address_in(const std::string& url) {
  const auto addresses = attempt([&] { return parse_addresses(url); });
  if (!addresses) misuse(addresses.error().message());
  const Address& first = addresses.value().front();
  if (!first.service.empty()) return first;
  misuse("the address " + quote(url) +
         (first.scheme == Scheme::unix_socket
              ? " must be the path of a socket that exists, and then /Service"
              : " must end in the service's name, as in tcp://127.0.0.1:7000/BankingService"));
}

Envelope envelope_of(const Arguments& arguments) {
  const bool http = address_in(arguments.get("URL")).is_http();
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
  const bool in_range = seconds >= 0.001 && seconds <= 86'400;
  if (error != std::errc() || end != text.data() + text.size() || !in_range) {
    misuse("--timeout takes seconds, from 0.001 to 86400, not " + quote(text));
  }
  return std::chrono::duration_cast<Duration>(std::chrono::duration<double>(seconds));
}

}  // namespace

std::vector<Option> with_remote_options(std::vector<Option> own) {
  own.insert(own.end(),
             {{"--keys", "KEYSTORE", "The caller's keystore"},
              {"--owner", "NAME", "The principal who must answer; goes with --keys"},
              {"--envelope",
               "ENVELOPE",
               "The default is binary for tcp: and unix:, and json for HTTP",
               false,
               false,
               {"binary", "json", "soap"}},
              {"--timeout", "SECONDS", "For the whole command; the default is 30"},
              {"--tls-ca", "FILE", "The roots to trust for https:, in place of the system's"},
              {"--verbose", "", "Show each message on standard error, as the network sees it"}});
  return own;
}

Remote::Remote(const Arguments& arguments)
    : url_(arguments.get("URL")), envelope_(envelope_of(arguments)) {
  const Duration timeout = timeout_of(arguments);
  if (arguments.has("--keys") != arguments.has("--owner")) {
    misuse("--keys and --owner go together: the keys prove that it is the owner who answers");
  }
  if (arguments.has("--keys")) {
    owner_ = Principal(arguments.get("--owner"));
    keys_ = Keystore::open(arguments.get("--keys"),
                           {default_passphrase_source(passphrase_from_prompt())});
  }
  ClientOptions options{.timeout = std::chrono::ceil<std::chrono::milliseconds>(timeout)};
  options.tls.ca_file = arguments.get("--tls-ca");
  Trace trace;
  if (arguments.has("--verbose")) trace = envelope_ == Envelope::binary ? show_frame : show_http;
  client_ = std::make_shared<ClientCore>(io_.get_executor(), keys_, options, trace);
  deadline_ = steady_now() + timeout;
}

Remote::~Remote() {
  client_->stack->close();  // which tells the owner to free the context
  io_.restart();
  io_.poll();
}

Remote::Description Remote::describe() {
  const Description& contract = describing_contract();
  Buffer request;
  CborWriter out(request);
  OutgoingCall::begin(out, contract->methods.front().name);
  out.begin_map(0);
  Description fetched;
  try {
    call(contract, contract->methods.front(), std::move(request), {.level = best_level()},
         [&](CborReader& in) {
           fetched = std::make_shared<ServiceDescription>(read_description(in));
         });
  } catch (const Error& error) {
    const bool needs_keys = !keys_ && error.code() == Code::level_too_low;
    // Whatever became of this call, the one that the user asked for has not left.
    throw Error(error.code(),
                "cannot get the service's description: " + error.message() +
                    (needs_keys ? "; give --keys and --owner" : ""),
                Outcome::not_executed, error.authenticated());
  }
  return fetched;
}

void Remote::call(const Description& service, const MethodDescription& method, Buffer call,
                  CallSettings settings, ReadResult read) {
  settings.deadline = deadline_;
  OutgoingCall outgoing({detail::bind(client_, service, url_, owner_, envelope_), &method,
                         std::make_shared<CallSettings>(std::move(settings))},
                        method.name, nullptr);
  outgoing.payload = std::move(call);
  const ResultTarget result{
      &read, [](CborReader& in, void* reader) { (*static_cast<ReadResult*>(reader))(in); }};
  co_spawn(io_, perform(outgoing, result), [this](const std::exception_ptr& error) {
    if (error) std::rethrow_exception(error);
    io_.stop();
  });
  io_.restart();
  io_.run();
  if (outgoing.error) throw Error(*outgoing.error);
}

}  // namespace vouch::cli
