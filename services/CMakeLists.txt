vouch_library(services
  src/access_rules.cpp
  src/blocking_client.cpp
  src/call.cpp
  src/cbor.cpp
  src/client.cpp
  src/description.cpp
  src/gate.cpp
  src/hooks.cpp
  src/invocation.cpp
  src/metrics.cpp
  src/outgoing.cpp
  src/payload.cpp
  src/server.cpp
  src/service.cpp
  src/service_table.cpp
  src/values.cpp

  src/text/describe.cpp
  src/text/json_format.cpp
  src/text/json_values.cpp
  src/text/scalars.cpp
  src/text/soap_format.cpp
  src/text/wsdl.cpp
  src/text/xml_values.cpp
  src/tls_files.cpp)
target_link_libraries(vouch_services PUBLIC vouch::core vouch::transport PRIVATE vouch::keys OpenSSL::SSL)
