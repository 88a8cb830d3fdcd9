// gRPC echo client, with all the roles in bench.hpp.
#include <absl/synchronization/mutex.h>
#include <grpcpp/grpcpp.h>

#include <mutex>
#include <optional>

#include "bench.hpp"
#include MESSAGE_HEADER

using Stub = std::unique_ptr<peers::Echo::Stub>;

static std::shared_ptr<grpc::ChannelCredentials> credentials(const bench::Args& a) {
  if (!a.security.starts_with("mtls")) return grpc::InsecureChannelCredentials();
  return grpc::SslCredentials({a.read("ca.pem"), a.read("client.key"), a.read("client.pem")});
}

static Stub dial(const bench::Args& a, const std::shared_ptr<grpc::ChannelCredentials>& c) {
  grpc::ChannelArguments o;
  o.SetInt(GRPC_ARG_MINIMAL_STACK, 1);
  o.SetInt(GRPC_ARG_ENABLE_CHANNELZ, 0);
  o.SetInt(GRPC_ARG_ENABLE_RETRIES, 0);
  o.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  o.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);  // one channel, one TCP connection
  auto target = "ipv4:" + std::string(bench::loopback) + ":" + std::to_string(a.port);
  return peers::Echo::NewStub(grpc::CreateCustomChannel(target, c, o));
}

static void connections(const bench::Args& a) {
  auto c = credentials(a);
  Message request, reply;
  request.set_data(std::string(a.payload, 'x'));
  auto first_call = [&] {
    Stub stub = dial(a, c);
    grpc::ClientContext context;
    bench::check(stub->Call(&context, request, &reply).ok() && reply.data() == request.data(),
                 "first call");
    return stub;
  };
  bench::measure_connections(a, first_call);
}

struct Slot {
  bench::Meter::Call call;
  std::optional<grpc::ClientContext> context;
  std::unique_ptr<grpc::ClientAsyncResponseReader<Message>> reader;
  Message request = sample_message();
  Message reply;
  grpc::Status status;

  void begin(bench::Meter& m) {
    reader.reset();
    context.emplace();
    call = m.begin();
    request.set_data(m.body());
  }
  void end(bench::Meter& m) {
    if (!status.ok()) bench::die(status.error_message());
    bench::check(looks_like(reply, request), "a wrong message");
    m.end(call, reply.data().data(), reply.data().size());
  }
};

int main(int argc, char** argv) {
  bench::Args a(argc, argv);
  absl::SetMutexDeadlockDetectionMode(
      absl::OnDeadlockCycle::kIgnore);  // as in a release build of Abseil
  if (a.role != "client") connections(a);
  Stub stub = dial(a, credentials(a));
  bench::Meter meter(a);
  std::vector<Slot> slots(a.in_flight);

  if (a.security.ends_with("+callback")) {
    std::mutex mutex;
    std::function<void(Slot*)> issue = [&](Slot* s) {
      {
        std::lock_guard lock(mutex);
        s->begin(meter);
      }
      stub->async()->Call(&*s->context, &s->request, &s->reply, [&, s](grpc::Status status) {
        {
          std::lock_guard lock(mutex);
          s->status = std::move(status), s->end(meter);
        }
        issue(s);
      });
    };
    for (Slot& s : slots) issue(&s);
    for (;;) pause();
  }

  grpc::CompletionQueue queue;
  auto issue = [&](Slot& s) {
    s.begin(meter);
    s.reader = stub->AsyncCall(&*s.context, s.request, &queue);
    s.reader->Finish(&s.reply, &s.status, &s);
  };
  for (Slot& s : slots) issue(s);
  void* tag;
  for (bool ok; queue.Next(&tag, &ok);) {
    static_cast<Slot*>(tag)->end(meter);
    issue(*static_cast<Slot*>(tag));
  }
}
