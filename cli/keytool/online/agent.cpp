#include "cli/keytool/online/agent.hpp"
//
#include <boost/asio/experimental/awaitable_operators.hpp>
#include <boost/asio/steady_timer.hpp>
#include <random>

#include "keys/internal/invitation.hpp"

namespace vouch::keytool {
namespace {

using namespace std::chrono_literals;
using SystemClock = std::chrono::system_clock;

ClientOptions agent_options() {
  ClientOptions options;
  options.streams.silence = Agent::silence_limit;
  return options;
}

SystemClock::duration random_part_of(SystemClock::duration whole) {
  std::random_device source;
  const auto most = std::max<SystemClock::rep>(whole.count(), 0);
  return SystemClock::duration(std::uniform_int_distribution<SystemClock::rep>(0, most)(source));
}

Task<> sleep_for(SystemClock::duration time) {
  boost::asio::steady_timer timer(co_await boost::asio::this_coro::executor, time);
  co_await timer.async_wait(boost::asio::use_awaitable);
}

Task<bool> is_cancelled() {
  const auto state = co_await boost::asio::this_coro::cancellation_state;
  co_return state.cancelled() != boost::asio::cancellation_type::none;
}

}  // namespace

Agent::Clock::duration Agent::Backoff::next(Clock::duration longest) {
  last_ = std::max<Clock::duration>(std::min(2 * last_, longest), 250ms);
  return last_ - random_part_of(last_ / 2);
}

Agent::Agent(const boost::asio::any_io_executor& executor, const Path& folder,
             Passphrases passphrases, Log log)
    : passphrases_(std::move(passphrases)),
      log_(std::move(log)),
      keystore_(Membership::read(folder, passphrases_, nullptr)),
      keys_(std::make_shared<HeldKeys>(keystore_.principal)),
      client_(executor, keys_, agent_options()) {
  keys_->hold(keystore_.keyring());
  plan_renewal();
}

Enrolment Agent::service() const {
  return client_.proxy<Enrolment>(keystore_.address,
                                  service_name_of(keystore_.authorities.front()));
}

void Agent::take_in_changes() {
  if (!keystore_.watch.changed()) return;
  Membership next = Membership::read(keystore_.folder, passphrases_, &keystore_);
  const bool has_new_certificates = next.certificates != keystore_.certificates;
  if (next.authorities != keystore_.authorities) crls_.clear();
  keystore_ = std::move(next);
  keys_->hold(keystore_.keyring());
  if (has_new_certificates) plan_renewal();
  crls_are_stored_ = crls_.empty();  // Someone may have put older ones back.
}

void Agent::plan_renewal() {
  const Clock::time_point due = keystore_.renewal_due();
  planned_renewal_ = due + random_part_of((keystore_.expiry() - due) / 8);
  next_try_ = planned_renewal_;
  renewal_backoff_.reset();
}

Task<bool> Agent::renew() {
  Ders shown;
  for (const Certificate& certificate : keystore_.certificates) shown.push_back(certificate.der());
  const Enrolment ca = service();
  const Ders current = co_await ca.renew(shown);
  if (!keystore_.store_certificates(current)) co_return false;
  take_in_changes();
  log_("renewed the certificates of " + quote(keystore_.principal.name()) + ", until " +
       format_time(keystore_.expiry()));
  co_return true;
}

Task<> Agent::fetch_crls() {
  const Enrolment ca = service();
  const Bytes known = digest_of(crls_);
  take_crls(co_await ca.crls.timeout(1min)(known));
}

void Agent::take_crls(Ders crls) {
  if (crls.empty()) return;
  crls_ = std::move(crls);
  crls_are_stored_ = false;
  store_crls(Membership::Received::just_now);
}

void Agent::store_crls(Membership::Received received) {
  keystore_.store_crls(crls_, log_, received);
  crls_are_stored_ = true;
}

Error Agent::explained(const std::exception& failure) const {
  const auto* error = dynamic_cast<const Error*>(&failure);
  const std::string rejoin = "; it takes a new invitation, and then vouch-keytool join";
  if (keystore_.certificates.front().not_after() <= read_wall_clock()) {
    return {Code::expired_certificate,
            "the certificate of " + quote(keystore_.principal.name()) + " expired at " +
                format_time(keystore_.certificates[0].not_after()) + rejoin};
  }
  if (error == nullptr) return {Code::internal, failure.what()};
  if (!error->from_call()) return {Code::bad_configuration, error->message()};
  std::string message = "the CA at " + keystore_.address + ": " + error->message();
  if (error->code() == Code::revoked_certificate) {
    message +=
        error->authenticated() ? ", and then vouch-keytool join --force" : rejoin + " --force";
  }
  return {error->code() == Code::invalid_argument ? Code::internal : error->code(), message};
}

Task<> Agent::once() {
  std::optional<Error> first_failure;
  try {
    co_await fetch_crls();
  } catch (const std::exception& failure) {
    first_failure = explained(failure);
  }
  // The CA says whether it is due, and also if the other key of the pair is revoked.
  try {
    if (!first_failure || !crls_.empty()) co_await renew();
  } catch (const std::exception& failure) {
    first_failure = first_failure.value_or(explained(failure));
  }
  if (first_failure) throw Error(*first_failure);
}

Task<> Agent::run() {
  using namespace boost::asio::experimental::awaitable_operators;
  log_("looking after " + quote(keystore_.principal.name()) + ", whose certificates end at " +
       format_time(keystore_.expiry()) + ", with the CA at " + keystore_.address);
  co_await (keep_renewing() && keep_following());
}

Task<> Agent::keep_renewing() {
  while (true) {
    try {
      take_in_changes();
      if (!crls_are_stored_) store_crls(Membership::Received::earlier);
      keystore_trouble_.clear();
    } catch (const std::exception& failure) {
      warn_once(log_, keystore_trouble_, failure.what());
    }
    if (Clock::now() < next_try_) {
      co_await sleep_for(std::min<Clock::duration>(next_try_ - Clock::now(), 1s));
      continue;
    }
    std::string why = "the CA gave the same ones, as it does if its clock is behind or it ends too";
    try {
      const bool is_renewed = co_await renew();
      if (is_renewed) continue;
    } catch (const std::exception& failure) {
      why = explained(failure).message();
    }
    if (co_await is_cancelled()) co_return;
    log_("warning: cannot renew the certificates, which end at " + format_time(keystore_.expiry()) +
         ": " + why);
    const Clock::duration left = keystore_.expiry() - Clock::now();
    const Clock::duration longest = left > 0s ? std::min<Clock::duration>(left / 8, 10min) : 10min;
    next_try_ = Clock::now() + renewal_backoff_.next(longest);
  }
}

Task<> Agent::keep_following() {
  while (true) {
    std::optional<Error> error;
    try {
      co_await follow();
    } catch (const std::exception& failure) {
      error = explained(failure);
    }
    if (co_await is_cancelled()) co_return;
    if (error) warn_once(log_, follow_trouble_, "cannot follow the CRLs: " + error->message());
    co_await sleep_for(follow_backoff_.next(longest_wait_for_crls));
  }
}

// A plain call comes first, since a slow link may need longer for a large CRL than a stream may be
// silent. HTTP carries no stream, so there that call is all.
Task<> Agent::follow() {
  co_await fetch_crls();
  if (!follow_trouble_.empty()) {
    log_("in touch with the CA again");
    next_try_ = planned_renewal_;
  }
  follow_trouble_.clear();
  if (keystore_.address.starts_with("http")) co_return;
  const Enrolment ca = service();
  const Bytes known = digest_of(crls_);
  vouch::Reader<Ders> changes = co_await ca.follow(known);
  follow_backoff_.reset();
  while (true) {
    std::optional<Ders> crls = co_await changes.read();
    if (!crls) co_return;
    take_crls(std::move(*crls));
  }
}

}  // namespace vouch::keytool
