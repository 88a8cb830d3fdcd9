#include "cli/keytool/online/service.hpp"
//
#include <boost/asio/experimental/awaitable_operators.hpp>
#include <boost/asio/redirect_error.hpp>

#include "cli/keytool/ca/layout.hpp"

namespace vouch::keytool {
namespace {

namespace asio = boost::asio;
using namespace std::chrono_literals;

Limits service_limits() {
  Limits limits;
  limits.connections = 100'000;
  limits.buffered_bytes = std::size_t{256} << 20;
  limits.contexts = 200'000;
  limits.contexts_per_principal = 1000;
  limits.streams.count_per_principal = AuthorityService::streams_per_caller;
  limits.streams.bytes_per_principal = std::size_t{64} << 20;
  return limits;
}

Ders ders_of(const Chain& certificates) {
  Ders ders;
  for (const Certificate& certificate : certificates) ders.push_back(certificate.der());
  return ders;
}

Ders crls_of(const AuthorityFolder& ca) {
  Ders ders{ca.crl.der()};
  for (const Crl& crl : ca.parent_crls()) ders.push_back(crl.der());
  return ders;
}

/// Returns when the timer expires or is cancelled.
Task<> wait_for(asio::steady_timer& timer) {
  boost::system::error_code cancelled;
  co_await timer.async_wait(asio::redirect_error(asio::use_awaitable, cancelled));
}

}  // namespace

AuthorityService::AuthorityService(const asio::any_io_executor& executor, ServiceSettings settings)
    : folder_(std::filesystem::absolute(settings.folder)),
      log_(std::move(settings.log)),
      registrar_(folder_, std::move(settings.passphrases), settings.life, log_),
      keys_(AuthorityFolder::read(folder_), settings.own_life),
      tick_(executor),
      crls_changed_(executor, asio::steady_timer::time_point::max()),
      server_(executor, keys_.source(),
              {.limits = service_limits(), .log = [this](const LogRecord& record) {
                 if (record.kind != LogRecord::Kind::call) log_refusal({}, to_string(record));
               }}) {
  keep_up();
  read_crls();
  server_.add<Enrolment>()
      .on(&Enrolment::join,
          blocking([this](Call& call, const Bytes& request) { return join(call, request); }))
      .on(&Enrolment::renew,
          blocking([this](Call& call, const Ders& shown) { return renew(call, shown); }))
      .on(&Enrolment::crls, [this](Call& call, const Bytes& known) { return crls(call, known); })
      .on(&Enrolment::follow, [this](Call& call, Bytes known, Writer<Ders>& out) {
        return follow(call, std::move(known), out);
      });
}

Task<> AuthorityService::run() {
  using namespace asio::experimental::awaitable_operators;
  co_await (server_.run() && watch_folder());
}

void AuthorityService::shutdown() {
  is_stopping_ = true;
  server_.shutdown(2s);
  tick_.cancel();
  crls_changed_.cancel();
}

void AuthorityService::admit(const Call& call, Caller wanted) {
  const std::string& caller = call.caller().name();
  if (!call_rate_.admit(caller)) {
    throw Error(Code::overloaded, "this caller has made too many calls; try again later");
  }
  const bool is_invited = caller.starts_with(invited_caller_prefix);
  if (is_invited && wanted != Caller::invited) {
    throw Error(Code::permission_denied, "an invitation is only for joining");
  }
  if (!is_invited && wanted == Caller::invited) {
    throw Error(Code::permission_denied, "joining takes an invitation");
  }
}

void AuthorityService::answer(const Call& call, const char* what,
                              const std::function<void()>& work) {
  try {
    work();
  } catch (const std::exception& failure) {
    const std::string& caller = call.caller().name();
    log_refusal(caller, "refused to let " + quote(caller) + " at " + call.peer_address() + " " +
                            what + ": " + failure.what());
    const auto* error = dynamic_cast<const Error*>(&failure);
    // The folder's faults have the first of these codes, and a token's the second.
    if (error != nullptr && error->code() != Code::bad_configuration &&
        error->code() != Code::unavailable) {
      throw;
    }
    throw Error(Code::unavailable, "the CA has a fault of its own, which its log names");
  }
}

// Each caller has its own share of the log, so that no flood hides a stolen invitation. Those who
// have proved no name share one.
void AuthorityService::log_refusal(const std::string& caller, const std::string& line) {
  if (log_rate_.admit(caller)) log_(line);
}

Welcome AuthorityService::join(const Call& call, const Bytes& request) {
  Welcome welcome;
  answer(call, "join", [&] {
    admit(call, Caller::invited);
    const std::string id = call.caller().name().substr(invited_caller_prefix.size());
    Chain certificates = registrar_.join(id, request);
    const AuthorityFolder ca = AuthorityFolder::read(folder_);
    certificates.insert(certificates.end(), ca.chain.begin(), ca.chain.end());
    welcome = {ders_of(certificates), crls_of(ca)};
  });
  return welcome;
}

Ders AuthorityService::renew(const Call& call, const Ders& certificates) {
  Chain current;
  answer(call, "renew", [&] {
    admit(call, Caller::certified);
    current = registrar_.renew(call.caller(), certificates);
  });
  return ders_of(current);
}

// It waits for no tick, so that `agent --once` straight after `revoke` gets that revocation.
Ders AuthorityService::crls(const Call& call, const Bytes& known) {
  answer(call, "fetch the CRLs", [&] { admit(call, Caller::certified); });
  if (crl_watch_.changed()) warn_if_fails(&AuthorityService::read_crls);
  return known == crls_digest_ ? Ders() : crls_;
}

// A slow reader gets the newest CRLs when it is ready, and not each one in between.
Task<> AuthorityService::follow(Call& call, Bytes known, Writer<Ders>& out) {
  answer(call, "follow the CRLs", [&] { admit(call, Caller::certified); });
  while (!is_stopping_ && !call.cancelled()) {
    if (known == crls_digest_) {
      co_await wait_for(crls_changed_);
      continue;
    }
    known = crls_digest_;
    co_await out.write(crls_);
  }
}

Task<> AuthorityService::watch_folder() {
  while (!is_stopping_) {
    warn_if_fails(&AuthorityService::look_at_folder);
    tick_.expires_after(200ms);
    co_await wait_for(tick_);
  }
}

void AuthorityService::warn_if_fails(void (AuthorityService::*step)()) {
  try {
    (this->*step)();
  } catch (const std::exception& failure) {
    warn_once(log_, trouble_, failure.what());
  }
}

void AuthorityService::look_at_folder() {
  if (crl_watch_.changed()) read_crls();
  if (read_wall_clock() >= parent_stale_at_) {
    parent_stale_at_ = WallTime::max();
    log_("warning: the CRL of a parent is stale; give a new one to vouch-keytool crl --parent");
  }
  if (keeping_up_.valid()) {
    if (keeping_up_.wait_for(0s) != std::future_status::ready) return;
    resting_until_ = RateLimit::Clock::now() + 2s;
    try {
      keeping_up_.get();
    } catch (const std::exception&) {
      must_keep_up_ = true;
      throw;
    }
    resting_until_ = {};
    trouble_.clear();
  }
  if (RateLimit::Clock::now() < resting_until_) return;
  const bool is_crl_due = std::chrono::system_clock::now() >= crl_due_at_;
  if (!must_keep_up_ && !is_crl_due && !keys_.is_due() && !issued_watch_.changed()) return;
  must_keep_up_ = false;
  issued_watch_ = {};
  issued_watch_.add(folder_ / issued_folder);
  keeping_up_ = std::async(std::launch::async, [this] { keep_up(); });
}

void AuthorityService::read_crls() {
  Watch watch;
  watch.add(folder_ / ca_crl_file);
  watch.add(folder_ / parent_crls_file);
  const AuthorityFolder ca = AuthorityFolder::read(folder_);
  keys_.take_in(ca.crl);
  crls_ = {ca.crl.der()};
  crl_due_at_ = renewal_time(ca.crl.this_update(), ca.crl.next_update());
  crl_watch_ = std::move(watch);
  must_keep_up_ = true;
  parent_stale_at_ = WallTime::max();
  try {
    crls_ = crls_of(ca);
    for (const Crl& crl : ca.parent_crls()) {
      parent_stale_at_ = std::min(parent_stale_at_, crl.next_update());
    }
  } catch (const Error& error) {  // It must not hold back the CA's own.
    log_("warning: " + error.message());
  }
  crls_digest_ = digest_of(crls_);
  crls_changed_.cancel();
  log_("sending CRL " + std::to_string(ca.crl.number()) + ", which lists " +
       std::to_string(ca.crl.entries().size()));
  if (crls_.size() < ca.chain.size()) {
    log_("warning: it lacks the CRL of a parent; give that to vouch-keytool crl --parent");
  }
}

void AuthorityService::keep_up() {
  registrar_.with_authority([&](ActiveAuthority& ca) {
    if (keys_.keep_fresh(ca)) log_("issued a certificate to itself, as " + quote(name().name()));
    const Crl& crl = ca.state().crl;
    if (std::chrono::system_clock::now() >= renewal_time(crl.this_update(), crl.next_update())) {
      ca.publish_crl();
    } else {
      ca.publish_crl_if_due();
    }
    if (RateLimit::Clock::now() < next_clean_up_) return;
    next_clean_up_ = RateLimit::Clock::now() + 24h;
    ca.invitations().forget_old_ones();
  });
}

}  // namespace vouch::keytool
