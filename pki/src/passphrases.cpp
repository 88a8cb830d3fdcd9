#include "pki/internal/passphrases.hpp"

#include <fcntl.h>
#include <openssl/evp.h>
#include <unistd.h>

#include <cstdlib>
#include <cstring>

#include "text/internal/files.hpp"
#include "text/internal/quoting.hpp"

namespace vouch {
namespace {

/// What OpenSSL's own tools take, so that they can open every key that we write.
constexpr int max_passphrase_size = 1023;

}  // namespace

PassphraseSource passphrase_from_file(std::filesystem::path file) {
  return [file = std::move(file)](std::string_view /*what*/) {
    const Secret text = detail::decode_text(detail::read_file(file));
    const std::vector<std::string_view> lines = detail::lines_of(text_of(text.view()));
    if (lines.empty() || lines.front().empty()) detail::fail_at(file, "its first line is empty");
    return Secret(bytes_of(lines.front()));
  };
}

PassphraseSource passphrase_from_environment(std::string variable) {
  return [variable = std::move(variable)](std::string_view /*what*/) {
    const char* value = std::getenv(variable.c_str());
    return value != nullptr ? Secret(bytes_of(value)) : Secret();
  };
}

PassphraseSource passphrase_from_prompt() {
  return [](std::string_view what) {
    // Without a terminal OpenSSL would read standard input, which may be anything.
    const int terminal = ::open("/dev/tty", O_RDWR | O_CLOEXEC);
    if (terminal < 0) return Secret();
    ::close(terminal);
    Secret buffer(max_passphrase_size + 1);
    char* const typed = reinterpret_cast<char*>(buffer.writable().data());
    const std::string prompt = "Passphrase for " + detail::printable(what) + ": ";
    if (EVP_read_pw_string_min(typed, 0, max_passphrase_size, prompt.c_str(), 0) != 0) {
      return Secret();
    }
    return Secret(buffer.view().first(std::strlen(typed)));
  };
}

namespace detail {

PassphraseSource default_passphrase_source(PassphraseSource otherwise) {
  return [otherwise = std::move(otherwise)](std::string_view what) {
    const char* file = std::getenv("VOUCH_PASSPHRASE_FILE");
    if (file != nullptr && *file != '\0') return passphrase_from_file(file)(what);
    Secret passphrase = passphrase_from_environment("VOUCH_PASSPHRASE")(what);
    return passphrase.empty() && otherwise ? otherwise(what) : passphrase;
  };
}

Secret Passphrases::ask(const std::string& what, const char* noun) const {
  Secret passphrase = source_ ? source_(what) : Secret();
  if (passphrase.empty()) {
    throw Error(Code::bad_configuration, what + " needs a " + noun + ", and none was given" +
                                             (advice_.empty() ? "" : "; " + advice_));
  }
  if (passphrase.size() > max_passphrase_size) {
    throw Error(Code::bad_configuration, "the passphrase for " + what + " is over 1023 bytes long");
  }
  return passphrase;
}

void Passphrases::unlock(const std::string& what, const std::function<bool(const Secret&)>& opens) {
  if (!last_.empty() && opens(last_)) return;
  Secret passphrase = ask(what);
  if (!opens(passphrase)) {
    throw Error(Code::bad_configuration, "the passphrase for " + what + " is wrong");
  }
  last_ = std::move(passphrase);
}

}  // namespace detail
}  // namespace vouch
