// Types from other libraries in a contract: a UUID, and a message class with its own serializer.
#include <boost/uuid/string_generator.hpp>
#include <boost/uuid/uuid_io.hpp>
#include <iostream>
#include <vouch/vouch.hpp>

template <>
struct vouch::Convert<boost::uuids::uuid> {
  using Wire = std::string;
  static Wire to(const boost::uuids::uuid& id) { return boost::uuids::to_string(id); }
  static boost::uuids::uuid from(const Wire& text) {
    return boost::uuids::string_generator()(text);
  }
};

/// It has the two functions that protobuf's generated classes have.
class Reading {
 public:
  std::string SerializeAsString() const { return {'\x08', static_cast<char>(percent)}; }
  bool ParseFromString(const std::string& bytes) {
    if (bytes.size() != 2 || bytes[0] != '\x08') return false;
    percent = static_cast<unsigned char>(bytes[1]);
    return true;
  }

  int percent = 0;
};

template <>
struct vouch::Convert<Reading> {
  using Wire = vouch::Bytes;
  static Wire to(const Reading& reading) {
    const std::string bytes = reading.SerializeAsString();
    return {bytes.begin(), bytes.end()};
  }
  static Reading from(const Wire& bytes) {
    Reading reading;
    if (reading.ParseFromString({bytes.begin(), bytes.end()})) return reading;
    throw vouch::Error{vouch::Code::invalid_argument, "it is not a Reading"};
  }
};

struct Sensors {
  static constexpr std::string_view name = "plant.v1.Sensors";
  vouch::Auth<std::string(boost::uuids::uuid, Reading)> report{"Report", {"sensor", "reading"}};
};

int main() {
  vouch::Authority ca;
  const vouch::Principal alice{"Alice"}, bob{"Bob"};
  boost::asio::io_context io;

  vouch::Server server{io.get_executor(), ca.issue(bob)};
  server.add<Sensors>().on(&Sensors::report, [](boost::uuids::uuid id, const Reading& reading) {
    return to_string(id) + " is at " + std::to_string(reading.percent);
  });
  const std::string address = server.listen("tcp://127.0.0.1:0");

  const vouch::Client client{io.get_executor(), ca.issue(alice)};
  const auto report = [&]() -> vouch::Task<> {
    const auto id = boost::uuids::string_generator()("6ba7b810-9dad-11d1-80b4-00c04fd430c8");
    const Reading reading{42};
    std::cout << co_await client.proxy<Sensors>(address, bob).report(id, reading) << '\n';
    server.shutdown();
  };

  co_spawn(io, server.run(), vouch::rethrow);
  co_spawn(io, report(), vouch::rethrow);
  io.run();
}
