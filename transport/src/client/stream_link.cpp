// A link over one TCP or Unix connection.
#include "core/internal/message.hpp"
#include "transport/src/client/link.hpp"
#include "transport/src/frame_stream.hpp"

namespace vouch::detail {
namespace {

class StreamLink final : public Link, public FrameStream {
 public:
  explicit StreamLink(LinkSetup& setup)
      : FrameStream(setup.events, setup.strand, std::move(setup.socket), setup.max_message_size,
                    nullptr),
        events_(setup.events.get()),
        trace_(std::move(setup.trace)) {}

  void start() override { events_->on_up(); }
  void send(ByteView frame) override {
    if (trace_) trace_(Traffic::sent, frame);
    write(frame);
  }
  void push() override {
    if (!in_batch()) flush();
  }
  void update() override { FrameStream::update(); }
  void probe() override { poll(); }
  std::uint64_t progress() const override {
    return bytes_received() + (unsent() > 0 ? bytes_sent() : 0);
  }
  std::size_t backlog() const override { return write_blocked() ? unsent() : 0; }
  void close() override {
    flush();
    FrameStream::close();
  }

 private:
  void on_frame(std::span<std::uint8_t> frame) override {
    if (trace_) trace_(Traffic::received, frame);
    events_->on_frame(frame);
  }
  void on_batch_end() override { events_->on_batch_end(); }
  void on_writable() override { events_->on_drained(); }
  void on_end(const Error& why) override { events_->on_down(why); }
  bool wants_frames() const override { return events_->busy(); }
  bool takes_frames() const override { return true; }

  void on_unreadable(std::uint64_t number, const Error& error) override {
    if (number != 0) events_->on_answer_lost(number, error);
    if (!is_closed()) events_->on_down(error);
  }

  LinkEvents* const events_;
  const Trace trace_;
};

}  // namespace

std::shared_ptr<Link> make_stream_link(LinkSetup setup) {
  return std::make_shared<StreamLink>(setup);
}

}  // namespace vouch::detail
