// What a CA has revoked. A certificate may leave the CRL once it has lapsed, but its key stays in
// revoked/ for good.
#pragma once

#include "cli/keytool/ca/issued_index.hpp"
#include "pki/internal/crl.hpp"

namespace vouch::keytool {

/// Reading it needs no lock. It lacks what release 1.0 has revoked since the last change to the CA.
class RevokedKeys {
 public:
  explicit RevokedKeys(const Path& ca_folder);

  /// The serial of a revoked certificate that has this key_id(), whatever its name.
  std::optional<std::string> serial_with(const std::string& key);
  /// When its key was revoked for its name, or for any before it was issued. It does not check who
  /// issued the certificate.
  std::optional<WallTime> revocation_of(const Certificate& certificate);

  /// False if the key was revoked for that name already.
  bool add(std::string_view name, const IssuedEntry& entry, WallTime at);
  void flush() { table_.flush(); }

 private:
  Path folder_;
  LineTable table_;
};

/// The serials that belong on the CRL, each with its certificate's end, so that making a CRL reads
/// no certificate. Like IssuedIndex, it can be made again. Use it only while holding the CA's lock.
class CrlContents {
 public:
  /// How many lapsed certificates the CRL of a CA that has never been served goes on listing.
  static constexpr std::size_t max_lapsed_offline = 1000;

  explicit CrlContents(Path ca_folder) : folder_(std::move(ca_folder)) {}

  /// Whether the last save() was for this CRL, which lacked nothing.
  bool agrees_with(const Crl& crl) const;
  bool has(const std::string& serial) { return entries().contains(serial); }
  void add(const std::string& serial, WallTime not_after, WallTime revoked_at);
  /// Leaves out all that have lapsed, unless there are at most `tolerated`.
  void drop_lapsed(std::size_t tolerated);
  std::vector<Crl::Entry> all();
  /// Returns whether `current` lists each one that has not lapsed.
  bool save(const Crl& current);

 private:
  struct Times {
    WallTime not_after;
    WallTime revoked_at;
  };

  std::map<std::string, Times>& entries();

  Path folder_;
  std::optional<std::map<std::string, Times>> entries_;
};

}  // namespace vouch::keytool
