// The longest that one request holds a server's loop: the most CPU time that the loop's thread
// spends in one turn. Each handler only hands back its argument.
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/read.hpp>
#include <boost/asio/write.hpp>
#include <ctime>

#include "bench/load/rig.hpp"

namespace bench {
namespace {

using vouch::Envelope;
using Zeros = std::vector<std::int8_t>;
using Fractions = std::vector<double>;
using Entries = std::map<std::int32_t, bool>;

struct Mirror {
  static constexpr std::string_view name = "Mirror";
  vouch::None<Zeros(Zeros)> zeros{"Zeros", {"v"}};
  vouch::None<Fractions(Fractions)> fractions{"Fractions", {"v"}};
  vouch::None<Entries(Entries)> entries{"Entries", {"v"}};
  vouch::None<std::string(std::string)> text{"Text", {"v"}};
  vouch::None<vouch::Bytes(vouch::Bytes)> bytes{"Bytes", {"v"}};
};

struct Gauge {
  std::atomic<int> tcp_port = 0;
  std::atomic<int> http_port = 0;
  std::atomic<std::int64_t> longest_ns = 0;
};

std::int64_t thread_cpu_ns() {
  timespec time{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
  return time.tv_sec * 1'000'000'000 + time.tv_nsec;
}

void serve_mirror(const vouch::Keystore& keys, Gauge& gauge) {
  asio::io_context io(1);
  vouch::Server server(io.get_executor(), keys);
  server.add<Mirror>()
      .on(&Mirror::zeros, [](Zeros given) { return given; })
      .on(&Mirror::fractions, [](Fractions given) { return given; })
      .on(&Mirror::entries, [](Entries given) { return given; })
      .on(&Mirror::text, [](std::string given) { return given; })
      .on(&Mirror::bytes, [](vouch::Bytes given) { return given; });
  const auto port_of = [](const std::string& at) {
    return std::stoi(at.substr(at.rfind(':') + 1));
  };
  gauge.tcp_port = port_of(server.listen("tcp://127.0.0.1:0"));
  gauge.http_port = port_of(server.listen("http://127.0.0.1:0"));
  co_spawn(io, server.run(), rethrow);
  for (std::int64_t start = thread_cpu_ns(); io.run_one() > 0; start = thread_cpu_ns()) {
    gauge.longest_ns = std::max<std::int64_t>(gauge.longest_ns, thread_cpu_ns() - start);
  }
}

std::string repeated(std::string_view piece, std::size_t count) {
  std::string all;
  for (std::size_t i = 0; i < count; ++i) all += piece;
  return all;
}

/// Sends one envelope's hardest requests of about `size` bytes.
class Trial {
 public:
  Trial(const Cast& cast, Gauge& gauge, Envelope envelope, std::size_t size)
      : gauge_(gauge), envelope_(envelope), size_(size), client_(io_.get_executor(), cast.caller) {
    const std::string address = envelope == Envelope::binary
                                    ? "tcp://127.0.0.1:" + std::to_string(gauge.tcp_port)
                                    : "http://127.0.0.1:" + std::to_string(gauge.http_port);
    mirror_ = client_.proxy<Mirror>(address, cast.owner.principal(), envelope);
  }

  void run() {
    echo("small integers", mirror_.zeros, Zeros(count({1, 2, 14}, 1)));
    echo("fractions", mirror_.fractions, Fractions(count({9, 4, 16}, 1), 0.1));
    Entries entries;
    for (auto key = static_cast<std::int32_t>(count({7, 15, 50}, 3)); key > 0; --key) {
      entries.emplace(key, true);
    }
    echo("a map", mirror_.entries, entries);
    const std::string text = repeated("\"&é", count({4, 5, 8}, 0));
    const vouch::Bytes bytes(3 * count({3, 4, 4}, 0));
    for (const auto level : {vouch::Level::none, vouch::Level::auth, vouch::Level::auth_enc}) {
      const std::string at = " at " + std::string(to_string(level));
      echo("text with escapes" + at, mirror_.text.at_least(level), text);
      echo("bytes" + at, mirror_.bytes.at_least(level), bytes);
    }
    if (envelope_ == Envelope::json) post_json();
    if (envelope_ == Envelope::soap) post_soap();
  }

 private:
  /// How many items fit, given the bytes of one in each envelope, and its JSON values or elements.
  std::size_t count(std::array<std::size_t, 3> bytes, std::size_t nodes) const {
    constexpr std::array<std::size_t, 3> most_nodes{SIZE_MAX, 4'190'000, 1'040'000};
    const auto which = static_cast<std::size_t>(envelope_);
    return std::min(size_ / bytes.at(which), nodes > 0 ? most_nodes.at(which) / nodes : SIZE_MAX);
  }

  template <class Method, class Value>
  void echo(const std::string& what, const Method& method, const Value& value) {
    co_spawn(io_, method.timeout(std::chrono::minutes(2))(value),
             [&](const std::exception_ptr& error, const Value& back) {
               rethrow(error);
               check(back == value, "reply differs from request");
             });
    io_.restart();
    io_.run();
    report(what);
  }

  /// What Vouch's own client does not write.
  void post_json() {
    const auto call = [](const std::string& more) {
      return R"({"jsonrpc":"2.0","id":1,"method":"Text","params":[""])" + more + "}";
    };
    std::string keys;
    for (std::size_t i = count({12, 12, 12}, 1); i > 0; --i) {
      keys.append(",\"").append(std::to_string(i)).append("\":0");
    }
    post("unknown members", call(keys));
    const std::string one = call(",\"x\":[0" + repeated(",0.1", count({4, 4, 4}, 1) / 101) + "]");
    post("a batch", "[" + one + repeated("," + one, 99) + "]");
  }

  void post_soap() {
    const auto call = [](const std::string& more) {
      return R"(<e:Envelope xmlns:e="http://schemas.xmlsoap.org/soap/envelope/"><e:Body>)"
             R"(<Text xmlns="urn:vouch:Mirror"><v/>)" +
             more + "</Text></e:Body></e:Envelope>";
    };
    post("unknown elements", call(repeated("<x/>", count({4, 4, 4}, 1))));
    std::string tag = "<x";
    for (int i = 100; i < 220; ++i) tag.append(" e:a").append(std::to_string(i)).append("=''");
    post("attributes", call(repeated(tag + "/>", count({1204, 1204, 1204}, 121))));
  }

  void post(const std::string& what, const std::string& body) {
    asio::ip::tcp::socket socket(io_);
    socket.connect(
        {asio::ip::address_v4::loopback(), static_cast<std::uint16_t>(gauge_.http_port)});
    const std::string type = envelope_ == Envelope::json ? "application/json" : "text/xml";
    const std::string head = "POST /Mirror HTTP/1.0\r\nContent-Type: " + type +
                             "\r\nContent-Length: " + std::to_string(body.size()) + "\r\n\r\n";
    asio::write(socket, std::array{asio::buffer(head), asio::buffer(body)});
    std::string answer;
    boost::system::error_code ended;
    asio::read(socket, asio::dynamic_buffer(answer), ended);
    check(answer.starts_with("HTTP/1.1 200") && answer.find("\"error\"") == std::string::npos,
          "a legal request was refused");
    report(what);
  }

  void report(const std::string& what) {
    usleep(20'000);  // the last turn ends after the answer has left
    std::printf(",\"%s/%s of %zu KiB\":%.1f", std::string(to_string(envelope_)).c_str(),
                what.c_str(), (size_ + 1024) >> 10,
                static_cast<double>(gauge_.longest_ns.exchange(0)) / 1e6);
  }

  Gauge& gauge_;
  const Envelope envelope_;
  const std::size_t size_;
  asio::io_context io_{1};
  const vouch::Client client_;
  Mirror mirror_;
};

}  // namespace

void measure_stalls(std::size_t kibibytes) {
  const Cast cast;
  Gauge& gauge = *new (shared_memory(sizeof(Gauge))) Gauge;
  const Child owner(0, [&] { serve_mirror(cast.owner, gauge); });
  for (int tries = 0; gauge.http_port == 0; ++tries) {
    check(tries < 10'000, "the server did not start");
    usleep(1000);
  }
  std::printf("{\"kibibytes\":%zu", kibibytes);
  for (const Envelope envelope : {Envelope::binary, Envelope::json, Envelope::soap}) {
    Trial(cast, gauge, envelope, (kibibytes << 10) - 1024).run();
  }
  std::printf("}\n");
}

}  // namespace bench
