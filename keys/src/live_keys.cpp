#include "keys/internal/live_keys.hpp"

#include <utility>

namespace vouch::detail {

LiveKeys::LiveKeys(KeystoreContents contents, std::unique_ptr<KeyOrigin> origin)
    : principal_(contents.principal),
      origin_(std::move(origin)),
      contents_(std::make_shared<KeystoreContents>(std::move(contents))) {}

std::shared_ptr<const Keyring> LiveKeys::current() const {
  const std::lock_guard lock(mutex_);
  if (!keyring_) keyring_ = make_keyring(contents_);
  return keyring_;
}

void LiveKeys::refresh() {
  try {
    reload();
  } catch (const Error& error) {
    const std::lock_guard lock(mutex_);
    if (std::exchange(reported_, error.message()) != error.message()) throw;
  }
}

void LiveKeys::reload() {
  if (!origin_) return;
  const std::lock_guard one_load(loading_);
  KeyOrigin::Loaded result = origin_->load();
  auto loaded = std::make_shared<KeystoreContents>(std::move(result.contents));
  const std::lock_guard lock(mutex_);
  for (const Edit& change : edits_) change(*loaded);
  // The same roots and CRLs give the same verdicts, so the verified chains can stay.
  if (loaded->trust->set() == contents_->trust->set()) loaded->trust = contents_->trust;
  contents_ = std::move(loaded);
  keyring_.reset();
  ++generation_;
  if (result.fault) throw Error(*result.fault);
  reported_.clear();
}

void LiveKeys::edit(Edit change) {
  const std::lock_guard lock(mutex_);
  auto edited = keyring_ ? std::make_shared<KeystoreContents>(*contents_) : contents_;
  change(*edited);
  contents_ = std::move(edited);
  keyring_.reset();
  ++generation_;
  if (origin_) edits_.push_back(std::move(change));
}

}  // namespace vouch::detail
