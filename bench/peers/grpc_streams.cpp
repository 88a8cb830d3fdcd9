// gRPC's streams with mutual TLS, in the roles of streams.hpp. The server has one completion queue.
// SECURITY is "mtls", and may add "+hint" to let gRPC gather writes, and "+wide" for large frames,
// windows and reads.
#include <absl/synchronization/mutex.h>
#include <grpcpp/grpcpp.h>

#include <optional>

#include "flows.grpc.pb.h"
#include "streams.hpp"

using flows::Item;

static std::vector<std::pair<const char*, int>> settings(const bench::Args& a) {
  std::vector<std::pair<const char*, int>> all{{GRPC_ARG_MINIMAL_STACK, 1},
                                               {GRPC_ARG_ENABLE_CHANNELZ, 0},
                                               {GRPC_ARG_ENABLE_RETRIES, 0},
                                               {GRPC_ARG_ENABLE_HTTP_PROXY, 0}};
  if (a.security.find("+wide") == std::string::npos) return all;
  all.insert(all.end(), {{GRPC_ARG_HTTP2_MAX_FRAME_SIZE, 1 << 20},
                         {GRPC_ARG_HTTP2_STREAM_LOOKAHEAD_BYTES, 4 << 20},
                         {GRPC_ARG_HTTP2_WRITE_BUFFER_SIZE, 256 << 10},
                         {GRPC_ARG_TCP_READ_CHUNK_SIZE, 256 << 10}});
  return all;
}

/// For a flow's items. A server's first write must go without the hint, or gRPC 1.51 holds back the
/// headers that it carries, and never completes it.
static grpc::WriteOptions bulk_options(const bench::Args& a) {
  grpc::WriteOptions options;
  if (a.security.find("+hint") != std::string::npos) options.set_buffer_hint();
  return options;
}

/// One stream at the server. It deletes itself when an operation fails.
struct Served {
  enum class Waits { for_stream, for_request, to_download, for_upload, for_echo, to_echo };

  Served(flows::Flows::AsyncService& service, grpc::ServerCompletionQueue& queue)
      : service(service), queue(queue) {
    service.RequestRun(&context, &stream, &queue, &queue, this);
  }

  void step(const grpc::WriteOptions& bulk) {
    if (waits == Waits::for_stream) {
      new Served(service, queue);
      return read(Waits::for_request);
    }
    if (waits == Waits::for_request) return begin();
    if (waits == Waits::to_download) return write_next(bulk);
    if (waits == Waits::to_echo) return read(Waits::for_echo);
    if (waits == Waits::for_upload) {
      flow->take(item.data());
      return read(Waits::for_upload);
    }
    waits = Waits::to_echo;
    stream.Write(item, this);
  }

  void begin() {
    const std::string request = item.data();
    if (request == "echo") return read(Waits::for_echo);
    flow.emplace(std::stoul(request.substr(request.find(' '))));
    request.starts_with("upload") ? read(Waits::for_upload) : write_next({});
  }
  void read(Waits next) {
    waits = next;
    stream.Read(&item, this);
  }
  void write_next(const grpc::WriteOptions& bulk) {
    waits = Waits::to_download;
    item.set_data(flow->next());
    stream.Write(item, bulk, this);
  }

  flows::Flows::AsyncService& service;
  grpc::ServerCompletionQueue& queue;
  grpc::ServerContext context;
  grpc::ServerAsyncReaderWriter<Item, Item> stream{&context};
  Waits waits = Waits::for_stream;
  Item item;
  std::optional<bench::Flow> flow;
};

static void serve(const bench::Args& a) {
  grpc::SslServerCredentialsOptions tls(GRPC_SSL_REQUEST_AND_REQUIRE_CLIENT_CERTIFICATE_AND_VERIFY);
  tls.pem_root_certs = a.read("ca.pem");
  tls.pem_key_cert_pairs.push_back({a.read("server.key"), a.read("server.pem")});
  int port = 0;
  grpc::ServerBuilder builder;
  builder.AddListeningPort(std::string(bench::loopback) + ":0", grpc::SslServerCredentials(tls),
                           &port);
  for (const auto& [name, value] : settings(a)) builder.AddChannelArgument(name, value);
  flows::Flows::AsyncService service;
  builder.RegisterService(&service);
  const auto queue = builder.AddCompletionQueue();
  const auto server = builder.BuildAndStart();
  bench::check(server && port, "cannot listen");
  bench::announce(port);

  const grpc::WriteOptions bulk = bulk_options(a);
  new Served(service, *queue);
  void* tag;
  for (bool ok; queue->Next(&tag, &ok);) {
    auto* const served = static_cast<Served*>(tag);
    ok ? served->step(bulk) : delete served;
  }
}

/// The blocking API polls on the calling thread, so it has no hand-over to pay for.
struct Opened {
  Opened(flows::Flows::Stub& stub, const std::string& request) : stream(stub.Run(&context)) {
    write(request);
  }
  void write(const std::string& data, grpc::WriteOptions options = {}) {
    item.set_data(data);
    bench::check(stream->Write(item, options), "a write failed");
  }
  const std::string& read() {
    bench::check(stream->Read(&item), "a read failed");
    return item.data();
  }

  grpc::ClientContext context;
  std::unique_ptr<grpc::ClientReaderWriter<Item, Item>> stream;
  Item item;
};

static void hold_idle(flows::Flows::Stub& stub, const bench::Args& a) {
  constexpr size_t warm_up = 5;
  const std::string item(a.payload, 'x');
  std::vector<std::unique_ptr<Opened>> held;
  long server_kb = 0;
  long client_kb = 0;
  while (held.size() < warm_up + a.in_flight) {
    if (held.size() == warm_up) {
      server_kb = bench::rss_kb(a.server_pid);
      client_kb = bench::rss_kb(getpid());
    }
    held.push_back(std::make_unique<Opened>(stub, "echo"));
    held.back()->write(item);
    bench::check(held.back()->read() == item, "reply differs from request");
  }
  bench::report_idle(a, server_kb, client_kb);
}

static void drive(const bench::Args& a) {
  grpc::ChannelArguments arguments;
  for (const auto& [name, value] : settings(a)) arguments.SetInt(name, value);
  const auto stub = flows::Flows::NewStub(grpc::CreateCustomChannel(
      "ipv4:" + std::string(bench::loopback) + ":" + std::to_string(a.port),
      grpc::SslCredentials({a.read("ca.pem"), a.read("client.key"), a.read("client.pem")}),
      arguments));
  if (a.role == "idle") return hold_idle(*stub, a);
  if (a.role == "client") {
    Opened echo(*stub, "echo");
    for (bench::Meter meter(a);;) {
      const bench::Meter::Call timed = meter.begin();
      echo.write(meter.body());
      const std::string& reply = echo.read();
      meter.end(timed, reply.data(), reply.size());
    }
  }
  Opened opened(*stub, a.role + " " + std::to_string(a.payload));
  const grpc::WriteOptions bulk = bulk_options(a);
  const bool uploads = a.role == "upload";
  for (bench::Flow flow(a.payload);;) {
    uploads ? opened.write(flow.next(), bulk) : flow.take(opened.read());
    flow.measure(bench::warm_up_seconds(a), a.seconds);
  }
}

int main(int argc, char** argv) {
  const bench::Args a(argc, argv);
  // As in a release build of Abseil.
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
  a.server() ? serve(a) : drive(a);
}
