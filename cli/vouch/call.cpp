#include "cli/vouch/remote.hpp"
//
#include <iostream>

#include "cli/vouch/commands.hpp"
#include "cli/vouch/terminal.hpp"
#include "envelopes/internal/json_values.hpp"
#include "services/internal/describe.hpp"
#include "text/internal/encoding.hpp"
#include "text/internal/quoting.hpp"
#include "vouch/services/server.hpp"

namespace vouch::cli {
namespace {

using namespace detail;

constexpr std::size_t max_input_size = 64 << 20;

std::string read_standard_input() {
  std::string input;
  for (std::array<char, 1 << 16> block{}; std::cin;) {
    std::cin.read(block.data(), block.size());
    input.append(block.data(), static_cast<std::size_t>(std::cin.gcount()));
    if (input.size() > max_input_size) misuse("the standard input is over 64 MiB");
  }
  return input;
}

std::unique_ptr<JsonDocument> json_arguments(std::string given) {
  if (given == "-") given = read_standard_input();
  std::unique_ptr<JsonDocument> document;
  try {
    std::string converted;
    document = std::make_unique<JsonDocument>(body_as_utf8(bytes_of(given), converted));
  } catch (const Error& error) {
    misuse("in JSON_ARGS, " + error.message());
  }
  if (document->root().kind() >= JsonKind::array) return document;
  misuse(R"(JSON_ARGS must be an object or an array, as in '{"account": 12345}' or '[12345]')");
}

Metadata metadata_of(const Arguments& arguments) {
  Metadata metadata;
  for (const std::string& entry : arguments.all("--metadata")) {
    const std::size_t equals = entry.find('=');
    if (equals == std::string::npos) misuse("--metadata takes KEY=VALUE");
    metadata[entry.substr(0, equals)] = entry.substr(equals + 1);
  }
  return metadata;
}

/// It follows from the command line alone, so no description can lower it.
Level level_of(const Arguments& arguments, const Remote& remote) {
  if (!arguments.has("--level")) return remote.best_level();
  const std::string name = arguments.get("--level");
  const Level level = name == "none" ? Level::none : name == "auth" ? Level::auth : Level::auth_enc;
  if (level > remote.best_level()) misuse("--level " + name + " needs --keys and --owner");
  return level;
}

/// The owner would refuse too, but only once the arguments had crossed the network.
void require_level(const MethodDescription& method, Level level, const Remote& remote) {
  if (level >= method.level) return;
  throw Error(Code::level_too_low,
              quote(method.name) + " must be called at the level " +
                  std::string(to_string(method.level)) + ", not " + std::string(to_string(level)) +
                  (remote.best_level() == Level::none ? "; give --keys and --owner" : ""),
              Outcome::not_executed, false);
}

Buffer encoded_call(const MethodDescription& method, JsonValue given) {
  Buffer call;
  CborWriter out(call);
  OutgoingCall::begin(out, method.name);
  try {
    arguments_from_json(method.parameters, given, out, UnknownFields::refuse);
  } catch (const ValueError& bad) {
    std::string names;
    for (const Field& each : method.parameters) names += (names.empty() ? "" : ", ") + each.name;
    misuse(bad.to_error("the arguments").message() + "; the method is " + method.name + "(" +
           names + ")" +
           (method.caller_writes() ? ", and takes its items from standard input" : ""));
  }
  return call;
}

void run_call(const Arguments& arguments) {
  const auto given = json_arguments(arguments.get("JSON_ARGS", "{}"));
  Remote remote(arguments);
  Metadata replied;
  const CallSettings settings{.level = level_of(arguments, remote),
                              .metadata = metadata_of(arguments),
                              .reply_metadata = &replied};

  const std::string name = arguments.get("METHOD");
  Remote::Description service;
  for (const auto& built_in : {description_of<Health>(), describing_contract()}) {
    if (name == built_in->methods.front().name) service = built_in;
  }
  if (!service) service = remote.describe();
  const MethodDescription& method = method_named(*service, name);
  require_level(method, settings.level, remote);
  if (method.caller_writes() && arguments.get("JSON_ARGS", "") == "-") {
    misuse("JSON_ARGS cannot be -, since " + quote(name) + " takes its items from standard input");
  }

  Buffer call = encoded_call(method, given->root());
  Buffer result;
  if (method.streams()) {
    remote.stream(service, method, std::move(call), settings);
  } else {
    remote.call(service, method, std::move(call), settings,
                [&](CborReader& in) { value_to_json(*method.result, in, result); });
  }
  for (const auto& [key, value] : replied) {
    if (!arguments.has("--verbose")) break;
    std::cerr << "metadata " << printable(key, 8192) << '=' << printable(value, 8192) << '\n';
  }
  if (!method.streams()) print_json(text_of(result.view()));
  if (!std::cout.flush()) {
    throw Error(Code::internal, "cannot write the result to standard output", Outcome::executed,
                false);
  }
}

}  // namespace

Command call_command() {
  return {
      "call",
      "Call a method, and print its result as JSON",
      with_remote_options(
          {{"URL", "", "The address, which ends in the service's name", true},
           {"METHOD", "", "The method's name", true},
           {"JSON_ARGS", "",
            "An object, or an array in the parameters' order; - reads standard input"},
           {"--level",
            "LEVEL",
            "The default is authenc with --keys, and none without",
            false,
            false,
            {"none", "auth", "authenc"}},
           {"--metadata", "KEY=VALUE", "Goes with the call; may be repeated", false, true}}),
      "A stream's items are JSON Lines, on standard input and output. Only a clean end succeeds.\n"
      "It exits with 0 on success, 1 if the method did not run, 2 if the command line is wrong,\n"
      "3 if the method ran and failed, 4 if it may have run, and 130 if Ctrl-C cancelled it.",
      {"call tcp://127.0.0.1:7000/BankingService Hours",
       R"(call tcp://127.0.0.1:7000/BankingService Balance '{"account": 12345}' --keys keys/alice --owner Bob)"},
      run_call};
}

}  // namespace vouch::cli
