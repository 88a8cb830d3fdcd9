// Access rules decide who may call, an interceptor checks each call, and the log records it.
#include <iostream>
#include <vouch/vouch.hpp>

struct Door {
  static constexpr std::string_view name = "Door";
  vouch::Auth<void()> open{"Open"};
};

int main() {
  vouch::Authority ca;
  const vouch::Principal alice{"Alice"}, bob{"Bob"}, carol{"Carol"};
  boost::asio::io_context io;

  vouch::ServerOptions options;
  options.interceptors.push_back({.before = [](vouch::CallInfo& call) {
    if (!call.metadata.contains("reason")) {
      throw vouch::Error{vouch::Code::failed_precondition, "give a reason"};
    }
  }});
  options.log = [](const vouch::LogRecord& record) { std::clog << to_string(record) << '\n'; };
  vouch::Server server{io.get_executor(), ca.issue(bob), options};

  vouch::AccessRules rules;
  rules.group("staff", {alice}).allow_group("Open", "staff");
  server.add<Door>({.rules = rules}).on(&Door::open, [] {});
  const std::string address = server.listen("tcp://127.0.0.1:0");

  const auto knock = [&](const vouch::Principal& who, const char* key) -> vouch::Task<> {
    const vouch::Client client{io.get_executor(), ca.issue(who)};
    const Door door = client.proxy<Door>(address, bob);
    const vouch::Result<void> result = co_await door.open.metadata(key, "delivery").try_call();
    std::cout << (result ? "opened" : result.error().message()) << '\n';
  };
  const auto visits = [&]() -> vouch::Task<> {
    co_await knock(alice, "reason");
    co_await knock(alice, "note");
    co_await knock(carol, "reason");
    server.shutdown();
  };

  co_spawn(io, server.run(), vouch::rethrow);
  co_spawn(io, visits(), vouch::rethrow);
  io.run();
}
