// vouch-keytool: makes and looks after keystores and certificate authorities (docs/keys.md).
// Exits with 0 on success, 1 on failure, and 2 if the command line is wrong.
#include <CLI/CLI.hpp>
#include <iostream>

#include "cli/keytool/command.hpp"
#include "core/src/text.hpp"

namespace vouch::keytool {
namespace {

constexpr int exit_failure = 1;
constexpr int exit_misuse = 2;

void declare(CLI::App& app, const Command& command) {
  CLI::App& parser = *app.add_subcommand(command.name, command.summary);
  std::string footer = command.notes.empty() ? "" : command.notes + "\n\n";
  footer += command.examples.size() == 1 ? "Example:" : "Examples:";
  for (const std::string& example : command.examples) footer += "\n  vouch-keytool " + example;
  parser.footer(footer);
  for (const Option& option : command.options) {
    if (!option.is_positional() && option.value.empty()) {
      parser.add_flag(option.name)->description(option.help)->disable_flag_override();
      continue;
    }
    CLI::Option& declared = *parser.add_option(option.name)->description(option.help);
    declared.type_name(option.value)->required(option.required);
    if (option.repeatable) {
      declared.take_all();
      if (option.is_positional()) declared.expected(1, -1)->allow_extra_args();
    }
    if (!option.choices.empty()) declared.check(CLI::IsMember(option.choices));
  }
}

Arguments arguments_of(const CLI::App& parser, const Command& command) {
  Arguments arguments;
  for (const Option& option : command.options) {
    const std::vector<std::string>& values = parser.get_option(option.name)->results();
    // Most often an unset shell variable, which must not be taken for the current folder.
    if (std::ranges::count(values, "") != 0) misuse(option.name + " is empty");
    if (!values.empty()) arguments.set(option.name, values);
  }
  return arguments;
}

int run(int argc, char** argv) {
  CLI::App app("Makes and looks after Vouch's keystores and certificate authorities.",
               "vouch-keytool");
  app.set_version_flag("--version", "vouch-keytool " VOUCH_VERSION);
  app.require_subcommand(0, 1);
  app.footer("'vouch-keytool COMMAND --help' shows a command's options, with an example.");
  const std::vector<Command> commands = all_commands();
  for (const Command& command : commands) declare(app, command);
  try {
    app.parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    return app.exit(error) == 0 ? 0 : exit_misuse;
  }
  for (const Command& command : commands) {
    if (!app.got_subcommand(command.name)) continue;
    command.run(arguments_of(*app.get_subcommand(command.name), command));
    if (!std::cout.flush()) throw Error(Code::internal, "cannot write to standard output");
    return 0;
  }
  std::cerr << app.help();
  return exit_misuse;
}

}  // namespace

void say(const std::string& line) { std::cout << line << '\n'; }

void warn(const std::string& line) { std::cerr << "vouch-keytool: warning: " << line << '\n'; }

void misuse(const std::string& problem) { throw Error(Code::invalid_argument, problem); }

}  // namespace vouch::keytool

int main(int argc, char** argv) {
  using namespace vouch::keytool;
  try {
    return run(argc, argv);
  } catch (const std::exception& failure) {
    std::cerr << "vouch-keytool: " << printable(failure.what(), 4096) << '\n';
    const auto* error = dynamic_cast<const vouch::Error*>(&failure);
    return error != nullptr && error->code() == vouch::Code::invalid_argument ? exit_misuse
                                                                              : exit_failure;
  }
}
