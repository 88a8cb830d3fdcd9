// What a CA has issued, by name and by key. issued/ is the record, and this only makes it quick to
// search: it takes in whatever else has put there, as release 1.0 or a killed command does, and is
// made again if index/ is deleted. Use it only while holding the CA's lock.
#pragma once

#include "cli/keytool/ca/line_table.hpp"
#include "pki/internal/x509.hpp"

namespace vouch::keytool {

/// 32 hexadecimal digits, which are the same however the key is encoded.
std::string key_id(const EVP_PKEY& key);

/// Whether it ended so long ago that no peer's clock should still take it for valid.
bool has_lapsed(WallTime not_after);

struct IssuedEntry {
  std::string serial;
  std::string key;  ///< Its key_id().
  bool encrypts = false;
  WallTime not_before;
  WallTime not_after;

  static IssuedEntry of(const Certificate& certificate);
};

class IssuedIndex {
 public:
  /// How many certificates of one name it holds before it leaves out lapsed ones.
  static constexpr std::size_t max_entries_of_a_name = 64;

  explicit IssuedIndex(const Path& ca_folder);

  /// Takes in the files of issued/ that it does not know. `on_found` hears of each, and
  /// `before_save` runs before they count as known.
  void catch_up(const std::function<void(const Certificate&)>& on_found,
                const std::function<void()>& before_save);
  /// Puts the certificates in issued/. They have one name, and two are a pair.
  void record(const Chain& together);

  /// Every one that has not lapsed, and at least one for each key that the name ever had.
  std::vector<IssuedEntry> of_name(std::string_view name);
  /// Whether a certificate of any other name has the key.
  bool is_anothers(const std::string& key, std::string_view name);
  /// The keys that were certified together with it. Nothing if that was not noted.
  std::optional<Words> partners_of(const std::string& key);

 private:
  void add(const Certificate& certificate, const std::string& partner);
  void thin_out(const std::string& name);
  void save();

  Path folder_;
  LineTable names_;
  LineTable keys_;
  LineTable left_out_;  ///< The serials that thin_out() took from names_.
};

}  // namespace vouch::keytool
