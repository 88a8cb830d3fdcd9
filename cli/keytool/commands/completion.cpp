#include "cli/keytool/command.hpp"

namespace vouch::keytool {
namespace {

std::string bash_case_for(const Command& command) {
  std::string flags = "--help";
  std::string values;
  for (const Option& option : command.options) {
    if (!option.is_positional()) flags.append(" ").append(option.name);
    if (option.choices.empty()) continue;
    values.append("      [[ $previous == ")
        .append(option.is_positional() ? command.name : option.name)
        .append(" ]] && words='");
    for (const std::string& choice : option.choices) values.append(choice).append(" ");
    values.back() = '\'';
    values.append("\n");
  }
  return "    " + command.name + ")\n      [[ $current == -* ]] && words='" + flags + "'\n" +
         values + "      ;;\n";
}

void run_completion(const Arguments& arguments) {
  std::string names = "--help --version";
  std::string cases;
  for (const Command& command : all_commands()) {
    names.append(" ").append(command.name);
    cases.append(bash_case_for(command));
  }
  if (arguments.get("SHELL") == "zsh") say("autoload -U +X bashcompinit && bashcompinit");
  // With no words, the shell completes file names.
  say("_vouch_keytool() {\n"
      "  local current=${COMP_WORDS[COMP_CWORD]} previous=${COMP_WORDS[COMP_CWORD - 1]} words=\n"
      "  case ${COMP_WORDS[1]} in\n" +
      cases +
      "  esac\n"
      "  ((COMP_CWORD == 1)) && words='" +
      names +
      "'\n"
      "  # shellcheck disable=SC2207\n"
      "  COMPREPLY=($(compgen -W \"$words\" -- \"$current\"))\n"
      "}\n"
      "complete -o default -F _vouch_keytool vouch-keytool");
}

}  // namespace

Command completion_command() {
  return {"completion",
          "Print a script that completes commands and options in a shell",
          {{"SHELL", "", "The shell", true, false, {"bash", "zsh"}}},
          "To use it, add this to ~/.bashrc: source <(vouch-keytool completion bash)",
          {"completion bash"},
          run_completion};
}

}  // namespace vouch::keytool
