// Where the passphrase of a private key, or the PIN of a token, comes from.
//
//   auto keys = vouch::Keystore::open("keys/bob", {.passphrase = vouch::passphrase_from_prompt()});
//
// Any callback will do. A keystore calls it only for a key that it has not opened before, from the
// thread that opens or reloads it, and never twice at the same time.
#pragma once

#include <filesystem>
#include <functional>
#include <string>
#include <string_view>

#include "vouch/core/bytes.hpp"

namespace vouch {

/// `what` names the key's file or token. An empty result means that there is no passphrase.
using PassphraseSource = std::function<Secret(std::string_view what)>;

/// The first line of the file.
PassphraseSource passphrase_from_file(std::filesystem::path file);
PassphraseSource passphrase_from_environment(std::string variable);
/// Asks on the process's terminal, without echo. Gives none if there is no terminal.
PassphraseSource passphrase_from_prompt();

}  // namespace vouch
