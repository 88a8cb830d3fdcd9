#include "services/src/stream/admission.hpp"

#include "core/internal/stream/owner_stream.hpp"
#include "services/src/invocation.hpp"
#include "services/src/stream/port.hpp"
#include "text/internal/quoting.hpp"

namespace vouch::detail {

void admit_stream(const ServerCall& call, const ServedMethod& method) {
  const MethodDescription& described = *method.description;
  if (call.kind() != RequestKind::stream_open) {
    throw Error(Code::unsupported,
                quote(described.name) + " is a stream, which a plain call cannot open");
  }
  if (!described.streams()) {
    throw Error(Code::unsupported, quote(described.name) + " is not a stream");
  }
  std::function<bool()> allowed;
  if (method.allows) {
    allowed = [&method, caller = call.level() == Level::none ? Principal() : call.caller()] {
      return method.allows(caller);
    };
  }
  stream::OwnerStream::of(call)->admit({described.caller_writes(), described.owner_writes},
                                       std::move(allowed));
}

std::shared_ptr<StreamPort> port_of(const Invocation& invocation) {
  return std::make_shared<StreamPort>(stream::OwnerStream::of(invocation.call()));
}

}  // namespace vouch::detail
