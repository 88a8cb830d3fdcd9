// bench-orders: Vouch echoes the order of order.hpp, with PAYLOAD_BYTES in its token.
#include "bench/order.hpp"
#include "bench/serving.hpp"

namespace bench {

struct Line {
  std::string sku;
  std::string title;
  std::uint32_t quantity = 0;
  std::int64_t cents = 0;
};
BOOST_DESCRIBE_STRUCT(Line, (), (sku, title, quantity, cents))

struct Order {
  std::uint64_t number = 0;
  std::uint64_t customer = 0;
  std::int64_t placed = 0;
  std::string name;
  std::string email;
  std::string street;
  std::string city;
  std::string postcode;
  std::string country;
  std::string currency;
  std::int64_t subtotal = 0;
  std::int64_t tax = 0;
  std::int64_t shipping = 0;
  double weight = 0;
  std::uint32_t priority = 0;
  bool gift = false;
  bool paid = false;
  std::string note;
  std::vector<Line> lines;
  vouch::Bytes token;
};
BOOST_DESCRIBE_STRUCT(Order, (),
                      (number, customer, placed, name, email, street, city, postcode, country,
                       currency, subtotal, tax, shipping, weight, priority, gift, paid, note, lines,
                       token))

namespace {

struct Orders {
  static constexpr std::string_view name = "Orders";
  vouch::AuthEnc<Order(Order)> call{"Call", {"order"}};
};

void serve_orders(vouch::Server& server) {
  server.add<Orders>().on(&Orders::call, [](Order order) { return order; });
}

Order sample_order() {
  using namespace sample;
  Order order{number,   customer, placed, name,     email,  street,   city, postcode, country,
              currency, subtotal, tax,    shipping, weight, priority, gift, paid,     note};
  for (const sample::Line& line : lines) {
    order.lines.push_back({line.sku, line.title, line.quantity, line.cents});
  }
  return order;
}

vouch::Task<> keep_ordering(const Orders& orders, Meter& meter) {
  for (Order order = sample_order();;) {
    const Meter::Call timed = meter.begin();
    const vouch::ByteView token = vouch::bytes_of(meter.body());
    order.token.assign(token.begin(), token.end());
    const Order reply = co_await orders.call(order);
    check(reply.lines.size() == sample::lines.size() && reply.note == order.note, "a wrong order");
    meter.end(timed, reply.token.data(), reply.token.size());
  }
}

void place_orders(const Setup& setup, const Args& args) {
  boost::asio::io_context io(1);
  const vouch::Client client(io.get_executor(), vouch::Keystore::open(setup.keystore("client")));
  const auto orders =
      client.proxy<Orders>(setup.address(args.port), vouch::Principal("server"), setup.envelope);
  Meter meter(args);
  for (std::size_t i = 0; i < args.in_flight; ++i)
    co_spawn(io, keep_ordering(orders, meter), rethrow);
  io.run();
}

}  // namespace
}  // namespace bench

int main(int argc, char** argv) {
  bench::run_peer(argc, argv, bench::serve_orders, bench::place_orders);
}
