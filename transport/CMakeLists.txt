find_package(Boost 1.81 REQUIRED COMPONENTS url)
find_package(nlohmann_json 3.11 REQUIRED)
find_package(tinyxml2 REQUIRED)

vouch_library(transport
  src/address.cpp
  src/asio.cpp
  src/blocking_pool.cpp
  src/client/channel.cpp
  src/client/client_stack.cpp
  src/client/lane.cpp
  src/client/servers.cpp
  src/client/stream_link.cpp
  src/frame_stream.cpp
  src/key_watcher.cpp
  src/server/listener.cpp
  src/server/server_stack.cpp
  src/server/stream_connection.cpp
  src/server/worker.cpp
  src/teardown.cpp

  src/envelope/encoding.cpp
  src/envelope/envelope.cpp
  src/envelope/fault.cpp
  src/envelope/json_envelope.cpp
  src/envelope/parts.cpp
  src/envelope/soap_envelope.cpp
  src/envelope/xml.cpp
  src/envelope/xml_scan.cpp

  src/envelope/json.cpp
  src/http/http_connection.cpp
  src/http/http_link.cpp
  src/http/http_stream.cpp
  src/http/parser.cpp
  src/http/pooled_connection.cpp
  src/http/tls.cpp)
target_link_libraries(vouch_transport PUBLIC vouch::core Threads::Threads
  PRIVATE Boost::url OpenSSL::SSL tinyxml2::tinyxml2 $<BUILD_INTERFACE:nlohmann_json::nlohmann_json>)

include(src/redis/redis.cmake)
