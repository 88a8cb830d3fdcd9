// Options that several commands share, and how each is read.
#pragma once

#include "cli/keytool/command.hpp"
#include "keys/internal/policy.hpp"
#include "pki/internal/material.hpp"
#include "text/internal/quoting.hpp"

namespace vouch::keytool {

/// Joins lists of options.
std::vector<Option> options(std::initializer_list<std::vector<Option>> groups);

Option keystore_argument();
Option ca_option();
Option json_option();
Option default_provider_option();
Option overlap_option();
Option valid_for_option(const std::string& usual);

/// Refuses a name with an invisible character at either end. Names that are stored are exempt.
void check_new_name(std::string_view name, const std::string& advice = "type it again");

/// A number and one of s, m, h, d and y.
std::chrono::seconds duration_of(const Arguments& arguments, const std::string& option,
                                 std::chrono::seconds otherwise);
/// From --valid-for.
std::chrono::seconds life_of(const Arguments& arguments, std::chrono::seconds otherwise);
std::chrono::seconds overlap_of(const Arguments& arguments);

/// Whether less than a third of a certificate's or CRL's life is left.
bool is_due(WallTime from, WallTime until);

/// --passphrase-file and --passphrase-env, for `what`.
std::vector<Option> passphrase_options(const std::string& what);
Passphrases passphrases_of(const Arguments& arguments);
/// --ca-passphrase-file and --ca-passphrase-env.
std::vector<Option> ca_passphrase_options();
Passphrases ca_passphrases_of(const Arguments& arguments);
/// For something new: a prompt asks twice.
Secret new_passphrase(const Arguments& arguments, const std::string& what);

/// The file of this private key, for a new secret to be as readable as, or none. Anyone may read a
/// key that has a passphrase or is on a token, and still not have it.
Path like_for_secret(const Path& folder, const std::string& key);

/// --key, --encrypt and the passphrase's, for the commands that make keys.
std::vector<Option> new_key_options();

/// Makes keys as those options ask.
class KeyMaker {
 public:
  /// `folder` is where they will go. A key is never less protected than the one that it replaces,
  /// whose form is `replaced`.
  KeyMaker(const Arguments& arguments, const Path& folder,
           StoredKey::Form replaced = StoredKey::Form::plain);
  OpenedKey make(Purpose purpose) const;

 private:
  std::optional<OpenedKey> given_;
  Secret passphrase_;
};

}  // namespace vouch::keytool
