#include <charconv>
#include <iostream>

#include "cli/command_line.hpp"
#include "cli/demo/bank_command.hpp"

namespace demo {

bool tell_story(std::ostream& out);  // story.hpp would bring in all of Asio

namespace {

using namespace vouch::cli;

void run_bank(const Arguments& arguments) {
  BankCommand bank{.keys = arguments.get("--keys"),
                   .listen = arguments.all("--listen"),
                   .store = arguments.get("--store"),
                   .store_password_file = arguments.get("--store-password-file"),
                   .metrics = arguments.get("--metrics"),
                   .tls_certificate = arguments.get("--tls-cert"),
                   .tls_key = arguments.get("--tls-key"),
                   .public_address = arguments.get("--public-address"),
                   .follow = arguments.all("--follow"),
                   .log = arguments.has("--log")};
  const std::string threads = arguments.get("--threads", "1");
  const char* const end = threads.data() + threads.size();
  const auto read = std::from_chars(threads.data(), end, bank.threads);
  if (read.ec != std::errc() || read.ptr != end) misuse("--threads takes a number");
  bank.run();
}

Command bank_command() {
  return {"bank",
          "Serve the paper's bank until interrupted",
          {{"--keys", "KEYSTORE", "The owner's keystore", true, false, {}, "VOUCH_KEYS"},
           {"--listen", "URL", "Where to listen; may be repeated; port 0 picks one", true, true},
           {"--store", "URL", "The Redis that replicas share: redis://HOST:PORT"},
           {"--store-password-file", "FILE",
            "Holds Redis's password; the default is $VOUCH_STORE_PASSWORD"},
           {"--tls-cert", "FILE", "The certificate chain, for https: and wss:"},
           {"--tls-key", "FILE", "Its private key"},
           {"--public-address", "URL", "Where a gateway offers the server, for the WSDL"},
           {"--follow", "OWNER=ORIGIN",
            "A calendar that MakeAppt may call; may be repeated; the port may be *", false, true},
           {"--metrics", "URL", "Where to serve /metrics, for Prometheus"},
           {"--threads", "N", "Event loops; the default is 1"},
           {"--log", "", "Log each call and refusal to standard error"}},
          "",
          {"bank --keys keys/bob --listen tcp://127.0.0.1:7000"},
          run_bank,
          true};
}

}  // namespace
}  // namespace demo

int main(int argc, char** argv) try {
  if (argc <= 1) return demo::tell_story(std::cout) ? 0 : 1;
  return vouch::cli::run_command(
      {"vouch-demo",
       "With no command, tells the story of the paper's bank, with throw-away keys.",
       {demo::bank_command()}},
      argc, argv);
} catch (const std::exception& failure) {
  return vouch::cli::report_failure("vouch-demo", failure);
}
