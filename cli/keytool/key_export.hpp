// A shared key on its way to another machine, under a passphrase (docs/reference/key-formats.md).
#pragma once

#include "cli/keytool/options.hpp"

namespace vouch::keytool {

struct KeyExport {
  static constexpr const char* label = "VOUCH SHARED KEY EXPORT";

  Principal caller;
  Principal owner;
  Secret key;

  /// As PEM.
  Secret seal(const Secret& passphrase) const;
  /// `sealed` is the PEM block's content, and `file` names it in errors.
  static KeyExport open(ByteView sealed, const Path& file, Passphrases& passphrases);
};

}  // namespace vouch::keytool
