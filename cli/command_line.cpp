#include "cli/command_line.hpp"

#include <CLI/CLI.hpp>
#include <iostream>
#include <numeric>

#include "envelopes/internal/durations.hpp"
#include "text/internal/quoting.hpp"
#include "vouch/envelopes/detail/cbor.hpp"

namespace vouch::cli {
namespace {

// CLI11 takes a word in brackets for a list, and rewrites it: 2.5 turns "[[]]" into "[]". So it
// sees a mark before each bracket, which is taken out again afterwards.
constexpr char shield = '\x01';

std::string shielded(std::string_view word) {
  std::string marked;
  for (const char each : word) {
    if (each == '[' || each == shield) marked += shield;
    marked += each;
  }
  return marked;
}

std::string unshielded(std::string word) {
  for (std::size_t at = word.find(shield); at != word.npos; at = word.find(shield, at + 1)) {
    word.erase(at, 1);
  }
  return word;
}

/// How many letters must be added, dropped, changed or swapped with the next, ignoring case.
std::size_t typing_distance(std::string_view typed, std::string_view meant) {
  const auto same = [&](std::size_t i, std::size_t j) {
    return std::tolower(static_cast<unsigned char>(typed[i - 1])) ==
           std::tolower(static_cast<unsigned char>(meant[j - 1]));
  };
  std::vector table(typed.size() + 1, std::vector<std::size_t>(meant.size() + 1));
  std::iota(table[0].begin(), table[0].end(), 0);
  for (std::size_t i = 1; i <= typed.size(); ++i) {
    table[i][0] = i;
    for (std::size_t j = 1; j <= meant.size(); ++j) {
      table[i][j] = std::min(
          {table[i - 1][j] + 1, table[i][j - 1] + 1, table[i - 1][j - 1] + (same(i, j) ? 0 : 1)});
      if (i > 1 && j > 1 && same(i, j - 1) && same(i - 1, j)) {
        table[i][j] = std::min(table[i][j], table[i - 2][j - 2] + 1);
      }
    }
  }
  return table.back().back();
}

/// Requires that `word` is the first, and not an option.
const Command& command_named(const Program& program, const std::string& word) {
  std::vector<std::string> names;
  for (const Command& command : program.commands) {
    if (command.name == word) return command;
    names.push_back(command.name);
  }
  const std::string hint = suggestion(word, names);
  misuse("there is no command " + detail::quote(word) +
         (hint.empty() ? "; '" + program.name + " --help' lists them" : hint));
}

/// For the first word that looks like an option, and is none of the command's.
std::string option_suggestion(const Command& command, const std::vector<std::string>& words) {
  std::vector<std::string> names{"--help"};
  for (const Option& option : command.options) names.push_back(option.name);
  for (const std::string& word : words) {
    const std::string name = word.substr(0, word.find('='));
    if (name.starts_with("--") && std::ranges::count(names, name) == 0)
      return suggestion(name, names);
  }
  return {};
}

/// It names only options, since any other word may be part of a token or a password.
std::string complaint_about(const std::vector<std::string>& extras) {
  for (const std::string& word : extras) {
    if (!word.starts_with('-') || word == "--") continue;
    const std::size_t size = word.starts_with("--") ? word.find_first_of("=: ") : 2;
    return "there is no option " + detail::quote(unshielded(word.substr(0, size)));
  }
  return "there are too many arguments; a value with spaces needs quotation marks";
}

const char* default_of(const Option& option) {
  // NOLINTNEXTLINE(concurrency-mt-unsafe): no thread has started yet
  const char* const value =
      option.variable.empty() ? nullptr : std::getenv(option.variable.c_str());
  return value != nullptr && *value != '\0' ? value : nullptr;
}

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
    CLI::Option& declared = *parser.add_option(option.name);
    declared.description(option.help +
                         (option.variable.empty() ? "" : "; the default is $" + option.variable));
    declared.type_name(option.value)->required(option.required && default_of(option) == nullptr);
    if (option.repeatable) {
      declared.take_all();
      if (option.is_positional() || command.lenient) declared.expected(1, -1)->allow_extra_args();
    }
    if (!option.choices.empty()) declared.check(CLI::IsMember(option.choices));
  }
}

Arguments arguments_of(const CLI::App& parser, const Command& command) {
  Arguments arguments;
  for (const Option& option : command.options) {
    std::vector<std::string> values = parser.get_option(option.name)->results();
    std::ranges::transform(values, values.begin(), unshielded);
    if (values.empty() && default_of(option) != nullptr) values = {default_of(option)};
    // Most often an unset shell variable, which must not be taken for the current folder.
    if (!command.lenient && std::ranges::count(values, "") != 0) misuse(option.name + " is empty");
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

  const std::vector<std::string> words(argv + std::min(argc, 1), argv + argc);
  const bool names_command = !words.empty() && !words.front().starts_with('-');
  const Command* const named = names_command ? &command_named(program, words.front()) : nullptr;
  try {
    std::vector<std::string> last_first(words.size());
    std::ranges::transform(words, last_first.rbegin(), shielded);
    app.parse(last_first);
  } catch (const CLI::ParseError& error) {
    if (error.get_exit_code() == 0) return app.exit(error);  // --help or --version
    const std::string hint = named != nullptr ? option_suggestion(*named, words) : "";
    const bool has_extras = dynamic_cast<const CLI::ExtrasError*>(&error) != nullptr;
    misuse((has_extras ? complaint_about(app.remaining(true)) : unshielded(error.what())) +
           (hint.empty() ? "; --help says more" : hint));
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

std::optional<std::chrono::nanoseconds> time_in(std::string_view text) try {
  constexpr std::uint64_t longest = std::uint64_t{100} * 365 * 86'400;
  const detail::TimeSpan span = detail::parse_time_span(text);
  if (span.negative || span.seconds > longest) return std::nullopt;
  return std::chrono::seconds(span.seconds) + std::chrono::nanoseconds(span.nanoseconds);
} catch (const detail::ValueError&) {
  return std::nullopt;
}

std::string suggestion(std::string_view typed, const std::vector<std::string>& known) {
  constexpr std::size_t longest_typed = 128;
  if (typed.size() > longest_typed) return {};
  const std::string* nearest = nullptr;
  std::size_t least = typed.size() > 4 ? 3 : 2;
  for (const std::string& name : known) {
    std::size_t distance = typing_distance(typed, name);
    if (typed.size() > 2 && name.starts_with(typed)) distance = 1;
    if (distance >= least) continue;
    nearest = &name;
    least = distance;
  }
  return nearest != nullptr ? "; did you mean " + detail::quote(*nearest) + "?" : "";
}

void misuse(const std::string& problem) { throw Error(Code::invalid_argument, problem); }

int report_failure(const std::string& program, const std::exception& failure) {
  std::cerr << program << ": " << detail::printable(failure.what(), 4096) << '\n';
  const auto* error = dynamic_cast<const Error*>(&failure);
  return error != nullptr && error->code() == Code::invalid_argument ? exit_misuse : exit_failure;
}

}  // namespace vouch::cli
