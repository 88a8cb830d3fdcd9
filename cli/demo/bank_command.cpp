#include "cli/demo/bank_command.hpp"

#include "cli/demo/bank.hpp"
//
#include <boost/asio/signal_set.hpp>
#include <iostream>

namespace demo {

void BankCommand::run() const {
  vouch::ServerOptions options{.threads = threads, .store = store};
  options.store_password = store_password_file.empty()
                               ? vouch::passphrase_from_environment("VOUCH_STORE_PASSWORD")
                               : vouch::passphrase_from_file(store_password_file);
  options.log = [all = log](const vouch::LogRecord& record) {
    if (all || record.kind == vouch::LogRecord::Kind::trouble)
      std::cerr << to_string(record) + '\n';
  };

  boost::asio::io_context io(1);
  Ledger ledger;
  vouch::Server server(io.get_executor(), vouch::Keystore::open(keys), options);
  serve_bank(server, ledger);

  boost::asio::signal_set signals(io, SIGINT, SIGTERM);
  signals.async_wait([&](boost::system::error_code error, int /*signal*/) {
    if (!error) server.shutdown();
  });
  std::string announcement;
  for (const std::string& address : listen)
    announcement += "listening on " + server.listen(address) + '\n';
  co_spawn(io, server.run(), [&](const std::exception_ptr& error) {
    if (error) std::rethrow_exception(error);
    io.stop();
  });
  std::cout << announcement << std::flush;
  io.run();
}

}  // namespace demo
