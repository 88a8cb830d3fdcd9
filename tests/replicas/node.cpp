// One process of a fleet, for the Python tests. Both kinds stop gracefully on SIGTERM.
//
//   replica_node serve KEYSTORE STORE JOURNAL THREADS URL...
//     Appends each transfer's name to the journal as its handler starts.
//   replica_node call KEYSTORE ADDRESS NAME IN_FLIGHT CALLS [soap]
//     Makes transfers, and prints a line for each: its name, and "ok" or its outcome and error.
#include <vouch/vouch.hpp>
//
#include <fcntl.h>
#include <unistd.h>

#include <boost/asio/signal_set.hpp>
#include <boost/asio/steady_timer.hpp>
#include <iostream>

namespace {

namespace asio = boost::asio;
using Arguments = std::vector<std::string>;

/// Both give the transfer's name, and the replica's process id.
struct Journal {
  static constexpr std::string_view name = "Journal";
  vouch::Auth<std::string(std::string)> transfer{"Transfer", {"name"}};
  vouch::AuthEnc<std::string(std::string)> secret_transfer{"SecretTransfer", {"name"}};
};

vouch::Task<> sleep_for(int milliseconds) {
  asio::steady_timer timer(co_await asio::this_coro::executor,
                           std::chrono::milliseconds(milliseconds));
  co_await timer.async_wait(asio::use_awaitable);
}

/// It takes a moment, so that a fault finds some handlers running.
vouch::Task<std::string> record_transfer(int journal, std::string name) {
  const std::string line = name + '\n';
  if (::write(journal, line.data(), line.size()) < 0) std::abort();
  co_await sleep_for(5);
  co_return name + ' ' + std::to_string(::getpid());
}

void serve(const Arguments& given) {
  const int journal = ::open(given.at(3).c_str(), O_WRONLY | O_APPEND | O_CREAT, 0600);
  vouch::ServerOptions options{.threads = std::stoul(given.at(4)), .store = given.at(2)};
  options.log = [](const vouch::LogRecord& record) {
    if (record.kind == vouch::LogRecord::Kind::trouble) std::cerr << to_string(record) + '\n';
  };
  asio::io_context io(1);
  vouch::Server server(io.get_executor(), vouch::Keystore::open(given.at(1)), options);
  const auto handler = [journal](std::string name) {
    return record_transfer(journal, std::move(name));
  };
  server.add<Journal>().on(&Journal::transfer, handler).on(&Journal::secret_transfer, handler);
  for (std::size_t i = 5; i < given.size(); ++i) server.listen(given[i]);

  asio::signal_set signals(io, SIGTERM);
  signals.async_wait([&](auto... /*signal*/) { server.shutdown(std::chrono::seconds(30)); });
  co_spawn(io, server.run(), [&](const std::exception_ptr& error) {
    vouch::rethrow(error);
    signals.cancel();
  });
  std::cout << "listening" << std::endl;
  io.run();
}

struct Load {
  Journal journal;
  std::string name;
  long calls;
  long begun = 0;
};

vouch::Task<> make_transfers(Load& load) {
  while (load.begun < load.calls) {
    const std::string name = load.name + '-' + std::to_string(load.begun++);
    auto call = load.begun % 2 == 1 ? load.journal.transfer.try_call(name)
                                    : load.journal.secret_transfer.try_call(name);
    const auto result = co_await std::move(call);
    if (result) {
      std::cout << name << " ok " << result.value() << std::endl;
      continue;
    }
    const vouch::Error& error = result.error();
    std::cout << name << ' ' << to_string(error.outcome()) << ' ' << to_string(error.code()) << ' '
              << error.message() << std::endl;
    co_await sleep_for(10);
  }
}

void call(const Arguments& given) {
  asio::io_context io(1);
  const bool soap = given.back() == "soap";
  const vouch::Client client(
      io.get_executor(), vouch::Keystore::open(given.at(1)),
      {.http_envelope = soap ? vouch::Envelope::soap : vouch::Envelope::json});
  Load load{client.proxy<Journal>(given.at(2), vouch::Principal("Bob")), given.at(3),
            std::stol(given.at(5))};

  asio::signal_set signals(io, SIGTERM);
  signals.async_wait([&](auto... /*signal*/) { load.calls = 0; });
  int running = std::stoi(given.at(4));
  for (int i = running; i > 0; --i) {
    co_spawn(io, make_transfers(load), [&](const std::exception_ptr& error) {
      vouch::rethrow(error);
      if (--running == 0) signals.cancel();
    });
  }
  io.run();
}

}  // namespace

int main(int argc, char** argv) try {
  const Arguments given(argv + 1, argv + argc);
  given.at(0) == "serve" ? serve(given) : call(given);
  return 0;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
