// The owner's side of streams: it admits them, and finds the stream that a step is for.
#pragma once

#include "core/internal/server/server_machine.hpp"
#include "core/internal/stream/owner_stream.hpp"

namespace vouch::detail::stream {

/// The streams of one server, on all its loops. Thread-safe.
class StreamDirectory {
 public:
  /// Throws Error{Code::bad_configuration}.
  explicit StreamDirectory(const StreamLimits& limits);

  /// Drawn at its first use, so that copies of a server that was set up before a fork differ.
  ProcessId process(Random& random);
  void add(const StreamId& id, const std::shared_ptr<OwnerStream>& stream);
  void remove(const StreamId& id);
  std::shared_ptr<OwnerStream> find(const StreamId& id) const;

  const std::shared_ptr<StreamBudget> budget;

 private:
  mutable std::mutex mutex_;
  std::optional<ProcessId> process_;
  std::map<StreamId, std::weak_ptr<OwnerStream>> streams_;
};

/// It gives the dispatcher one call for each stream, whose end is the handler's.
class OwnerDesk final : public StreamDesk {
 public:
  OwnerDesk(Host& host, ServerMachine& machine, std::shared_ptr<ServerShared> shared,
            Dispatcher& dispatcher, std::shared_ptr<StreamDirectory> directory);

  void take(const std::shared_ptr<ServerCall>& call) override;
  Time tick(Time now) override;
  void cancel_all(Code why) override;
  void close() override;

  // For its streams.
  StreamDirectory& directory() const { return *directory_; }
  ServerShared& shared() const { return *shared_; }
  void schedule(OwnerStream& stream, Time time);
  void forget(OwnerStream& stream, const StreamId& id);
  /// A context to ask for trust. Those of steps belong to their own loops.
  std::shared_ptr<Context> view_of(const std::shared_ptr<const ContextRecord>& record);
  /// Sends a step's reply, on the step's own loop.
  void answer(std::shared_ptr<ServerCall> step, Buffer payload) const;

 private:
  void open(const std::shared_ptr<ServerCall>& call);
  void step(const std::shared_ptr<ServerCall>& call);

  Host& host_;
  ServerMachine& machine_;
  const std::shared_ptr<ServerShared> shared_;
  Dispatcher& dispatcher_;
  const std::shared_ptr<StreamDirectory> directory_;
  Agenda agenda_;
  std::map<ContextId, std::weak_ptr<Context>> views_;
  bool closed_ = false;
};

}  // namespace vouch::detail::stream
