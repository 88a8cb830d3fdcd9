// Who may call which methods of a service. Where a service has rules, what they do not allow is
// denied, with Code::permission_denied and before the arguments are read.
//
//   vouch::AccessRules rules;
//   rules.group("tellers", {carol, dave}).allow_group("*", "tellers").allow("Balance", alice);
//   server.add<Bank>({.rules = rules});
//   server.add<Bank>({.rules = vouch::AccessRules::from_file("bank-rules.json")});
//
// A method is given by its name in the contract, or as "*" for all. A name that a None call merely
// claims matches no rule. A plain value: a server takes a copy.
#pragma once

#include <filesystem>
#include <map>
#include <set>
#include <string>
#include <vector>

#include "vouch/core/principal.hpp"

namespace vouch {

namespace detail {
class Gate;
}

class AccessRules {
 public:
  /// Reads rules in JSON (docs/reference/access-rules.md). A running server takes in changes to the
  /// file within two seconds; if they are broken, it logs that and keeps the last good rules. Rules
  /// added in code hold beside the file's. Throws Error{Code::bad_configuration}, naming the place
  /// and cause.
  static AccessRules from_file(const std::filesystem::path& file);

  AccessRules& group(const std::string& name, const std::vector<Principal>& members);

  AccessRules& allow(const std::string& method, const Principal& caller);
  AccessRules& allow_group(const std::string& method, const std::string& group);
  /// Every principal that the keystore admits.
  AccessRules& allow_authenticated(const std::string& method);
  /// Also callers with no proven name, if the method is None.
  AccessRules& allow_anyone(const std::string& method);

 private:
  friend class detail::Gate;

  struct Grant {
    std::set<Principal> principals;
    std::set<std::string> groups;
    bool authenticated = false;
    bool anyone = false;
  };

  std::map<std::string, std::set<Principal>> groups_;
  std::map<std::string, Grant> grants_;
  std::filesystem::path file_;
};

}  // namespace vouch
