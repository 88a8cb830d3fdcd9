// What a Keystore's handles share: its contents over time. Thread-safe.
#pragma once

#include <atomic>
#include <functional>
#include <mutex>
#include <optional>

#include "keys/internal/contents.hpp"

namespace vouch::detail {

/// Where a keystore's contents come from, if not from the program alone.
class KeyOrigin {
 public:
  struct Loaded {
    KeystoreContents contents;
    std::optional<Error> fault;  ///< Why some of its parts are those of the load before.
  };

  virtual ~KeyOrigin() = default;
  /// Called by one thread at a time. The other two are called by any, and never wait for it.
  virtual Loaded load() = 0;
  virtual bool changed() const = 0;
  virtual bool load_may_block() const = 0;
};

class LiveKeys final : public KeySource {
 public:
  /// It must change nothing if it throws. It is applied again after each load.
  using Edit = std::function<void(KeystoreContents&)>;

  explicit LiveKeys(KeystoreContents contents, std::unique_ptr<KeyOrigin> origin = nullptr);

  const Principal& principal() const override { return principal_; }
  std::shared_ptr<const Keyring> current() const override;
  std::uint64_t generation() const override { return generation_.load(); }
  bool changed() const override { return warning_is_due_ || (origin_ && origin_->changed()); }
  void refresh() override;
  bool refresh_may_block() const override { return origin_ && origin_->load_may_block(); }
  KeyHealth health() const override;

  /// refresh(), but it throws a fault however often that has been thrown, and never a warning.
  void reload();
  void edit(Edit change);

 private:
  void take_in(KeyOrigin::Loaded loaded);

  const Principal principal_;
  const std::unique_ptr<KeyOrigin> origin_;
  std::atomic<std::uint64_t> generation_ = 1;
  std::atomic<bool> reload_failing_ = false;
  /// A keystore has no log, so it warns of a flawed CRL through the next refresh().
  std::atomic<bool> warning_is_due_ = false;

  std::mutex loading_;  ///< Taken before mutex_, and held while a load waits.
  mutable std::mutex mutex_;
  std::shared_ptr<KeystoreContents> contents_;
  /// Made on demand. While it is null no one else sees contents_, so a run of edits copies nothing.
  mutable std::shared_ptr<const Keyring> keyring_;
  std::vector<Edit> edits_;
  std::string reported_;  ///< What refresh() last threw, if no load has succeeded since.
};

}  // namespace vouch::detail
