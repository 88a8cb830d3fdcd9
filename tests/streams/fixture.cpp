#include "tests/streams/fixture.hpp"

#include <boost/asio/experimental/awaitable_operators.hpp>

namespace vouch::test {
namespace {

Bytes chunk_number(int number, std::size_t largest) {
  Bytes chunk(number % 3 == 0 ? largest : std::size_t{7919} * number % largest,
              static_cast<std::uint8_t>(number));
  for (std::size_t at = 0; at < chunk.size(); at += 251) chunk[at] = static_cast<std::uint8_t>(at);
  return chunk;
}

Task<> write_chunks(Exchange<Bytes, Bytes>& echo, int count, std::size_t largest) {
  for (int number = 0; number < count; ++number) {
    const Bytes chunk = chunk_number(number, largest);
    co_await echo.write(chunk);
  }
  co_await echo.finish();
}

Task<> check_chunks(Reader<Bytes>& echo, int count, std::size_t largest) {
  int number = 0;
  while (const auto chunk = co_await echo.read()) {
    if (*chunk != chunk_number(number, largest)) throw std::runtime_error("a chunk has changed");
    ++number;
  }
  BOOST_TEST(number == count);
}

}  // namespace

PipesFixture::PipesFixture(PipesSetup setup) : Principals(setup.keying) {
  server.emplace(executor(), bob, std::move(setup.server));
  serve_pipes(*server, *this, std::move(setup.service));
  address = serve(*server);
  client.emplace(executor(), alice, std::move(setup.client));
  pipes = pipes_at(address);
}

bool PipesFixture::server_is_empty() const {
  const std::string metrics = server->metrics();
  return metrics.find("\nvouch_streams 0\n") != std::string::npos &&
         metrics.find("\nvouch_stream_bytes 0\n") != std::string::npos;
}

Task<Number> read_in_order(Reader<Number>& numbers, Number first, Number most) {
  Number next = first;
  while (next != most) {
    const auto number = co_await numbers.read();
    if (!number) break;
    if (*number != next) throw std::runtime_error("the numbers have a gap or a repeat");
    ++next;
  }
  co_return next;
}

Task<> echo_whole(Exchange<Bytes, Bytes> echo, int count, std::size_t largest) {
  using namespace asio::experimental::awaitable_operators;
  co_await (write_chunks(echo, count, largest) && check_chunks(echo, count, largest));
  BOOST_TEST(echo.delivered() == static_cast<std::uint64_t>(count));
}

boost::test_tools::assertion_result ends_as(const Error& error, Code code, Outcome outcome) {
  boost::test_tools::assertion_result result(error.code() == code && error.outcome() == outcome);
  result.message() << error.code() << ", " << error.outcome() << ": " << error.message();
  return result;
}

}  // namespace vouch::test
