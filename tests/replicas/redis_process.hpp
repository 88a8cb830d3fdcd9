// A redis-server of the test's own, in a temporary folder.
#pragma once

#include <hiredis/hiredis.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <filesystem>
#include <thread>

#include "core/internal/crypto/openssl.hpp"
#include "tests/support/loopback.hpp"

namespace vouch::test {

class RedisProcess {
 public:
  using Texts = std::vector<std::string>;

  RedisProcess() {
    folder_ = (std::filesystem::temp_directory_path() / "vouch-redis-XXXXXX").string();
    if (::mkdtemp(folder_.data()) == nullptr) throw std::runtime_error("no temporary folder");
    start();
  }
  RedisProcess(const RedisProcess&) = delete;
  RedisProcess& operator=(const RedisProcess&) = delete;
  ~RedisProcess() {
    kill();
    std::error_code ignored;
    std::filesystem::remove_all(folder_, ignored);
  }

  /// A loopback address that no other process uses, so that the port is free after each restart.
  static std::string host() {
    const pid_t id = ::getpid();
    return "127." + std::to_string(64 + (id >> 16)) + "." + std::to_string((id >> 8) & 255) + "." +
           std::to_string(id & 255);
  }
  static std::string url() { return "redis://" + host() + ":16379"; }

  /// It loads the last snapshot, if SAVE has made one.
  void start() {
    const std::string address = host();
    const std::string control = folder_ + "/control";
    process_ = ::fork();
    if (process_ == 0) {
      ::prctl(PR_SET_PDEATHSIG, SIGKILL);
      ::execlp("redis-server", "redis-server", "--bind", address.c_str(), "--port", "16379",
               "--dir", folder_.c_str(), "--unixsocket", control.c_str(), "--save", "", "--logfile",
               "log", "--enable-debug-command", "local", nullptr);
      ::_exit(127);
    }
    while (true) {
      control_.reset(redisConnectUnix(control.c_str()));
      if (control_->err == 0 && try_command({"PING"}) == Texts{"PONG"}) return;
      if (::waitpid(process_, nullptr, WNOHANG) != 0) {
        process_ = 0;
        throw std::runtime_error("redis-server did not start; is it installed?");
      }
      std::this_thread::sleep_for(2ms);
    }
  }

  void kill() {
    if (process_ <= 0) return;
    signal(SIGKILL);
    ::waitpid(std::exchange(process_, 0), nullptr, 0);
  }
  void signal(int number) const { ::kill(process_, number); }

  /// The reply, or its elements.
  Texts command(const Texts& words) {
    auto reply = try_command(words);
    if (!reply) throw std::runtime_error("Redis refused " + words.front());
    return *reply;
  }

  Texts keys(const std::string& pattern = "*") { return command({"KEYS", pattern}); }
  std::string root_key() { return keys("vouch:1:" + std::string(24, '?')).at(0); }

 private:
  std::optional<Texts> try_command(const Texts& words) {
    std::vector<const char*> starts;
    std::vector<std::size_t> sizes;
    for (const std::string& word : words) {
      starts.push_back(word.data());
      sizes.push_back(word.size());
    }
    const detail::Owned<redisReply, freeReplyObject> reply(
        static_cast<redisReply*>(redisCommandArgv(control_.get(), static_cast<int>(words.size()),
                                                  starts.data(), sizes.data())));
    if (!reply || reply->type == REDIS_REPLY_ERROR) return std::nullopt;
    const auto text = [](const redisReply* each) {
      return each->str != nullptr ? std::string(each->str, each->len)
                                  : std::to_string(each->integer);
    };
    if (reply->type != REDIS_REPLY_ARRAY) return Texts{text(reply.get())};
    Texts texts;
    for (std::size_t i = 0; i < reply->elements; ++i) texts.push_back(text(reply->element[i]));
    return texts;
  }

  std::string folder_;
  pid_t process_ = 0;
  detail::Owned<redisContext, redisFree> control_;
};

}  // namespace vouch::test
