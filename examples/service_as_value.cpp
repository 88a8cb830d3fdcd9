// Alice hands Bob a service of her own, and Bob's handler calls it back.
#include <iostream>
#include <vouch/vouch.hpp>

struct Inbox {
  static constexpr std::string_view name = "Inbox";
  vouch::AuthEnc<void(std::string)> deliver{"Deliver", {"text"}};
};

struct News {
  static constexpr std::string_view name = "News";
  vouch::Auth<void(vouch::ServiceRef<Inbox>)> send_to{"SendTo", {"inbox"}};
};

vouch::Task<> send_to(vouch::Call& call, const vouch::ServiceRef<Inbox>& reference) {
  const Inbox inbox = call.follow(reference);  // only where the server's options allow
  co_await inbox.deliver("All is well");
}

int main() {
  vouch::Authority ca;
  const vouch::Keystore alice = ca.issue(vouch::Principal{"Alice"});
  const vouch::Keystore bob = ca.issue(vouch::Principal{"Bob"});
  boost::asio::io_context io;

  vouch::Server bobs{
      io.get_executor(), bob, {.follow = {{alice.principal(), "tcp://127.0.0.1:*"}}}};
  bobs.add<News>().on(&News::send_to, send_to);

  vouch::Server alices{io.get_executor(), alice};
  alices.add<Inbox>().on(&Inbox::deliver, [](vouch::Call& call, const std::string& text) {
    std::cout << call.caller().name() << ": " << text << '\n';
  });
  const vouch::ServiceRef<Inbox> inbox{alices.listen("tcp://127.0.0.1:0"), alice.principal()};

  const vouch::Client client{io.get_executor(), alice};
  const News news = client.proxy<News>(bobs.listen("tcp://127.0.0.1:0"), bob.principal());
  const auto subscribe = [&]() -> vouch::Task<> {
    co_await news.send_to(inbox);
    alices.shutdown();
    bobs.shutdown();
  };

  co_spawn(io, alices.run(), vouch::rethrow);
  co_spawn(io, bobs.run(), vouch::rethrow);
  co_spawn(io, subscribe(), vouch::rethrow);
  io.run();
}
