#include "cli/command_line.hpp"

#include <CLI/CLI.hpp>
#include <iostream>

#include "text/internal/quoting.hpp"
#include "vouch/core/error.hpp"

namespace vouch::cli {
namespace {

void declare(CLI::App& app, const Command& command) {
  CLI::App& parser = *app.add_subcommand(command.name, command.summary);
  std::string footer = command.notes.empty() ? "" : command.notes + "\n\n";
  footer += command.examples.size() == 1 ? "Example:" : "Examples:";
  for (const std::string& example : command.examples)
    footer += "\n  " + app.get_name() + " " + example;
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

}  // namespace

PassphraseSource Arguments::passphrase_in(const std::string& option) const {
  return [this, option](std::string_view what) {
    Secret& passphrase = passphrases_[option];
    if (passphrase.empty()) passphrase = passphrase_from_file(get(option))(what);
    return passphrase;
  };
}

int run_command(const Program& program, int argc, char** argv) {
  CLI::App app(program.summary, program.name);
  app.set_version_flag("--version", program.name + " " VOUCH_VERSION);
  app.require_subcommand(0, 1);
  app.footer("'" + program.name + " COMMAND --help' shows a command's options, with an example.");
  for (const Command& command : program.commands) declare(app, command);
  try {
    app.parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    return app.exit(error) == 0 ? 0 : exit_misuse;
  }
  for (const Command& command : program.commands) {
    if (!app.got_subcommand(command.name)) continue;
    command.run(arguments_of(*app.get_subcommand(command.name), command));
    if (!std::cout.flush()) throw Error(Code::internal, "cannot write to standard output");
    return 0;
  }
  std::cerr << app.help();
  return exit_misuse;
}

void misuse(const std::string& problem) { throw Error(Code::invalid_argument, problem); }

int report_failure(const std::string& program, const std::exception& failure) {
  std::cerr << program << ": " << detail::printable(failure.what(), 4096) << '\n';
  const auto* error = dynamic_cast<const Error*>(&failure);
  return error != nullptr && error->code() == Code::invalid_argument ? exit_misuse : exit_failure;
}

}  // namespace vouch::cli
