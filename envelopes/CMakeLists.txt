vouch_library(envelopes
  src/cbor.cpp
  src/description.cpp
  src/durations.cpp
  src/envelope.cpp
  src/fault.cpp
  src/json_envelope.cpp
  src/json_format.cpp
  src/json_values.cpp
  src/parts.cpp
  src/payload.cpp
  src/scalars.cpp
  src/soap_envelope.cpp
  src/soap_format.cpp
  src/wsdl.cpp
  src/xml_values.cpp)
vouch_uses(vouch_envelopes core text)
target_link_libraries(vouch_envelopes PUBLIC vouch::core PRIVATE vouch::text OpenSSL::Crypto)
