// The order and the pace in which a socket's output leaves.
#include <sys/socket.h>

#include "transport/src/frame_stream.hpp"
//
#include <boost/asio/io_context.hpp>
#include <boost/test/unit_test.hpp>

namespace vouch::detail {
namespace {

class FrameWriter final : public FrameStream {
 public:
  FrameWriter(const Strand& strand, Socket socket, ByteBudget& budget,
              std::unique_ptr<Filter> filter)
      : FrameStream(nullptr, strand, std::move(socket), 0, &budget, std::move(filter)) {}

  using FrameStream::bytes_sent;
  using FrameStream::close;
  using FrameStream::output_waits;
  using FrameStream::write;

 private:
  void on_frame(std::span<std::uint8_t> /*frame*/) override {}
  void on_unreadable(std::uint64_t /*number*/, const Error& /*error*/) override {}
  void on_end(const Error& /*why*/) override {}
  bool wants_frames() const override { return false; }
};

/// Changes nothing, and lets the test act in the middle of a turn.
class WatchingFilter final : public Filter {
 public:
  explicit WatchingFilter(std::function<void()> on_send) : on_send_(std::move(on_send)) {}

  void receive(ByteView bytes, Buffer& plain, Buffer& /*wire*/) override { plain.put(bytes); }
  void send(ByteView plain, Buffer& wire) override {
    on_send_();
    wire.put(plain);
  }
  void send_end(Buffer& /*wire*/) override {}
  bool ready() const override { return true; }
  bool ended() const override { return false; }

 private:
  std::function<void()> on_send_;
};

struct SocketPair {
  SocketPair(int send_buffer, bool filtered) {
    std::array<int, 2> ends{};
    BOOST_REQUIRE(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends.data()) == 0);
    const asio::generic::stream_protocol local(AF_UNIX, 0);
    Socket near(io, local, ends[0]);
    near.set_option(Socket::send_buffer_size(send_buffer));
    far.assign(local, ends[1]);
    auto filter = filtered ? std::make_unique<WatchingFilter>([this] { read_all(); }) : nullptr;
    writer = std::make_shared<FrameWriter>(strand, std::move(near), budget, std::move(filter));
  }
  SocketPair(const SocketPair&) = delete;
  ~SocketPair() { writer->close(); }

  void write(std::size_t size) {
    Buffer frame;
    for (std::size_t i = 0; i < size; ++i) frame.put_u8((written.size() + i) % 251);
    written.put(frame.view());
    writer->write(SharedBytes(std::move(frame)));
  }
  void read_all() {
    std::array<std::uint8_t, 65536> part{};
    for (ssize_t count = 1; count > 0;) {
      count = ::read(far.native_handle(), part.data(), part.size());
      if (count > 0) arrived.put(ByteView(part).first(static_cast<std::size_t>(count)));
    }
  }
  bool delivers_all() {
    do {
      read_all();
      io.restart();
    } while (io.poll() > 0);
    return std::ranges::equal(arrived.view(), written.view());
  }

  ByteBudget budget{.limit = 64 << 20};
  asio::io_context io;
  Strand strand{io.get_executor()};
  Socket far{io};
  std::shared_ptr<FrameWriter> writer;
  Buffer written;
  Buffer arrived;
};

}  // namespace

BOOST_AUTO_TEST_SUITE(writing)

BOOST_AUTO_TEST_CASE(long_and_short_frames_keep_their_order_however_the_writes_are_cut) {
  for (const bool filtered : {false, true}) {
    for (const int send_buffer : {5000, 200'000}) {
      SocketPair pair(send_buffer, filtered);
      for (const std::size_t size : {9, 32'767, 32'768, 0, 1, 300'000, 20'000, 70'000, 70'000}) {
        pair.write(size);
        for (int i = 0; i < 40; ++i) pair.write(size % 97);
      }
      BOOST_TEST(pair.delivers_all());
      pair.write(9);
      BOOST_TEST(pair.delivers_all());
    }
  }
}

BOOST_AUTO_TEST_CASE(a_peer_that_keeps_up_does_not_get_a_long_frame_in_one_turn) {
  SocketPair pair(200'000, true);
  pair.write(10 << 20);
  BOOST_TEST(pair.writer->bytes_sent() <= 5U << 20);
  BOOST_TEST(pair.writer->output_waits());
  BOOST_TEST(pair.delivers_all());
}

BOOST_AUTO_TEST_CASE(only_a_long_frame_may_be_followed_when_the_budget_has_no_room_and_by_little) {
  const auto arrives = [](std::initializer_list<std::size_t> sizes) {
    SocketPair pair(5000, false);
    pair.budget.limit = 100'000;
    for (const std::size_t size : sizes) {
      pair.write(size);
      pair.io.restart();
      pair.io.poll();
    }
    return pair.delivers_all();
  };
  BOOST_TEST(arrives({1'000'000, 20'000, 40'000, 9, 40'000}));
  BOOST_TEST(!arrives({1'000'000, 100'000, 100'000, 100'000}));
  BOOST_TEST(!arrives({60'000, 60'000}));
}

BOOST_AUTO_TEST_SUITE_END()
}  // namespace vouch::detail
