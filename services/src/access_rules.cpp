// Building access rules, in code and from a file.
#include "services/src/gate.hpp"
#include "text/internal/json_file.hpp"

namespace vouch {

AccessRules AccessRules::from_file(const std::filesystem::path& file) {
  detail::Gate::read(file);  // so that a mistake is reported here
  AccessRules rules;
  rules.file_ = std::filesystem::absolute(file);
  return rules;
}

AccessRules& AccessRules::group(const std::string& name, const std::vector<Principal>& members) {
  groups_[name].insert(members.begin(), members.end());
  return *this;
}

AccessRules& AccessRules::allow(const std::string& method, const Principal& caller) {
  grants_[method].principals.insert(caller);
  return *this;
}

AccessRules& AccessRules::allow_group(const std::string& method, const std::string& group) {
  grants_[method].groups.insert(group);
  return *this;
}

AccessRules& AccessRules::allow_authenticated(const std::string& method) {
  grants_[method].authenticated = true;
  return *this;
}

AccessRules& AccessRules::allow_anyone(const std::string& method) {
  grants_[method].anyone = true;
  return *this;
}

namespace detail {
namespace {

std::set<Principal> principals_in(const std::vector<JsonPlace>& items) {
  std::set<Principal> principals;
  for (const JsonPlace& item : items) {
    const std::string name = item.string();
    try {
      principals.emplace(name);
    } catch (const Error& error) {
      item.fail(error.message());
    }
  }
  return principals;
}

}  // namespace

AccessRules Gate::read(const Path& file) {
  const JsonFile json(file);
  const JsonPlace root = json.top();
  root.require_version_1();
  root.allow_only({"version", "groups", "allow"});

  AccessRules rules;
  if (const auto groups = root.find("groups")) {
    for (const JsonPlace& group : groups->fields()) {
      rules.groups_[group.name()] = principals_in(group.items());
    }
  }
  for (const JsonPlace& method : root.at("allow").fields()) {
    method.allow_only({"principals", "groups", "all"});
    AccessRules::Grant& grant = rules.grants_[method.name()];
    grant.principals = principals_in(method.list("principals"));
    for (const JsonPlace& group : method.list("groups")) grant.groups.insert(group.string());
    if (const auto all = method.find("all")) {
      (all->one_of({"authenticated", "anyone"}) == "anyone" ? grant.anyone : grant.authenticated) =
          true;
    }
  }
  return rules;
}

}  // namespace detail
}  // namespace vouch
