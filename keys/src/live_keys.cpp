#include "keys/src/live_keys.hpp"

#include <algorithm>
#include <tuple>
#include <utility>

namespace vouch::detail {
namespace {

KeyHealth::Expiry expiry_of(std::string_view kind, const Certificate& certificate) {
  return {std::string(kind), certificate.subject(), certificate.serial(), certificate.not_after()};
}

std::vector<KeyHealth::Expiry> expiries_in(const KeystoreContents& contents) {
  std::vector<KeyHealth::Expiry> all;
  for (const Purpose purpose : {Purpose::signing, Purpose::encryption}) {
    const auto& identity = purpose == Purpose::signing ? contents.signing : contents.encryption;
    if (!identity) continue;
    for (const Certificate& link : identity->chain) {
      all.push_back(expiry_of(link.is_authority() ? "intermediate" : to_string(purpose), link));
    }
  }
  const TrustSet& trust = contents.trust->set();
  for (const TrustSet::Root& root : trust.roots) all.push_back(expiry_of("root", root.certificate));
  for (const Certificate& link : trust.intermediates)
    all.push_back(expiry_of("intermediate", link));
  for (const TrustSet::Revocations& list : trust.crls) {
    if (!list.flaw.empty()) continue;
    all.push_back({"crl", list.crl.issuer(), list.series(), list.crl.next_update()});
  }
  // Prometheus refuses a page that has one series twice.
  const auto labels = [](const KeyHealth::Expiry& e) { return std::tie(e.kind, e.name, e.id); };
  std::ranges::stable_sort(all, {}, labels);
  const auto are_one = [&](const auto& a, const auto& b) { return labels(a) == labels(b); };
  all.erase(std::unique(all.begin(), all.end(), are_one), all.end());
  return all;
}

}  // namespace

LiveKeys::LiveKeys(KeystoreContents contents, std::unique_ptr<KeyOrigin> origin)
    : principal_(contents.principal),
      origin_(std::move(origin)),
      contents_(std::make_shared<KeystoreContents>(std::move(contents))) {
  warning_is_due_ = !contents_->trust->set().warnings().empty();
}

std::shared_ptr<const Keyring> LiveKeys::current() const {
  const std::lock_guard lock(mutex_);
  if (!keyring_) keyring_ = make_keyring(contents_);
  return keyring_;
}

KeyHealth LiveKeys::health() const {
  const std::lock_guard lock(mutex_);
  return {reload_failing_, contents_->trust->set().warnings().size(), expiries_in(*contents_)};
}

void LiveKeys::refresh() {
  try {
    if (!warning_is_due_ || (origin_ && origin_->changed())) reload();
  } catch (const Error& error) {
    const std::lock_guard lock(mutex_);
    const bool is_news = reported_ != error.message();
    reported_ = error.message();
    if (is_news) throw;
  }
  const std::lock_guard lock(mutex_);
  if (!warning_is_due_) return;
  warning_is_due_ = false;
  std::string text;
  for (const std::string& warning : contents_->trust->set().warnings()) {
    text.append(text.empty() ? "warning: " : "; ").append(warning);
  }
  if (!text.empty()) throw Error(Code::bad_configuration, text);
}

void LiveKeys::reload() {
  if (!origin_) return;
  const std::lock_guard one_load(loading_);
  try {
    take_in(origin_->load());
    reload_failing_ = false;
  } catch (const Error&) {
    reload_failing_ = true;
    throw;
  }
}

void LiveKeys::take_in(KeyOrigin::Loaded loaded) {
  auto next = std::make_shared<KeystoreContents>(std::move(loaded.contents));
  const std::lock_guard lock(mutex_);
  for (const Edit& change : edits_) change(*next);
  const std::vector<std::string> warnings = next->trust->set().warnings();
  if (!warnings.empty() && warnings != contents_->trust->set().warnings()) warning_is_due_ = true;
  // The same roots and CRLs give the same verdicts, so the verified chains can stay.
  if (next->trust->set() == contents_->trust->set()) next->trust = contents_->trust;
  contents_ = std::move(next);
  keyring_.reset();
  ++generation_;
  if (loaded.fault) throw Error(*loaded.fault);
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
