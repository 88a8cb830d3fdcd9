#include <CLI/CLI.hpp>
#include <iostream>

#include "cli/demo/bank_command.hpp"

namespace demo {
bool tell_story(std::ostream& out);  // story.hpp would bring in all of Asio
}

int main(int argc, char** argv) try {
  CLI::App app("With no command, tells the story of the paper's bank, with throw-away keys.",
               "vouch-demo");
  app.set_version_flag("--version", "vouch-demo " VOUCH_VERSION);

  demo::BankCommand bank;
  CLI::App* const serve = app.add_subcommand("bank", "Serve the paper's bank until interrupted");
  serve->add_option("--keys", bank.keys, "The owner's keystore")->required()->type_name("KEYSTORE");
  serve->add_option("--listen", bank.listen, "Where to listen; may be repeated; port 0 picks one")
      ->required()
      ->type_name("URL");
  serve->add_option("--store", bank.store, "The Redis that replicas share: redis://HOST:PORT")
      ->type_name("URL");
  serve
      ->add_option("--store-password-file", bank.store_password_file,
                   "Holds Redis's password; the default is $VOUCH_STORE_PASSWORD")
      ->type_name("FILE");
  serve->add_option("--tls-cert", bank.tls_certificate, "The certificate chain, for https:")
      ->type_name("FILE");
  serve->add_option("--tls-key", bank.tls_key, "Its private key")->type_name("FILE");
  serve
      ->add_option("--follow", bank.follow,
                   "A calendar that MakeAppt may call; may be repeated; the port may be *")
      ->type_name("OWNER=ORIGIN");
  serve->add_option("--metrics", bank.metrics, "Where to serve /metrics, for Prometheus")
      ->type_name("URL");
  serve->add_option("--threads", bank.threads, "Event loops")->capture_default_str();
  serve->add_flag("--log", bank.log, "Log each call and refusal to standard error");
  serve->footer("Example: vouch-demo bank --keys keys/bob --listen tcp://127.0.0.1:7000");

  try {
    app.parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    return app.exit(error) == 0 ? 0 : 2;
  }
  if (!*serve) return demo::tell_story(std::cout) ? 0 : 1;
  bank.run();
  return 0;
} catch (const std::exception& error) {
  std::cerr << "vouch-demo: " << error.what() << '\n';
  return 1;
}
