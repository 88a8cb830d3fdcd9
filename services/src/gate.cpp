#include "services/src/gate.hpp"

#include <thread>

#include "text/internal/quoting.hpp"

namespace vouch::detail {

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
  auto groups = in_code_.groups_;
  for (auto& [name, members] : from_file.groups_) groups[name].merge(members);

  auto table = std::make_shared<Table>(service_->methods.size());
  const auto take_in = [&](const AccessRules& rules, const std::string& source) {
    const auto refuse = [&](const char* what, const std::string& name) {
      throw Error(Code::bad_configuration, source + ": a rule for " + quote(service_->name) +
                                               " names the unknown " + what + " " + quote(name));
    };
    for (const auto& [method, grant] : rules.grants_) {
      bool known = false;
      for (std::size_t i = 0; i < table->size(); ++i) {
        if (method != "*" && method != service_->methods[i].name) continue;
        known = true;
        AccessRules::Grant& merged = (*table)[i];
        merged.anyone |= grant.anyone;
        merged.authenticated |= grant.authenticated;
        merged.principals.insert(grant.principals.begin(), grant.principals.end());
        for (const std::string& group : grant.groups) {
          if (!groups.contains(group)) refuse("group", group);
          merged.principals.insert(groups[group].begin(), groups[group].end());
        }
      }
      if (!known) refuse("method", method);
    }
  };
  take_in(in_code_, "the access rules");
  take_in(from_file, shown(in_code_.file_));

  for (Shard& shard : shards_) {
    const std::lock_guard lock(shard.mutex);
    shard.table = table;
  }
}

bool Gate::allows(const MethodDescription& method, const Principal& caller) const {
  Shard& shard = shards_[std::hash<std::thread::id>{}(std::this_thread::get_id()) % shards_.size()];
  const std::lock_guard lock(shard.mutex);
  const AccessRules::Grant& grant = shard.table->at(&method - service_->methods.data());
  if (grant.anyone) return true;
  return !caller.empty() && (grant.authenticated || grant.principals.contains(caller));
}

}  // namespace vouch::detail
