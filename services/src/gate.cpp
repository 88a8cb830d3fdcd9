#include "services/src/gate.hpp"

#include <boost/dynamic_bitset.hpp>
#include <thread>

#include "text/internal/quoting.hpp"

namespace vouch::detail {

/// Which methods each may call: a bit for each of the service's, in their order.
struct Gate::Table {
  using Methods = boost::dynamic_bitset<>;

  explicit Table(const ServiceDescription& served)
      : service(served), anyone(served.methods.size()), authenticated(served.methods.size()) {}

  /// `source` names the rules in errors.
  void take_in(const AccessRules& rules, const std::string& source) {
    for (const auto& [method, grant] : rules.grants_) {
      Methods named(service.methods.size());
      for (std::size_t i = 0; i < named.size(); ++i) {
        named[i] = method == "*" || method == service.methods[i].name;
      }
      if (named.none()) refuse(source, "method", method);
      if (grant.anyone) anyone |= named;
      if (grant.authenticated) authenticated |= named;
      for (const Principal& principal : grant.principals) add(principals[principal], named);
      for (const std::string& group : grant.groups) {
        if (!groups.contains(group)) refuse(source, "group", group);
        add(groups[group], named);
      }
    }
  }

  void declare_groups(const AccessRules& rules) {
    for (const auto& [name, members] : rules.groups_) groups.try_emplace(name, anyone.size());
  }

  void spell_out_groups(const AccessRules& rules) {
    for (const auto& [name, members] : rules.groups_) {
      const Methods& granted = groups.at(name);
      for (const Principal& member : members) add(principals[member], granted);
    }
  }

  static void add(Methods& to, const Methods& more) {
    to.resize(more.size());
    to |= more;
  }

  [[noreturn]] void refuse(const std::string& source, const char* what,
                           const std::string& name) const {
    throw Error(Code::bad_configuration, source + ": a rule for " + quote(service.name) +
                                             " names the unknown " + what + " " + quote(name));
  }

  const ServiceDescription& service;
  Methods anyone;
  Methods authenticated;
  std::map<std::string, Methods> groups;
  std::map<Principal, Methods> principals;
};

Gate::Gate(AccessRules rules, std::shared_ptr<const ServiceDescription> service)
    : in_code_(std::move(rules)), service_(std::move(service)) {
  install();
}

void Gate::reload() {
  if (watch_.changed()) install();
}

void Gate::install() {
  AccessRules from_file;
  if (!in_code_.file_.empty()) {
    watch_ = {};
    watch_.add(in_code_.file_);
    from_file = read(in_code_.file_);
  }
  const auto table = std::make_shared<Table>(*service_);
  table->declare_groups(in_code_);
  table->declare_groups(from_file);
  table->take_in(in_code_, "the access rules");
  table->take_in(from_file, shown(in_code_.file_));
  table->spell_out_groups(in_code_);
  table->spell_out_groups(from_file);

  for (Shard& shard : shards_) {
    const std::lock_guard lock(shard.mutex);
    shard.table = table;
  }
}

bool Gate::allows(const MethodDescription& method, const Principal& caller) const {
  Shard& shard = shards_[std::hash<std::thread::id>{}(std::this_thread::get_id()) % shards_.size()];
  const std::lock_guard lock(shard.mutex);
  const Table& table = *shard.table;
  const auto index = static_cast<std::size_t>(&method - service_->methods.data());
  if (table.anyone.test(index)) return true;
  if (caller.empty()) return false;
  if (table.authenticated.test(index)) return true;
  const auto found = table.principals.find(caller);
  return found != table.principals.end() && found->second.test(index);
}

}  // namespace vouch::detail
