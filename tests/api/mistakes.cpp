// Mistakes that must not compile. As it stands this file does. test_api.py turns each MISTAKE into
// code, and each FRAGILE on a compiler with that fault, and looks for what it SAYS in the errors.
#include <list>
#include <vouch/vouch.hpp>

struct Order {
  std::string item;
};
BOOST_DESCRIBE_STRUCT(Order, (), (item))

struct Shop {
  static constexpr std::string_view name = "Shop";
  vouch::None<int()> hours{"Hours"};
  vouch::Auth<int(int)> price{"Price", {"item"}};
  vouch::Auth<void(Order)> order{"Order", {"order"}};
  vouch::Auth<void(std::optional<Order>)> amend{"Amend", {"order"}};
};

struct Unsendable {
  static constexpr std::string_view name = "Unsendable";
  vouch::Auth<void(std::list<int>)> method{"Method", {"list"}};
};

void serve(vouch::Server& server) {
  server.add<Shop>().on(&Shop::price, [](vouch::Call& /*call*/, int item) { return item; });
  // MISTAKE server.add<Shop>().on(&Shop::price, [](vouch::Call&, std::string) { return 1; });
  // SAYS vouch: the handler's parameters do not match the method's
  // MISTAKE server.add<Shop>().on(&Shop::price, [](int) { return std::string(); });
  // SAYS vouch: the handler's result does not match the method's
  // MISTAKE server.add<Shop>().on(&Shop::hours, [](vouch::Call&) { return 1; });
  // SAYS so its handler takes vouch::NoneCall&
  // MISTAKE server.add<Shop>().on(&Shop::hours, [](auto& call) { call.caller(); return 1; });
  // SAYS vouch: a None method has no proven caller. Declare it Auth
  // MISTAKE server.add<Unsendable>();
  // SAYS vouch: this type cannot be sent
  // MISTAKE vouch::Auth<void(int, int)> method{"Method", {"one"}};
  // SAYS vouch: a method needs one name for each parameter
}

vouch::Task<> call(Shop shop) {
  const Order tea{"tea"};
  co_await shop.order(tea);
  co_await shop.amend(tea);
  co_await shop.amend(std::nullopt);
  // FRAGILE co_await shop.order(Order{"tea"});
  // SAYS Give the argument a name first
  // FRAGILE co_await shop.order({"tea"});
  // SAYS Give the argument a name first
  // FRAGILE co_await shop.amend(Order{"tea"});
  // SAYS Give the argument a name first
}
