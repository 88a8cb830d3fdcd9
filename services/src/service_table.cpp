#include "envelopes/internal/payload.hpp"
#include "services/internal/directory.hpp"
#include "services/src/hooks.hpp"
#include "services/src/invocation.hpp"
#include "text/internal/quoting.hpp"

namespace vouch::detail {
namespace {

void write_key_metrics(std::string& out, const KeyHealth& health) {
  write_gauge(out, "vouch_keystore_reload_failing",
              "1 while a part of the keystore cannot be reloaded.", health.reload_failing ? 1 : 0);
  write_gauge(out, "vouch_keystore_unusable_crls", "CRLs that revoke, but never count as fresh.",
              health.unusable_crls);
  const std::string expiry = "vouch_keystore_expiry_timestamp_seconds";
  write_metric_heading(out, expiry, "gauge", "When a certificate expires or a CRL goes stale.");
  for (const KeyHealth::Expiry& each : health.expiries) {
    std::string labels = metric_label("kind", each.kind) + metric_label("name", each.name) +
                         metric_label("id", each.id);
    labels.pop_back();
    out.append(expiry).append("{").append(labels).append("} ");
    out.append(std::to_string(each.at.time_since_epoch().count())).append("\n");
  }
}

}  // namespace

ServiceTable::ServiceTable(std::shared_ptr<KeySource> own_keys, ServerOptions given)
    : keys(std::move(own_keys)),
      options(std::move(given)),
      interceptors_wait(any_waits(options.interceptors)) {
  for (const Followable& allowed : options.follow) {
    std::string origin = allowed.origin;
    const bool any_port = origin.ends_with(":*");
    if (any_port) origin.back() = '0';
    const Address address = parse_address(origin);
    if (allowed.owner.empty() || address.to_string() != address.origin()) {
      throw Error(Code::bad_configuration, "to follow references to " + quote(allowed.origin) +
                                               ", give an owner, and an origin with no path");
    }
    followable_.push_back({allowed.owner, address, any_port});
  }
}

Service& ServiceTable::add(std::shared_ptr<const ServiceDescription> description,
                           ServiceOptions service_options) {
  auto service = std::make_unique<Service>(std::move(description), std::move(service_options));
  const std::string which = "the service " + quote(service->name);
  if (running_) throw Error(Code::bad_configuration, which + " was added after run()");
  auto& place = services_[service->name];
  if (place) throw Error(Code::bad_configuration, which + " was added twice");
  place = std::move(service);
  return *place;
}

void ServiceTable::add_directory() {
  const auto list = [this](Call& call) {
    const Principal caller = call.level() == Level::none ? Principal() : call.caller();
    std::vector<std::string> names;
    for (const auto& [name, service] : services_) {
      if (name != Directory::name && service->may_describe(call.level(), caller))
        names.push_back(name);
    }
    return names;
  };
  set_handler(add(description_of<Directory>(), {}), "List",
              HandlerMaker<Call, std::vector<std::string>>::make({}, list));
}

void ServiceTable::begin_running() {
  if (!serves(Directory::name)) add_directory();
  for (const auto& [name, service] : services_) {
    for (const auto& [method, served] : service->methods) {
      const std::string which = "the method " + quote(method) + " of " + quote(name);
      if (!served.handler) throw Error(Code::bad_configuration, which + " has no handler");
      if (!keys && served.description->level != Level::none) {
        throw Error(Code::bad_configuration,
                    which + " is protected, but the server has no keystore");
      }
    }
  }
  for (const auto& [name, service] : services_) service->running = true;
  running_ = true;
}

const Service* ServiceTable::find(std::string_view name) const {
  const auto found = services_.find(name);
  return found == services_.end() ? nullptr : found->second.get();
}

void ServiceTable::check_followable(std::string_view address, std::string_view service,
                                    const Principal& owner) const {
  const auto parsed = attempt([&] { return parse_addresses(address, service); });
  const auto allowed = [&](const Address& given) {
    return std::ranges::any_of(followable_, [&](const Origin& origin) {
      return origin.owner == owner && origin.address.scheme == given.scheme &&
             origin.address.host == given.host &&
             (origin.any_port || origin.address.port == given.port);
    });
  };
  // One answer for all causes, since a unix: address is parsed by looking at the file system.
  if (!parsed || !std::ranges::all_of(parsed.value(), allowed)) {
    throw Error(Code::permission_denied, "this server does not follow references to " +
                                             quote(owner.name()) + " at " + quote(address));
  }
}

void ServiceTable::reload_rules() const {
  for (const auto& [name, service] : services_) {
    if (!service->gate) continue;
    const auto reloaded = attempt([&, &gate = service->gate] { gate->reload(); });
    if (!reloaded) trouble_logger(options.log)(reloaded.error());
  }
}

void ServiceTable::dispatch(const std::shared_ptr<ServerCall>& call) {
  Invocation(*this, call).run();
}

Buffer ServiceTable::fault(const ServerCall& call, const Failure& failure) {
  return PayloadFormat::of(call.envelope()).write_fault(failure);
}

void ServiceTable::refused(const Peer& peer, const Error& error) {
  if (counts_calls) count_refusal(error.code());
  if (!options.log) return;
  const std::string address = peer.address();
  notify(options.log, LogRecord{.kind = LogRecord::Kind::refusal,
                                .address = address,
                                .error = error.code(),
                                .detail = error.message()});
}

void ServiceTable::write_metrics(std::string& out) const {
  const auto each_method = [&](auto write) {
    for (const auto& [name, service] : services_) {
      for (const auto& [method, served] : service->methods) {
        write(served.counters, metric_label("service", name) + metric_label("method", method));
      }
    }
  };
  constexpr std::string_view calls = "vouch_calls_total";
  write_metric_heading(out, calls, "counter", "Calls that have ended, by their code.");
  each_method([&](const CallCounters& counters, const std::string& labels) {
    counters.codes().write(out, calls, labels);
  });
  constexpr std::string_view durations = "vouch_call_duration_seconds";
  write_metric_heading(out, durations, "histogram", "From a request's arrival to its reply.");
  each_method([&](const CallCounters& counters, const std::string& labels) {
    counters.write_histogram(out, durations, labels);
  });
  constexpr std::string_view refusals = "vouch_refusals_total";
  write_metric_heading(out, refusals, "counter", "Messages and connections turned away.");
  refusals_.write(out, refusals, "");
  if (keys) write_key_metrics(out, keys->health());
}

}  // namespace vouch::detail
