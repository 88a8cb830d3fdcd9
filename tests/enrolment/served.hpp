// An Office whose CA is served on loopback.
#pragma once

#include "tests/support/loopback.hpp"
//
#include "cli/keytool/online/agent.hpp"
#include "cli/keytool/online/service.hpp"
#include "tests/enrolment/office.hpp"

namespace vouch::test {

struct Served : Office, EventLoop {
  Served() = default;
  Served(const Served&) = delete;
  Served& operator=(const Served&) = delete;
  ~Served() {
    if (service) stop_ca();
  }

  void start_ca(const char* folder = "ca") {
    settings.folder = path(folder);
    service.emplace(executor(), settings);
    service->listen(address);
    running = start(service->run());
  }
  void stop_ca() {
    service->shutdown();
    run_until([&] { return running->done; });
    service.reset();
  }

  void point_at_ca(const std::string& keystore) const {
    keytool::AgentFile{address}.write(path(keystore));
  }
  void await_log(std::string_view text) {
    run_until([&] { return logged().find(text) != std::string::npos; });
  }

  /// A socket's path stays free while the CA is down, as a port may not.
  const std::string address = "unix:" + path("ca.socket").string();
  keytool::ServiceSettings settings{.log = log()};
  std::optional<keytool::AuthorityService> service;
};

/// Runs for as long as it lives.
class RunningAgent {
 public:
  RunningAgent(Served& served, const std::string& keystore) : served_(served) {
    served.point_at_ca(keystore);
    agent_.emplace(served.executor(), served.path(keystore), Passphrases(), served.log());
    running_ = served.start(agent_->run());
  }
  RunningAgent(const RunningAgent&) = delete;
  RunningAgent& operator=(const RunningAgent&) = delete;
  ~RunningAgent() {
    running_->cancel();
    served_.run_until([&] { return running_->done; });
  }

 private:
  Served& served_;
  std::optional<keytool::Agent> agent_;
  std::shared_ptr<Started<void>> running_;
};

}  // namespace vouch::test
