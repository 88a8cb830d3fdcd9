#include "transport/src/client/system_lookup.hpp"

#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/tcp.hpp>
#include <list>
#include <mutex>
#include <thread>

#include "text/internal/quoting.hpp"
#include "transport/internal/fork.hpp"

namespace vouch::detail {
namespace {

/// For one executor's context. Further lookups wait their turn.
constexpr std::size_t max_lookup_threads = 8;

Result<std::vector<Endpoint>> resolve(const Address& address) {
  asio::io_context unused;
  ErrorCode error;
  const auto results = asio::ip::tcp::resolver(unused).resolve(
      address.host, std::to_string(address.port), asio::ip::tcp::resolver::numeric_service, error);
  if (error) {
    return Error(Code::unavailable,
                 "cannot look up " + quote(address.host) + ": " + error.message());
  }
  std::vector<Endpoint> endpoints;
  for (const auto& result : results) endpoints.emplace_back(result.endpoint());
  return endpoints;
}

class LookupDesk : public std::enable_shared_from_this<LookupDesk> {
 public:
  void ask(const Address& address, Done<std::vector<Endpoint>> done) {
    const std::lock_guard lock(mutex_);
    if (closed_) return;
    if (threads_ < max_lookup_threads) {
      const Result<void> started =
          attempt([this] { std::thread([self = shared_from_this()] { self->work(); }).detach(); });
      if (started) ++threads_;
    }
    if (threads_ == 0) return done(Error(Code::overloaded, "there is no thread for a name lookup"));
    asked_.push_back({address, std::move(done)});
  }

  void close() {
    std::list<Job> dropped;  // after the unlock
    const std::lock_guard lock(mutex_);
    closed_ = true;
    dropped.splice(dropped.end(), asked_);
    dropped.splice(dropped.end(), running_);
  }

  const ForkWatch origin;

 private:
  struct Job {
    Address address;
    Done<std::vector<Endpoint>> done;
  };

  void work() {
    std::unique_lock lock(mutex_);
    while (!asked_.empty()) {
      const auto job = asked_.begin();
      running_.splice(running_.end(), asked_, job);
      const Address address = job->address;
      lock.unlock();
      Result<std::vector<Endpoint>> found = attempt([&] { return resolve(address).value(); });
      lock.lock();
      if (closed_) break;
      job->done(std::move(found));  // under the lock, so that the context is still there
      running_.erase(job);
    }
    --threads_;
  }

  std::mutex mutex_;
  std::list<Job> asked_;
  std::list<Job> running_;
  std::size_t threads_ = 0;
  bool closed_ = false;
};

class LookupService final : public asio::execution_context::service {
 public:
  using key_type = LookupService;
  static inline asio::execution_context::id id;

  explicit LookupService(asio::execution_context& context) : service(context) {}

  /// A child of fork() has none of the old desk's threads, one of which may hold its lock.
  std::shared_ptr<LookupDesk> desk() {
    const std::lock_guard lock(mutex_);
    if (desk_->origin.forked()) desk_ = std::make_shared<LookupDesk>();
    return desk_;
  }

 private:
  void shutdown() override { desk()->close(); }

  std::mutex mutex_;
  std::shared_ptr<LookupDesk> desk_ = std::make_shared<LookupDesk>();
};

}  // namespace

void system_lookup(const asio::any_io_executor& executor, const Address& address,
                   Done<std::vector<Endpoint>> done) {
  auto& context = asio::query(executor, asio::execution::context);
  asio::use_service<LookupService>(context).desk()->ask(address, std::move(done));
}

}  // namespace vouch::detail
