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
  vouch::Auth<void(std::variant<int, Order>)> choose{"Choose", {"order"}};
};

struct Unsendable {
  static constexpr std::string_view name = "Unsendable";
  vouch::Auth<void(std::list<int>)> method{"Method", {"list"}};
};

template <class T>
struct Carrying {
  static constexpr std::string_view name = "Carrying";
  vouch::Auth<T()> method{"Method"};
};

struct HalfConverted {};
template <>
struct vouch::Convert<HalfConverted> {
  using Wire = int;
  static Wire to(const HalfConverted& /*value*/) { return 0; }
};

struct Made {
  explicit Made(int given) : number(given) {}
  int number;
};
BOOST_DESCRIBE_STRUCT(Made, (), (number))

struct Till {
  int price(vouch::Call& /*call*/, int item) { return item * factor++; }
  int label(const std::string& item) const { return factor + static_cast<int>(item.size()); }
  int factor = 1;
};

void use_values(vouch::Server& server, [[maybe_unused]] const vouch::Client& client, Till& till) {
  server.add<Shop>().on(&Shop::price, &Till::price, &till);
  // MISTAKE server.add<Carrying<HalfConverted>>();
  // SAYS vouch: Convert<T> needs
  // MISTAKE (void)client.proxy<Carrying<Made>>("").method();
  // SAYS has no default constructor
  // MISTAKE server.add<Carrying<std::variant<int, std::list<int>>>>();
  // SAYS vouch: this type cannot be sent
  // MISTAKE server.add<Carrying<std::multiset<int>>>();
  // SAYS or specialise vouch::Convert for it
  // MISTAKE server.add<Carrying<std::chrono::duration<int, std::ratio<1, 60>>>>();
  // SAYS vouch: a duration must count whole seconds or nanoseconds
  // MISTAKE server.add<Carrying<vouch::Defaulted<std::optional<int>>>>();
  // SAYS vouch: a Defaulted cannot hold an optional
  // MISTAKE (void)vouch::Error(vouch::Code::aborted, "").with(till);
  // SAYS vouch: this type cannot be sent
  // MISTAKE vouch::Error(vouch::Code::aborted, "").detail<std::optional<int>>();
  // SAYS vouch: an error's detail cannot be an optional
  // MISTAKE server.add<Shop>().on(&Shop::price, &Till::price, till);
  // SAYS on() takes a pointer or a smart pointer
  // MISTAKE server.add<Shop>().on(&Shop::price, &Till::price, &std::as_const(till));
  // SAYS which is const only if the function is
  // MISTAKE server.add<Shop>().on(&Shop::price, &Till::price);
  // SAYS vouch: a member function needs its object
  // MISTAKE server.add<Shop>().on(&Shop::price, [](int item) { return item; }, &till);
  // SAYS on() takes an object only after a member function
  // MISTAKE server.add<Shop>().on(&Shop::price, &Till::label, &till);
  // SAYS vouch: the handler's parameters do not match the method's
  // MISTAKE (void)vouch::Interceptor{[](auto&) -> vouch::Task<bool> { co_return true; }};
  // SAYS vouch: an interceptor that waits returns vouch::Task<>
}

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
  // FRAGILE co_await shop.choose(Order{"tea"});
  // SAYS Give the argument a name first
  // FRAGILE co_await shop.amend(Order{"tea"});
  // SAYS Give the argument a name first
}
