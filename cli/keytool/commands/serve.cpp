#include "cli/keytool/online/runs.hpp"

namespace vouch::keytool {
namespace {

void run_serve(const Arguments& arguments) {
  ServiceSettings settings{arguments.get("--ca"), ca_passphrases_of(arguments)};
  settings.life = life_of(arguments, settings.life);
  settings.own_life = std::max<std::chrono::seconds>(settings.life, std::chrono::hours(1));
  serve_until_stopped(std::move(settings), arguments.all("--listen"));
}

}  // namespace

Command serve_command() {
  return {
      "serve",
      "Run a CA as a service, for join and agent",
      options({{ca_option(),
                {"--listen", "URL", "Where to listen; repeatable; port 0 picks one", true, true},
                {"--valid-for", "TIME", "The life of the certificates that it issues (7d)"}},
               ca_passphrase_options()}),
      "It logs to standard error, and runs until it is interrupted. The other commands work\n"
      "on the CA's folder meanwhile.",
      {"serve --ca ca --listen tcp://0.0.0.0:7400"},
      run_serve};
}

}  // namespace vouch::keytool
