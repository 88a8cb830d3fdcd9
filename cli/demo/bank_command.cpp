#include "cli/demo/bank_command.hpp"

#include "cli/demo/bank.hpp"
//
#include <boost/asio/signal_set.hpp>
#include <iostream>

namespace demo {

namespace {

vouch::Followable followable(const std::string& flag) {
  const std::size_t equals = flag.rfind('=');  // a name from a certificate may hold one too
  if (equals == std::string::npos) {
    throw vouch::Error(vouch::Code::bad_configuration,
                       "--follow takes OWNER=ORIGIN, as in Alice=http://127.0.0.1:7001");
  }
  return {vouch::Principal(flag.substr(0, equals)), flag.substr(equals + 1)};
}

}  // namespace

void BankCommand::run() const {
  vouch::ServerOptions options{.threads = threads, .store = store};
  options.store_password = store_password_file.empty()
                               ? vouch::passphrase_from_environment("VOUCH_STORE_PASSWORD")
                               : vouch::passphrase_from_file(store_password_file);
  options.tls = {tls_certificate, tls_key};
  options.public_address = public_address;
  for (const std::string& each : follow) options.follow.push_back(followable(each));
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
  if (!metrics.empty()) announcement += "metrics on " + server.listen_metrics(metrics) + '\n';
  co_spawn(io, server.run(), [&](const std::exception_ptr& error) {
    if (error) std::rethrow_exception(error);
    io.stop();
  });
  std::cout << announcement << std::flush;
  io.run();
}

}  // namespace demo
