#include "cli/keytool/options.hpp"

#include "keys/internal/certificates/issuer.hpp"

namespace vouch::keytool {
namespace {

/// `flag` is "--passphrase" or "--ca-passphrase".
Passphrases passphrases_from(const Arguments& arguments, const std::string& flag,
                             PassphraseSource prompt) {
  const std::string file = flag + "-file";
  const std::string variable = flag + "-env";
  if (arguments.has(file) && arguments.has(variable)) {
    misuse("give either " + file + " or " + variable + ", not both");
  }
  if (arguments.has(variable)) {
    return Passphrases(passphrase_from_environment(arguments.get(variable)),
                       "the variable that " + variable + " names is unset or empty");
  }
  if (arguments.has(file)) return Passphrases(arguments.passphrase_in(file));
  return Passphrases(default_passphrase_source(std::move(prompt)),
                     "use " + file + " or " + variable + ", or run this on a terminal");
}

}  // namespace

std::vector<Option> options(std::initializer_list<std::vector<Option>> groups) {
  std::vector<Option> all;
  for (const std::vector<Option>& group : groups) all.insert(all.end(), group.begin(), group.end());
  return all;
}

Option keystore_argument() { return {"KEYSTORE", "", "The keystore's folder", true}; }

Option ca_option() { return {"--ca", "CA_DIR", "The CA's folder", true}; }

Option json_option() { return {"--json", "", "Print JSON"}; }

Option default_provider_option() {
  return {.name = "--provider",
          .value = "NAME",
          .help = "The provider for peers that have no policy of their own",
          .choices = {std::string(session_key_name), std::string(signature_name)}};
}

Option overlap_option() {
  return {"--overlap", "TIME", "How long earlier keys keep working (1d); 0 ends them at once"};
}

Option valid_for_option(const std::string& usual) {
  return {"--valid-for", "TIME", "Its life, such as 12h, 90d or 2y (" + usual + ")"};
}

void check_new_name(std::string_view name, const std::string& advice) {
  if (!has_invisible_end(name)) return;
  throw Error(
      Code::invalid_argument,
      quote(name) + " starts or ends with an invisible character, as a pasted name may; " + advice);
}

std::chrono::seconds duration_of(const Arguments& arguments, const std::string& option,
                                 std::chrono::seconds otherwise) {
  if (!arguments.has(option)) return otherwise;
  const std::string text = arguments.get(option);
  if (text == "0") return {};
  const std::optional<std::chrono::nanoseconds> time = cli::time_in(text);
  if (!time || *time != std::chrono::floor<std::chrono::seconds>(*time)) {
    misuse(option + " " + quote(text) +
           " is not a time such as 30s, 10m, 12h, 90d or 2y, in whole seconds and up to 100y");
  }
  return std::chrono::floor<std::chrono::seconds>(*time);
}

std::chrono::seconds life_of(const Arguments& arguments, std::chrono::seconds otherwise) {
  const std::chrono::seconds life = duration_of(arguments, "--valid-for", otherwise);
  if (life.count() <= 0) misuse("--valid-for must be more than 0");
  return life;
}

std::chrono::seconds overlap_of(const Arguments& arguments) {
  return duration_of(arguments, "--overlap", std::chrono::hours(24));
}

bool is_due(WallTime from, WallTime until) {
  return 3 * (until - read_wall_clock()) < until - (from + backdating);
}

std::vector<Option> passphrase_options(const std::string& what) {
  return {{"--passphrase-file", "FILE", "The file whose first line is " + what},
          {"--passphrase-env", "VARIABLE", "The environment variable that holds " + what}};
}

Passphrases passphrases_of(const Arguments& arguments) {
  return passphrases_from(arguments, "--passphrase", passphrase_from_prompt());
}

std::vector<Option> ca_passphrase_options() {
  return {
      {"--ca-passphrase-file", "FILE", "The file whose first line is the CA's passphrase or PIN"},
      {"--ca-passphrase-env", "VARIABLE", "The environment variable that holds it"}};
}

Passphrases ca_passphrases_of(const Arguments& arguments) {
  return passphrases_from(arguments, "--ca-passphrase", passphrase_from_prompt());
}

Secret new_passphrase(const Arguments& arguments, const std::string& what) {
  const auto ask_twice = [](std::string_view subject) {
    Secret first = passphrase_from_prompt()(subject);
    if (!first.empty() && first != passphrase_from_prompt()(std::string(subject) + ", again")) {
      throw Error(Code::bad_configuration, "the two passphrases differ");
    }
    return first;
  };
  return passphrases_from(arguments, "--passphrase", ask_twice).ask(what);
}

Path like_for_secret(const Path& folder, const std::string& key) {
  namespace fs = std::filesystem;
  std::error_code missing;
  const fs::file_status status = fs::status(folder / key, missing);
  if (!fs::is_regular_file(status)) return {};
  if ((status.permissions() & fs::perms::others_read) == fs::perms::none) return folder / key;
  try {
    return protection_of_keys(folder, key) == StoredKey::Form::plain ? folder / key : Path();
  } catch (const Error&) {
    return {};
  }
}

std::vector<Option> new_key_options() {
  return options({{{"--key", "URI", "Sign with this key, in a PKCS #11 token (pkcs11:...)"},
                   {"--encrypt", "", "Protect new keys with a passphrase"}},
                  passphrase_options("the passphrase for new keys, or the token's PIN")});
}

KeyMaker::KeyMaker(const Arguments& arguments, const Path& folder, StoredKey::Form replaced) {
  if (arguments.has("--key")) {
    if (!is_token_uri(arguments.get("--key"))) {
      misuse("--key takes a pkcs11: URI; vouch-keytool import takes a key from a file");
    }
    // A PIN is short: a file under it would give it away to anyone who copied the file.
    if (arguments.has("--encrypt")) misuse("--encrypt cannot go with --key");
    const StoredKey stored = StoredKey::on_token(arguments.get("--key"));
    Passphrases pins = passphrases_of(arguments);
    given_ = {stored, stored.open(pins)};
  } else if (replaced == StoredKey::Form::token) {
    misuse("the signing key is on a token: make a new one there, and name it with --key");
  } else if (replaced == StoredKey::Form::encrypted || arguments.has("--encrypt") ||
             arguments.has("--passphrase-file") || arguments.has("--passphrase-env")) {
    passphrase_ = new_passphrase(arguments, "the new key in " + shown(folder));
  }
}

OpenedKey KeyMaker::make(Purpose purpose) const {
  if (given_ && purpose == Purpose::signing) return *given_;
  const KeyHandle key = generate_key(purpose);
  return {StoredKey::of(*key, passphrase_), PrivateKey::in_memory(key)};
}

}  // namespace vouch::keytool
