#include "cli/keytool/online/runs.hpp"

#include "cli/keytool/online/agent.hpp"
#include "cli/keytool/online/join.hpp"
#include "cli/keytool/online/service.hpp"
//
#include <sys/resource.h>

#include <boost/asio/bind_cancellation_slot.hpp>
#include <boost/asio/co_spawn.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/signal_set.hpp>
#include <iostream>

namespace vouch::keytool {
namespace {

/// Each principal that follows the CA takes a descriptor.
void allow_most_descriptors() {
  rlimit limit{};
  if (::getrlimit(RLIMIT_NOFILE, &limit) != 0) return;
  limit.rlim_cur = limit.rlim_max;
  ::setrlimit(RLIMIT_NOFILE, &limit);
}

/// Throws what the task does.
void run_to_end(boost::asio::io_context& io, Task<> task) {
  std::exception_ptr failure;
  boost::asio::co_spawn(io, std::move(task), [&](const std::exception_ptr& error) {
    failure = error;
    io.stop();
  });
  io.run();
  if (failure) std::rethrow_exception(failure);
}

Task<> keep_result(Task<WallTime> task, WallTime& result) { result = co_await std::move(task); }

}  // namespace

void serve_until_stopped(ServiceSettings settings, const std::vector<std::string>& addresses) {
  allow_most_descriptors();
  boost::asio::io_context io(1);
  AuthorityService service(io.get_executor(), std::move(settings));
  boost::asio::signal_set signals(io, SIGINT, SIGTERM);
  signals.async_wait([&](boost::system::error_code error, int /*signal*/) {
    if (!error) service.shutdown();
  });
  std::string announcement;
  for (const std::string& address : addresses) {
    announcement.append("listening on ").append(service.listen(address)).append("\n");
  }
  std::cout << announcement << std::flush;
  run_to_end(io, service.run());
}

WallTime join_now(const Invitation& invitation, const Path& folder, const Arguments& arguments) {
  boost::asio::io_context io(1);
  WallTime until;
  run_to_end(io, keep_result(join(invitation, folder, arguments), until));
  return until;
}

void run_agent_once(const Path& folder, Passphrases passphrases) {
  boost::asio::io_context io(1);
  Agent agent(io.get_executor(), folder, std::move(passphrases), say);
  run_to_end(io, agent.once());
}

void run_agent_until_stopped(const Path& folder, Passphrases passphrases) {
  boost::asio::io_context io(1);
  Agent agent(io.get_executor(), folder, std::move(passphrases), log_to_standard_error);
  boost::asio::cancellation_signal stop;
  boost::asio::signal_set signals(io, SIGINT, SIGTERM);
  bool was_told_to_stop = false;
  signals.async_wait([&](boost::system::error_code error, int /*signal*/) {
    was_told_to_stop = !error;
    if (!error) stop.emit(boost::asio::cancellation_type::terminal);
  });
  const auto on_end = [&](const std::exception_ptr& error) {
    if (!was_told_to_stop) rethrow(error);
    io.stop();
  };
  boost::asio::co_spawn(io, agent.run(), boost::asio::bind_cancellation_slot(stop.slot(), on_end));
  io.run();
}

}  // namespace vouch::keytool
