// shop_server KEYSTORE open|private URL...: serves the shop to the tests in tests/cli.
#include "tests/text/depot.hpp"
#include "tests/text/shop.hpp"
//
#include <iostream>

int main(int argc, char** argv) try {
  const std::vector<std::string> words(argv + 1, argv + argc);
  boost::asio::io_context io(1);
  vouch::Server server(io.get_executor(), vouch::Keystore::open(words.at(0)));
  shop::serve_shop(server,
                   {.describe = words.at(1) == "open" ? vouch::Level::none : vouch::Level::auth});
  shop::serve_depot(server);
  std::string announcement;
  for (const std::string& url : std::span(words).subspan(2)) {
    announcement += "listening on " + server.listen(url) + '\n';
  }
  co_spawn(io, server.run(), vouch::rethrow);
  std::cout << announcement << std::flush;
  io.run();
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
