#include "bench/echo_setup.hpp"

#include <fcntl.h>
#include <spawn.h>
#include <sys/wait.h>

#include <filesystem>
#include <map>
#include <sstream>

#include "bench/bench.hpp"

namespace bench {
namespace {

template <class T>
T choose(const std::string& word, const std::map<std::string, T>& choices) {
  check(choices.contains(word), "SECURITY has the unknown part '" + word + "': see echo_setup.hpp");
  return choices.at(word);
}

void keytool(std::vector<std::string> words) {
  words.insert(words.begin(),
               std::filesystem::read_symlink("/proc/self/exe").replace_filename("vouch-keytool"));
  std::vector<char*> argv;
  argv.reserve(words.size() + 1);
  for (std::string& word : words) argv.push_back(word.data());
  argv.push_back(nullptr);
  posix_spawn_file_actions_t quiet;
  posix_spawn_file_actions_init(&quiet);
  posix_spawn_file_actions_addopen(&quiet, STDOUT_FILENO, "/dev/null", O_WRONLY, 0);
  pid_t child = 0;
  int status = 0;
  const bool ran = posix_spawn(&child, argv[0], &quiet, nullptr, argv.data(), environ) == 0 &&
                   waitpid(child, &status, 0) == child;
  posix_spawn_file_actions_destroy(&quiet);
  check(ran && status == 0, words[0] + " " + words[1] + " failed");
}

}  // namespace

Setup::Setup(const std::string& security, const std::string& cert_dir) {
  using vouch::Envelope;
  using vouch::Level;
  const std::map<std::string, std::string> short_names{{"none", "binary/none/session-key"},
                                                       {"auth", "binary/auth/session-key"},
                                                       {"authenc", "binary/authenc/session-key"},
                                                       {"soap-authenc", "soap/authenc/shared-key"},
                                                       {"soap-signed", "soap/authenc/signature"}};
  std::istringstream text(short_names.contains(security) ? short_names.at(security) : security);
  const auto next = [&] {
    std::string part;
    std::getline(text, part, '/');
    return part;
  };
  envelope = choose<Envelope>(
      next(), {{"binary", Envelope::binary}, {"json", Envelope::json}, {"soap", Envelope::soap}});
  level = choose<Level>(
      next(), {{"none", Level::none}, {"auth", Level::auth}, {"authenc", Level::auth_enc}});
  provider = next();
  choose<int>(provider,
              {{"shared-key", 0}, {"signature", 0}, {"sign-once", 0}, {"session-key", 0}});
  scheme = envelope == Envelope::binary ? "tcp" : "http";
  if (const std::string option = next(); option.starts_with("redis:")) {
    store = "redis://" + std::string(loopback) + option.substr(option.find(':'));
  } else if (option == "ws" || option == "wss") {
    scheme = option;
  } else {
    context_per_call = choose<bool>(option, {{"", false}, {"context-per-call", true}});
  }
  folder = cert_dir + "/vouch-" + provider;
}

void Setup::make_keystores() const {
  if (std::filesystem::exists(folder)) return;
  const std::string draft = folder + ".new";
  const std::string ca = draft + "/ca", client = draft + "/client", server = draft + "/server";
  std::filesystem::remove_all(draft);
  std::filesystem::create_directories(draft);
  keytool({"init-ca", ca});
  keytool({"issue", "client", "--ca", ca, "--out", client});
  keytool({"issue", "server", "--ca", ca, "--out", server});
  keytool({"cluster-key", server});
  if (provider == "shared-key") keytool({"share", client, server});
  if (provider.starts_with("sign")) {
    const std::string sign = provider == "sign-once" ? "once" : "each";
    keytool({"policy", client, "server", "--provider", "signature", "--sign", sign});
    keytool({"policy", server, "client", "--provider", "signature", "--sign", sign});
  }
  std::filesystem::rename(draft, folder);
}

std::string Setup::address(int port) const {
  return scheme + "://" + loopback + ":" + std::to_string(port);
}

}  // namespace bench
