#include "services/src/service.hpp"

#include <algorithm>

#include "core/internal/message.hpp"
#include "services/internal/describe.hpp"
#include "text/internal/quoting.hpp"

namespace vouch::detail {
namespace {

class DescribingHandler final : public ReadingHandler<> {
 public:
  explicit DescribingHandler(const ServiceDescription& service)
      : ReadingHandler(Way::plain, {}), service_(service) {}

  Buffer run(Invocation& /*invocation*/, Boxed& /*arguments*/) override {
    return write_description(service_);
  }

 private:
  const ServiceDescription& service_;
};

}  // namespace

Service::Service(std::shared_ptr<const ServiceDescription> contract, ServiceOptions options)
    : description(std::move(contract)),
      name(options.name.empty() ? description->name : options.name),
      describe_level(options.describe),
      gate(options.rules ? std::make_unique<Gate>(std::move(*options.rules), description)
                         : nullptr) {
  if (name.size() > max_name_size || !is_printable(name) || name.find('/') != std::string::npos) {
    throw Error(Code::bad_configuration, "the service's name " + quote(name) +
                                             " must be up to 255 printable bytes, with no '/'");
  }
  for (const MethodDescription& method : description->methods) {
    ServedMethod& served = methods[method.name];
    served.description = &method;
    if (gate)
      served.allows = [this, &method](const auto& who) { return gate->allows(method, who); };
  }
  add_built_in(description_of<Health>()->methods.front(),
               HandlerFor<Level::none, void>::make({}, [] {}), nullptr);

  describe_method = describing_contract()->methods.front();
  describe_method.level = describe_level;
  add_built_in(describe_method, std::make_unique<DescribingHandler>(*description),
               [this](const Principal& caller) { return may_describe(describe_level, caller); });
}

void Service::add_built_in(const MethodDescription& method, Handler handler,
                           std::function<bool(const Principal&)> allows) {
  ServedMethod& served = methods[method.name];
  served.description = &method;
  served.handler = std::move(handler);
  served.allows = std::move(allows);
}

bool Service::may_describe(Level level, const Principal& caller) const {
  if (level < describe_level) return false;
  return !gate || std::ranges::any_of(description->methods, [&](const MethodDescription& method) {
    return gate->allows(method, caller);
  });
}

void set_handler(Service& service, std::string_view method, Handler handler) {
  Handler& place = service.methods.find(method)->second.handler;
  const std::string which = "the method " + quote(method) + " of " + quote(service.name);
  if (service.running) throw Error(Code::bad_configuration, which + " got a handler after run()");
  if (place) throw Error(Code::bad_configuration, which + " was given two handlers");
  place = std::move(handler);
}

}  // namespace vouch::detail
