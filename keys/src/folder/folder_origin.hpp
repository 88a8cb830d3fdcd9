// Loading a keystore's folder, and noticing when it changes.
#pragma once

#include <unordered_set>

#include "keys/src/folder/manifest.hpp"
#include "keys/src/folder/material.hpp"
#include "keys/src/live_keys.hpp"

namespace vouch::detail::inline keying {

class FolderOrigin final : public KeyOrigin {
 public:
  /// Up to this many shared keys, each file is watched. Past it, only the folders that hold them.
  static constexpr std::size_t max_watched_keys = 256;

  /// `asking_may_block` is for a source of passphrases that may wait, as a prompt does.
  FolderOrigin(Path folder, Passphrases passphrases, bool asking_may_block);

  Contents load() override;
  bool changed() const override;
  bool load_may_block() const override { return slow_; }

 private:
  /// What one good load passes on to the next.
  struct Memory {
    Principal principal;
    std::vector<Principal> peers;
    std::unordered_set<std::string> key_files;
    TrustSet trust;
    std::vector<OpenedKey> opened_keys;
  };

  Contents read(Watch& watch, Memory& next);
  std::shared_ptr<const Identity> read_identity(const Manifest& manifest, Purpose purpose,
                                                Passphrases& passphrases, Watch& watch,
                                                Memory& next) const;
  void read_secret_keys(Manifest& manifest, Watch& watch, Memory& next) const;

  const Path folder_;
  const Passphrases passphrases_;
  std::atomic<bool> slow_;
  Memory last_;

  mutable std::mutex watch_mutex_;
  Watch watch_;
};

}  // namespace vouch::detail::inline keying
