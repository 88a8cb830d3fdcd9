// vouch: calls and describes any service, with no generated code (docs/reference/commands.md).
#include "cli/vouch/remote.hpp"
//
#include <iostream>

#include "cli/vouch/commands.hpp"
#include "cli/vouch/terminal.hpp"
#include "text/internal/quoting.hpp"

namespace vouch::cli {
namespace {

constexpr int exit_executed = 3;
constexpr int exit_unknown = 4;
constexpr int exit_by_signal = 128;

int report_failed_call(const Error& error) {
  std::cerr << "vouch: " << detail::printable(error.message(), 4096) << " ("
            << to_string(error.code()) << ", outcome " << to_string(error.outcome())
            << (error.authenticated() ? ", authenticated)\n" : ", unauthenticated)\n");
  if (const std::string& details = detail::ErrorAccess::details(error); !details.empty()) {
    std::cerr << "details: " << shown_json(details) << '\n';
  }
  if (const auto* stop = dynamic_cast<const Interrupted*>(&error))
    return exit_by_signal + stop->signal;
  if (error.outcome() == Outcome::not_executed) return exit_failure;
  return error.outcome() == Outcome::executed ? exit_executed : exit_unknown;
}

}  // namespace
}  // namespace vouch::cli

int main(int argc, char** argv) try {
  using namespace vouch::cli;
  const Program program{"vouch",
                        "Calls and describes any Vouch service.",
                        {call_command(), describe_command(), list_command()}};
  return run_command(program, argc, argv);
} catch (const std::exception& failure) {
  const auto* error = dynamic_cast<const vouch::Error*>(&failure);
  return error != nullptr && error->from_call() ? vouch::cli::report_failed_call(*error)
                                                : vouch::cli::report_failure("vouch", failure);
}
