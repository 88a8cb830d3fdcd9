// Loading a keystore's folder, and noticing when it changes.
#pragma once

#include <chrono>

#include "keys/internal/folder/manifest.hpp"
#include "keys/src/live_keys.hpp"
#include "pki/internal/material.hpp"

namespace vouch::detail {

class FolderOrigin final : public KeyOrigin {
 public:
  /// Up to this many shared keys, each file is watched. Past it, only the folders that hold them.
  static constexpr std::size_t max_watched_keys = 256;

  /// `files` stand in for a manifest until the folder, which may be empty with them, has one.
  /// `asking_may_block` is for a source of passphrases that may wait, as a prompt does.
  FolderOrigin(Path folder, std::optional<KeyFiles> files, Passphrases passphrases,
               bool asking_may_block);

  /// The first load throws at any fault. Later ones put up with any broken file, so that it cannot
  /// hold back a revocation or a denial in another.
  Loaded load() override;
  bool changed() const override;
  bool load_may_block() const override;

 private:
  using Clock = std::chrono::steady_clock;

  /// One pass over the folder. The last that was put to use stands in for the next one's faults.
  struct Reading {
    Watch watch;
    Manifest manifest;  ///< Without its secrets.
    Manifest::TrustFiles trust_files;
    KeystoreContents contents;
    std::map<Purpose, OpenedKey> opened_keys;
    std::vector<Error> faults;
  };

  bool is_first_load() const { return last_.contents.principal.empty(); }
  void read(Reading& next);
  Manifest manifest_now(const Manifest::OnFault& on_fault) const;
  /// False if the folder has none, as while it is being replaced.
  bool read_manifest(Reading& next) const;
  std::shared_ptr<const Trust> read_trust(Reading& next) const;
  /// Throws it if this is the first load.
  void note_fault(Reading& next, const Error& fault) const;
  /// False if `action` failed, which is then among the faults.
  bool tolerate(Reading& next, const std::function<void()>& action) const;
  std::shared_ptr<const Identity> read_identity(const Manifest& manifest, Purpose purpose,
                                                Passphrases& passphrases, Reading& next) const;
  void read_secret_keys(Manifest& manifest, Reading& next) const;
  void read_generations(KeyGenerations& keys, const KeyGenerations& before, Reading& next,
                        const std::function<void()>& read_files) const;
  void keep_watching(const Watch& watch, std::optional<Clock::duration> retry_after);

  const Path folder_;
  const std::optional<KeyFiles> files_;
  mutable std::atomic<bool> has_had_manifest_;
  const Passphrases passphrases_;
  mutable std::atomic<bool> slow_;
  Reading last_;
  int faulty_loads_ = 0;  ///< In a row, with no change to the folder.

  mutable std::mutex watch_mutex_;
  Watch watch_;
  Clock::time_point retry_at_ = Clock::time_point::max();
};

}  // namespace vouch::detail
