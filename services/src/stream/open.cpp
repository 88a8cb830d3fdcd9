// Opening a stream, between its client's interceptors.
#include "services/internal/client_core.hpp"
//
#include <boost/asio/use_awaitable.hpp>

#include "services/src/hooks.hpp"
#include "services/src/stream/port.hpp"
#include "services/src/stream/stream_client.hpp"
#include "transport/internal/client/channel.hpp"

namespace vouch::detail {

/// What the interceptors see, from the opening to the end.
struct WatchedStream {
  explicit WatchedStream(const Target& target)
      : binding(target.binding),
        settings(target.settings ? *target.settings : CallSettings()),
        info{destination_of(*binding->channel).service(),
             target.method->name,
             std::max(target.method->level, settings.level),
             destination_of(*binding->channel).owner,
             settings.metadata,
             steady_now(),
             &reply_metadata} {}

  std::span<const Interceptor> interceptors() const {
    return binding->client->options.interceptors;
  }
  void conclude(const Result<void>& ending, const Metadata& from_owner) {
    reply_metadata = from_owner;
    if (settings.reply_metadata != nullptr) *settings.reply_metadata = from_owner;
    run_after(interceptors().first(entered), info,
              ending ? nullptr : std::make_exception_ptr(ending.error()));
  }

  const std::shared_ptr<const Binding> binding;
  CallSettings settings;
  Metadata reply_metadata;
  CallInfo info;
  std::size_t entered = 0;
};

namespace {

stream::StreamOpening opening_of(const Target& target, const WatchedStream& watched) {
  const CallSettings& settings = watched.settings;
  const Time started = watched.info.started;
  stream::StreamOpening opening{{target.method->caller_writes(), target.method->owner_writes}};
  opening.deadline = settings.deadline;
  if (settings.timeout)
    opening.deadline = std::min(opening.deadline, after(started, *settings.timeout));
  opening.wait_for_ready = settings.wait_for_ready;
  opening.call.level = watched.info.level;
  opening.call.deadline = opening.deadline;
  if (!settings.wait_for_ready || opening.deadline == never) {
    const Time usual = after(started, target.binding->client->options.timeout);
    opening.call.deadline = std::min(opening.deadline, usual);
  }
  return opening;
}

Task<> await_opening(stream::CallerStream& opened) {
  return asio::async_initiate<const asio::use_awaitable_t<>&, void()>(
      [&opened]<class Resume>(Resume resume) {
        if (auto slot = asio::get_associated_cancellation_slot(resume); slot.is_connected()) {
          // Resuming clears the slot, so the stream outlives this handler.
          slot.assign([&opened](asio::cancellation_type type) {
            if (may_end_stream(type)) opened.cancel_opening();
          });
        }
        opened.open(std::make_unique<Resumer<Resume>>(std::move(resume)));
      },
      asio::use_awaitable);
}

}  // namespace

Task<std::shared_ptr<StreamPort>> open_stream(OutgoingCall& call) {
  const Target& target = call.target;
  if (!target.binding) {
    call.error =
        Error(Code::bad_configuration, "only a contract that proxy() returned can be called");
  }
  if (call.error) {
    call.error = before_sending(*call.error);
    co_return nullptr;
  }
  const auto watched = std::make_shared<WatchedStream>(target);
  stream::StreamOpening opening = opening_of(target, *watched);
  if (!watched->interceptors().empty()) {
    call.error = co_await intercept(watched->interceptors(), watched->info, opening.call.deadline,
                                    watched->entered);
  }
  std::shared_ptr<stream::CallerStream> opened;
  if (!call.error) {
    const auto made = attempt([&] {
      check_metadata(watched->settings.metadata);
      opening.call.metadata = watched->settings.metadata;
      opening.call.payload = std::move(call.payload);
      opened = target.binding->client->streams->make_stream(*target.binding->channel,
                                                            std::move(opening));
    });
    if (!made) call.error = before_sending(made.error());
  }
  if (opened) {
    co_await await_opening(*opened);
    if (const auto checked = attempt([&] { opened->check(); }); !checked)
      call.error = checked.error();
  }
  if (call.error) {
    watched->conclude(*call.error, {});
    co_return nullptr;
  }
  StreamPort::Conclude conclude;
  if (watched->entered > 0 || watched->settings.reply_metadata != nullptr) {
    conclude = [watched](const auto& ending, const auto& metadata) {
      watched->conclude(ending, metadata);
    };
  }
  co_return std::make_shared<StreamPort>(opened, std::move(conclude));
}

}  // namespace vouch::detail
