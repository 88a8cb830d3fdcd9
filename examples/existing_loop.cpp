// Vouch beside other work, on an io_context that the application owns and runs on two threads.
#include <vouch/vouch.hpp>
//
#include <boost/asio/experimental/awaitable_operators.hpp>
#include <boost/asio/steady_timer.hpp>
#include <boost/asio/strand.hpp>
#include <iostream>
#include <thread>

using namespace std::chrono_literals;
using namespace boost::asio::experimental::awaitable_operators;

struct Kettle {
  static constexpr std::string_view name = "Kettle";
  vouch::Auth<std::string(int)> boil{"Boil", {"milliseconds"}};
};

vouch::Task<> sleep_for(std::chrono::milliseconds time) {
  boost::asio::steady_timer timer{co_await boost::asio::this_coro::executor, time};
  co_await timer.async_wait(boost::asio::use_awaitable);
}

vouch::Task<std::string> boil(vouch::Call& call, int milliseconds) {
  co_await sleep_for(std::chrono::milliseconds(milliseconds));
  co_return "hot water for " + call.caller().name();
}

vouch::Task<> make_tea(Kettle kettle, vouch::Server& server) {
  std::cout << co_await kettle.boil.timeout(10s)(5) << '\n';

  // A call is an ordinary Asio operation. Losing this race cancels it, and its handler too.
  const auto first = co_await (kettle.boil.try_call(60'000) || sleep_for(20ms));
  std::cout << (first.index() == 0 ? "boiled" : "gave up") << '\n';
  server.shutdown();
}

int main() {
  vouch::Keystore alice{vouch::Principal{"Alice"}}, bob{vouch::Principal{"Bob"}};
  vouch::share(alice, bob);
  boost::asio::io_context io;

  vouch::Server server{io.get_executor(), bob};
  server.add<Kettle>().on(&Kettle::boil, boil);
  const vouch::Client client{io.get_executor(), alice};
  const auto kettle = client.proxy<Kettle>(server.listen("tcp://127.0.0.1:0"), bob.principal());

  co_spawn(io, server.run(), vouch::rethrow);
  // Asio's || needs a strand when several threads run the io_context. Vouch itself needs none.
  co_spawn(make_strand(io), make_tea(kettle, server), vouch::rethrow);
  const std::jthread second{[&] { io.run(); }};
  io.run();
}
