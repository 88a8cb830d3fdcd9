find_package(Boost 1.81 REQUIRED COMPONENTS url)

vouch_library(transport
  src/address.cpp
  src/asio.cpp
  src/blocking_pool.cpp
  src/client/channel_table.cpp
  src/client/dialler.cpp
  src/client/doorway.cpp
  src/client/lane.cpp
  src/client/servers.cpp
  src/client/service_channel.cpp
  src/client/stack.cpp
  src/client/stream_link.cpp
  src/client/system_lookup.cpp
  src/filter.cpp
  src/fork.cpp
  src/frame_stream.cpp
  src/gateway/gateway.cpp
  src/gateway/no_proxy.cpp
  src/gateway/preamble.cpp
  src/gateway/tunnel.cpp
  src/gateway/websocket.cpp
  src/http/batch.cpp
  src/http/exchange.cpp
  src/http/http_connection.cpp
  src/http/http_link.cpp
  src/http/http_stream.cpp
  src/http/parser.cpp
  src/http/status.cpp
  src/http/tls.cpp
  src/key_watcher.cpp
  src/server/listener.cpp
  src/server/listening_socket.cpp
  src/server/loops.cpp
  src/server/pace.cpp
  src/server/server_stack.cpp
  src/server/sideline.cpp
  src/server/stream_connection.cpp
  src/server/worker.cpp
  src/socket_stream.cpp
  src/socket_writing.cpp
  src/teardown.cpp
  src/tls/tls_files.cpp)
# Beast's WebSocket is slow to compile, and so is built beside the rest.
set_source_files_properties(src/gateway/websocket.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
vouch_uses(vouch_transport core envelopes pki text)
target_link_libraries(vouch_transport PUBLIC vouch::core Threads::Threads
  PRIVATE vouch::envelopes vouch::pki vouch::text Boost::url OpenSSL::SSL)

include(src/redis/redis.cmake)
