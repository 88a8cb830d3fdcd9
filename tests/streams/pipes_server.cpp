// pipes_server KEYSTORE STORE URL SILENCE_S: serves Pipes to test_commands.py. STORE may be empty.
#include "tests/streams/pipes.hpp"
//
#include <iostream>

int main(int argc, char** argv) try {
  const std::vector<std::string> words(argv + 1, argv + argc);
  boost::asio::io_context io(1);
  vouch::test::PipesState state;
  state.script = [](auto& /*call*/, auto& in, auto& out) -> vouch::Task<> {
    while (const auto line = co_await in.read()) {
      if (*line == "fail") throw vouch::Error(vouch::Code::aborted, "as it was asked to");
      if (*line == "stop") co_return;
      co_await out.write(*line);
    }
    std::cout << "a clean end" << std::endl;
  };
  vouch::ServerOptions options{.store = words.at(1)};
  options.limits.streams.silence = std::chrono::seconds(std::stoi(words.at(3)));
  options.log = [](const vouch::LogRecord& record) { std::cout << to_string(record) << std::endl; };
  vouch::Server server(io.get_executor(), vouch::Keystore::open(words.at(0)), options);
  serve_pipes(server, state);
  const std::string address = server.listen(words.at(2));
  co_spawn(io, server.run(), vouch::rethrow);
  std::cout << "listening on " << address << std::endl;
  io.run();
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
