#include "transport/src/redis/primary.hpp"

#include "core/internal/crypto/secret.hpp"
#include "text/internal/quoting.hpp"
#include "transport/src/client/servers.hpp"
#include "transport/src/redis/script.hpp"

namespace vouch::detail {
namespace {

using namespace std::chrono_literals;

/// Redis is taken to be away after two seconds of silence. They are counted in ticks, so that a
/// pause of this process is not blamed on it.
constexpr Duration watch_tick = 250ms;
constexpr unsigned max_silent_ticks = 8;
constexpr Duration longest_redial_pause = 250ms;
/// How often one run may find that Redis has forgotten the script.
constexpr unsigned max_script_loads = 3;

/// What Redis says of a state that passes. Before version 7, a script's error wraps it.
constexpr auto passing_errors = std::to_array<std::string_view>(
    {"LOADING", "BUSY", "OOM ", "READONLY", "MASTERDOWN", "MISCONF", "NOREPLICAS", "NOSCRIPT",
     "TRYAGAIN", "CLUSTERDOWN", "max number of clients", "Script killed"});

Error redis_error(std::string_view text) {
  if (text.starts_with("NOAUTH")) return {Code::bad_configuration, "it needs a password"};
  if (text.starts_with("NOTPRIMARY")) return {Code::unavailable, "it is not a primary"};
  const bool passes = std::ranges::any_of(
      passing_errors, [text](std::string_view word) { return text.find(word) != text.npos; });
  return {passes ? Code::unavailable : Code::bad_configuration, printable(text, 300)};
}

}  // namespace

Primary::Primary(const Strand& strand, const SharedStoreSettings& settings)
    : strand_(strand),
      urls_(parse_redis_urls(settings.url)),
      password_(settings.password),
      script_(redis_script(settings.limits)),
      root_key_(redis_root_key(settings.keys->principal())),
      timer_(strand) {}

void Primary::start(std::shared_ptr<Events> events) {
  events_ = std::move(events);
  timer_.set(steady_now(), [self = shared_from_this()] { self->look_up(0); });
}

void Primary::stop() {
  up_ = false;
  timer_.cancel();
  if (connection_) std::exchange(connection_, nullptr)->close();
  events_.reset();
}

void Primary::look_up(std::size_t url) {
  if (url == urls_.size()) return dial_next();
  find_servers(strand_, nullptr, {urls_[url].address},
               [this, self = shared_from_this(), url](const Result<Servers>& found) {
                 if (!events_) return;
                 url_ = &urls_[url];
                 if (!found) note_failure(found.error());
                 for (const auto& server : found ? found.value() : Servers()) {
                   candidates_.push_back({url_, server->endpoint});
                 }
                 look_up(url + 1);
               });
}

void Primary::dial_next() {
  if (fork_.forked()) return;  // what waits to be sent is the parent's to send
  if (candidates_.empty()) return report_and_retry();
  const Candidate next = candidates_.front();
  candidates_.pop_front();
  url_ = next.url;
  const Result<void> dialled = attempt([&] {
    connection_ = RedisConnection::open(
        strand_, *url_, next.endpoint,
        [self = shared_from_this()](const Error& why) { self->give_up(why); });
    log_in();
  });
  if (!dialled) return give_up(dialled.error());
  silent_ticks_ = 0;
  watch();
}

void Primary::log_in() {
  const auto self = shared_from_this();
  Secret password = url_->password;
  if (password.empty() && password_) password = password_("Redis at " + url_->address.authority());
  if (password.empty() && !url_->user.empty()) {
    throw Error(Code::bad_configuration,
                "its URL names a user, but there is no password; a password alone is written "
                "redis://:PASSWORD@HOST");
  }
  if (!password.empty()) {
    const std::string_view user = url_->user.empty() ? std::string_view("default") : url_->user;
    connection_->send({"AUTH", user, text_of(password.view())}, [self](const RedisReply& reply) {
      if (!reply.is_error) return;
      // An error may quote its command, so this one's text is not passed on.
      self->give_up(reply.text.starts_with("WRONGPASS")
                        ? Error(Code::bad_configuration, "it refused the user or the password")
                        : Error(Code::unavailable, "it did not take the command to log in"));
    });
  }
  if (!url_->database.empty()) {
    connection_->send({"SELECT", url_->database}, [self](const RedisReply& reply) {
      if (reply.is_error) self->give_up(redis_error(reply.text));
    });
  }
  // Redis hangs up on a long command from a stranger, so a short one asks first if we are one.
  connection_->send({"PING"}, [self](const RedisReply& reply) {
    reply.is_error ? self->give_up(redis_error(reply.text)) : self->probe();
  });
}

void Primary::probe() {
  const auto self = shared_from_this();
  const auto on_swept = [this, self](const RedisReply& reply) {
    if (!accept(reply)) return;
    up_ = true;
    failed_rounds_ = 0;
    failure_.reset();
    candidates_.clear();
    std::shared_ptr(events_)->on_up();
  };
  connection_->send({"SCRIPT", "LOAD", script_}, [this, self, on_swept](const RedisReply& reply) {
    if (reply.is_error) return give_up(redis_error(reply.text));
    script_hash_ = reply.text;
    SystemRandom random;
    epoch_stem_ = to_hex(random_secret(random, 12).view());
    connection_->send(script_command({"1", "check", "1", "sweep"}), on_swept);
  });
}

Words Primary::script_command(const Words& operations) {
  const std::string new_epoch = epoch_stem_ + std::to_string(++runs_);
  Words command{"EVALSHA", script_hash_, "1", root_key_, new_epoch, seen_epoch_, seen_steps_};
  command.add(operations);
  return command;
}

void Primary::run(std::uint64_t number, Words operations) {
  send_run(std::make_shared<Run>(Run{number, std::move(operations)}));
}

// A run that found no script has done nothing. Later runs may overtake it, as may another
// replica's at any time.
void Primary::send_run(const std::shared_ptr<Run>& run) {
  const auto on_reply = [this, self = shared_from_this(), run](const RedisReply& reply) {
    if (reply.is_error && reply.text.starts_with("NOSCRIPT") && run->loads < max_script_loads) {
      ++run->loads;
      connection_->send({"SCRIPT", "LOAD", script_}, [self](const RedisReply& loaded) {
        if (loaded.is_error) self->give_up(redis_error(loaded.text));
      });
      return send_run(run);
    }
    if (!accept(reply)) return;
    std::shared_ptr(events_)->on_answers(run->number, std::span(reply.lists).subspan(1));
  };
  connection_->send(script_command(run->operations), on_reply);
}

bool Primary::accept(const RedisReply& reply) {
  const auto evicts = [](const Strings& answer) { return answer[0] == "evicts"; };
  if (reply.is_error) {
    give_up(redis_error(reply.text));
  } else if (reply.lists.empty() || reply.lists[0].size() != 2 ||
             std::ranges::any_of(reply.lists, &Strings::empty)) {
    give_up({Code::unavailable, "its answer is not the script's"});
  } else if (std::ranges::any_of(reply.lists, evicts)) {
    give_up({Code::bad_configuration, "it may evict keys; set maxmemory-policy to noeviction"});
  } else {
    seen_epoch_ = reply.lists[0][0];
    seen_steps_ = reply.lists[0][1];
    return true;
  }
  return false;
}

void Primary::watch() {
  if (!connection_) return;
  const std::uint64_t progress = connection_->progress();
  const bool silent = progress == progress_ && connection_->awaits_reply();
  progress_ = progress;
  silent_ticks_ = silent ? silent_ticks_ + 1 : 0;
  if (silent_ticks_ > max_silent_ticks) return give_up({Code::unavailable, "it does not answer"});
  timer_.set(steady_now() + watch_tick, [self = shared_from_this()] { self->watch(); });
}

void Primary::give_up(const Error& why) {
  up_ = false;
  if (connection_) std::exchange(connection_, nullptr)->close();
  note_failure(why);
  dial_next();
}

void Primary::note_failure(const Error& why) {
  std::string message = "Redis at " + url_->address.authority() + ": " + why.message();
  // One server that may yet recover makes the whole list worth waiting for.
  const bool lasting = !failure_ || failure_->code() == Code::bad_configuration;
  if (failure_) message = failure_->message() + "; " + message;
  failure_ = Error(lasting ? why.code() : Code::unavailable, std::move(message));
}

void Primary::report_and_retry() {
  timer_.set(steady_now() + backoff(failed_rounds_++, longest_redial_pause),
             [self = shared_from_this()] { self->look_up(0); });
  const Error why = std::exchange(failure_, std::nullopt).value();
  std::shared_ptr(events_)->on_down(why);
}

}  // namespace vouch::detail
