#include "cli/keytool/online/membership.hpp"
#include "cli/keytool/online/runs.hpp"

namespace vouch::keytool {
namespace {

void point_at_authority(const Path& folder, const std::string& address) {
  check_service_address(address);
  const KeystoreEditor locked = KeystoreEditor::open(folder);
  AgentFile{address}.write(folder);
}

void run_agent(const Arguments& arguments) {
  const Path folder = arguments.get("KEYSTORE");
  if (arguments.has("--address")) point_at_authority(folder, arguments.get("--address"));
  if (arguments.has("--once")) return run_agent_once(folder, passphrases_of(arguments));
  run_agent_until_stopped(folder, passphrases_of(arguments));
}

}  // namespace

Command agent_command() {
  return {"agent",
          "Keep a keystore's certificates and CRLs fresh from a served CA",
          options({{keystore_argument(),
                    {"--once", "", "Fetch the CRLs, renew if that is due, and exit"},
                    {"--address", "URL", "Note in the keystore where its CA is; join does so too"}},
                   passphrase_options("the keystore's passphrase or PIN")}),
          "It renews at two thirds of the certificates' life, and keeps the keys. Running\n"
          "programs take in its changes by themselves.",
          {"agent keys/alice", "agent keys/bob --address tcp://ca.example:7400 --once"},
          run_agent};
}

}  // namespace vouch::keytool
