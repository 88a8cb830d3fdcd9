#include "keys/src/live_keys.hpp"

namespace vouch::detail::inline keying {

LiveKeys::LiveKeys(Contents contents, std::unique_ptr<KeyOrigin> origin)
    : principal_(contents.principal),
      origin_(std::move(origin)),
      contents_(std::make_shared<Contents>(std::move(contents))) {}

std::shared_ptr<const Keyring> LiveKeys::current() const {
  const std::lock_guard lock(mutex_);
  if (!keyring_) keyring_ = make_keyring(contents_);
  return keyring_;
}

void LiveKeys::refresh() {
  if (!origin_) return;
  const std::lock_guard one_load(loading_);
  auto loaded = std::make_shared<Contents>(origin_->load());
  const std::lock_guard lock(mutex_);
  for (const Edit& change : edits_) change(*loaded);
  // The same roots and CRLs give the same verdicts, so the verified chains can stay.
  if (loaded->trust->set() == contents_->trust->set()) loaded->trust = contents_->trust;
  contents_ = std::move(loaded);
  keyring_.reset();
  ++generation_;
}

void LiveKeys::edit(Edit change) {
  const std::lock_guard lock(mutex_);
  auto edited = keyring_ ? std::make_shared<Contents>(*contents_) : contents_;
  change(*edited);
  contents_ = std::move(edited);
  keyring_.reset();
  ++generation_;
  if (origin_) edits_.push_back(std::move(change));
}

}  // namespace vouch::detail::inline keying
