// How a program's commands describe themselves. The parser and the help are made from this, so
// that only command_line.cpp has to compile CLI11.
#pragma once

#include <chrono>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "vouch/keys/passphrase.hpp"

namespace vouch::cli {

inline constexpr int exit_failure = 1;
inline constexpr int exit_misuse = 2;

struct Option {
  /// "--flag", or "NAME" for a positional argument.
  std::string name;
  /// What the help calls a flag's value. Empty for a positional argument and for a switch.
  std::string value;
  std::string help;
  bool required = false;
  bool repeatable = false;
  std::vector<std::string> choices = {};
  /// The environment variable that gives its default, if that is set and not empty.
  std::string variable = {};

  bool is_positional() const { return !name.starts_with("-"); }
};

/// What was given for each option, by its name.
class Arguments {
 public:
  void set(const std::string& name, std::vector<std::string> values) {
    values_[name] = std::move(values);
  }

  bool has(const std::string& name) const { return values_.contains(name); }
  std::vector<std::string> all(const std::string& name) const {
    return has(name) ? values_.at(name) : std::vector<std::string>{};
  }
  std::string get(const std::string& name, const std::string& otherwise = {}) const {
    return has(name) ? values_.at(name).front() : otherwise;
  }
  /// Reads the file that the option names only once, since it may be a pipe.
  PassphraseSource passphrase_in(const std::string& option) const;

 private:
  std::map<std::string, std::vector<std::string>> values_;
  mutable std::map<std::string, Secret> passphrases_;
};

struct Command {
  std::string name;
  std::string summary;
  std::vector<Option> options;
  /// Printed after the options: what else to know, and then the example.
  std::string notes;
  std::vector<std::string> examples;
  /// Fails by throwing an Error.
  void (*run)(const Arguments&);
  /// Whether a value may be empty, and a repeatable flag takes all the values that follow it.
  bool lenient = false;
};

struct Program {
  std::string name;
  std::string summary;
  std::vector<Command> commands;
};

/// Runs the command that the words name. Returns 0, or exit_misuse once it has shown the help.
/// Throws what the command throws, and calls misuse() if the words are wrong.
int run_command(const Program& program, int argc, char** argv);

/// A length of time as every command spells it: 500ms, 5s, 10m, 1h30m, 90d or 2y. Nothing if it is
/// none, is negative, or is over 100 years.
std::optional<std::chrono::nanoseconds> time_in(std::string_view text);

/// "; did you mean 'call'?" if one of `known` is near enough to `typed`, and otherwise empty.
std::string suggestion(std::string_view typed, const std::vector<std::string>& known);

/// For options that do not go together. Throws Error{Code::invalid_argument}.
[[noreturn]] void misuse(const std::string& problem);

/// Shows why a command failed. Returns exit_misuse for misuse(), and otherwise exit_failure.
int report_failure(const std::string& program, const std::exception& failure);

}  // namespace vouch::cli
