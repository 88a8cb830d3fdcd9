// gRPC echo server; its client is grpc_client.cpp.
// SECURITY: none | mtls, on one completion queue; add "+callback" for the callback API.
#include <absl/synchronization/mutex.h>
#include <grpcpp/grpcpp.h>

#include <optional>

#include "bench.hpp"
#include MESSAGE_HEADER

struct Slot {
  peers::Echo::AsyncService* service;
  grpc::ServerCompletionQueue* queue;
  Message message;
  std::optional<grpc::ServerContext> context;
  std::optional<grpc::ServerAsyncResponseWriter<Message>> writer;
  bool answering = false;

  void arm() {
    writer.reset();
    writer.emplace(&context.emplace());
    answering = false;
    service->RequestCall(&*context, &message, &*writer, queue, queue, this);
  }
  void step(bool ok) {
    if (answering || !ok) return arm();
    answering = true;
    writer->Finish(message, grpc::Status::OK, this);
  }
};

struct Callbacks : peers::Echo::CallbackService {
  grpc::ServerUnaryReactor* Call(grpc::CallbackServerContext* c, const Message* in,
                                 Message* out) override {
    *out = *in;
    auto* reactor = c->DefaultReactor();
    reactor->Finish(grpc::Status::OK);
    return reactor;
  }
};

int main(int argc, char** argv) {
  bench::Args a(argc, argv);
  absl::SetMutexDeadlockDetectionMode(
      absl::OnDeadlockCycle::kIgnore);  // as in a release build of Abseil
  auto credentials = grpc::InsecureServerCredentials();
  if (a.security.starts_with("mtls")) {
    grpc::SslServerCredentialsOptions o(GRPC_SSL_REQUEST_AND_REQUIRE_CLIENT_CERTIFICATE_AND_VERIFY);
    o.pem_root_certs = a.read("ca.pem");
    o.pem_key_cert_pairs.push_back({a.read("server.key"), a.read("server.pem")});
    credentials = grpc::SslServerCredentials(o);
  }
  int port = 0;
  grpc::ServerBuilder builder;
  builder.AddListeningPort(std::string(bench::loopback) + ":0", credentials, &port);
  builder.AddChannelArgument(GRPC_ARG_MINIMAL_STACK, 1);
  builder.AddChannelArgument(GRPC_ARG_ENABLE_CHANNELZ, 0);

  Callbacks callbacks;
  peers::Echo::AsyncService service;
  std::unique_ptr<grpc::ServerCompletionQueue> queue;
  if (a.security.ends_with("+callback"))
    builder.RegisterService(&callbacks);
  else
    builder.RegisterService(&service), queue = builder.AddCompletionQueue();
  auto server = builder.BuildAndStart();
  bench::check(server && port, "cannot listen");
  bench::announce(port);
  if (!queue) return server->Wait(), 0;

  std::vector<Slot> slots(256);
  for (Slot& s : slots) s.service = &service, s.queue = queue.get(), s.arm();
  void* tag;
  for (bool ok; queue->Next(&tag, &ok);) static_cast<Slot*>(tag)->step(ok);
}
