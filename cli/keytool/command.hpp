// How a command describes itself. main.cpp makes the parser and the help from this, and
// `completion` the shell's script.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "keys/src/folder/files.hpp"
#include "vouch/keys/passphrase.hpp"

namespace vouch::keytool {

using namespace detail;

struct Option {
  /// "--flag", or "NAME" for a positional argument.
  std::string name;
  /// What the help calls a flag's value. Empty for a positional argument and for a switch.
  std::string value;
  std::string help;
  bool required = false;
  bool repeatable = false;
  std::vector<std::string> choices = {};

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
};

Command cluster_key_command();
Command completion_command();
Command crl_command();
Command export_command();
Command import_command();
Command init_ca_command();
Command init_command();
Command inspect_command();
Command issue_command();
Command list_command();
Command policy_command();
Command renew_command();
Command request_command();
Command revoke_command();
Command share_command();
Command sign_command();
Command trust_command();
Command verify_command();

/// In the order of the help.
inline std::vector<Command> all_commands() {
  return {init_ca_command(), issue_command(),     init_command(),        request_command(),
          sign_command(),    import_command(),    renew_command(),       revoke_command(),
          crl_command(),     trust_command(),     share_command(),       export_command(),
          policy_command(),  list_command(),      cluster_key_command(), inspect_command(),
          verify_command(),  completion_command()};
}

/// One line on standard output, or on standard error.
void say(const std::string& line);
void warn(const std::string& line);
/// For options that do not go together. The program then exits with 2.
[[noreturn]] void misuse(const std::string& problem);

}  // namespace vouch::keytool
