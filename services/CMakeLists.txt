vouch_library(services
  src/access_rules.cpp
  src/blocking_client.cpp
  src/call.cpp
  src/client.cpp
  src/client_interceptors.cpp
  src/contract.cpp
  src/describe.cpp
  src/error_details.cpp
  src/gate.cpp
  src/hooks.cpp
  src/invocation.cpp
  src/kept_call.cpp
  src/large_call.cpp
  src/metrics.cpp
  src/outgoing.cpp
  src/server.cpp
  src/service.cpp
  src/service_table.cpp
  src/task.cpp
  src/test_call.cpp
  src/stream/admission.cpp
  src/stream/open.cpp
  src/stream/port.cpp
  src/stream/stream_client.cpp
  src/values.cpp)
vouch_uses(vouch_services core envelopes text transport)
target_link_libraries(vouch_services PUBLIC vouch::core vouch::envelopes vouch::transport
  PRIVATE vouch::text OpenSSL::Crypto)
