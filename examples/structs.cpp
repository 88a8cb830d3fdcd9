// A struct gains a field and its service a method, and an old client goes on working.
#include <iostream>
#include <vouch/vouch.hpp>

namespace v1 {

struct Order {
  std::string item;
};
BOOST_DESCRIBE_STRUCT(Order, (), (item))

struct Shop {
  static constexpr std::string_view name = "Shop";
  vouch::Auth<std::string(Order)> order{"Order", {"order"}};
};

}  // namespace v1

namespace v2 {

struct Order {
  std::string item;
  std::optional<int> quantity;  // new, so optional
};
BOOST_DESCRIBE_STRUCT(Order, (), (item, quantity))

struct Shop {
  static constexpr std::string_view name = "Shop";
  vouch::Auth<std::string(Order)> order{"Order", {"order"}};
  vouch::None<std::vector<std::string>()> stock{"Stock"};
};

}  // namespace v2

int main() {
  vouch::Authority ca;
  const vouch::Principal alice{"Alice"}, bob{"Bob"};
  boost::asio::io_context io;

  vouch::Server server{io.get_executor(), ca.issue(bob)};
  server.add<v2::Shop>()
      .on(&v2::Shop::order,
          [](const v2::Order& order) {
            return std::to_string(order.quantity.value_or(1)) + " " + order.item;
          })
      .on(&v2::Shop::stock, [] {
        return std::vector<std::string>{"tea", "scones"};
      });
  const std::string address = server.listen("tcp://127.0.0.1:0");

  const vouch::Client client{io.get_executor(), ca.issue(alice)};
  const auto go_shopping = [&]() -> vouch::Task<> {
    const v1::Order tea{"tea"};  // named first: g++ 12 mishandles a temporary struct in co_await
    std::cout << co_await client.proxy<v1::Shop>(address, bob).order(tea) << '\n';
    const v2::Order scones{"scones", 3};
    std::cout << co_await client.proxy<v2::Shop>(address, bob).order(scones) << '\n';
    server.shutdown();
  };

  co_spawn(io, server.run(), vouch::rethrow);
  co_spawn(io, go_shopping(), vouch::rethrow);
  io.run();
}
