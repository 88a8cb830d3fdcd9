#include "transport/internal/fork.hpp"

#include <fcntl.h>
#include <pthread.h>
#include <sys/socket.h>
#include <unistd.h>

#include <mutex>
#include <system_error>
#include <unordered_map>

namespace vouch::detail {

std::atomic<std::uint32_t> ForkWatch::process_generation = 0;

class ForkHandlers {
 public:
  /// It is never destroyed, since a socket may close, or the process fork, while statics are.
  static ForkHandlers& installed() {
    static auto* const handlers = new ForkHandlers;
    return *handlers;
  }

  void add(int descriptor) {
    const std::lock_guard lock(mutex_);
    descriptors_[descriptor] = Holds::connection;
  }

  void remove(int descriptor) {
    const std::lock_guard lock(mutex_);
    descriptors_.erase(descriptor);
  }

 private:
  enum class Holds { connection, nothing_of_ours };

  ForkHandlers() {
    const int error =
        pthread_atfork([] { installed().mutex_.lock(); }, [] { installed().mutex_.unlock(); },
                       [] { installed().in_child(); });
    if (error != 0) throw std::system_error(error, std::generic_category(), "pthread_atfork");
  }

  /// Only what is safe in a signal handler may be called here.
  void in_child() {
    ++ForkWatch::process_generation;
    for (auto& [descriptor, holds] : descriptors_) {
      // A daemon may since have closed a dead socket, and opened a file of its own in its place.
      if (holds != Holds::connection) continue;
      holds = Holds::nothing_of_ours;
      close(descriptor);  // first, since the process may have no descriptor to spare
      const int dead = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
      if (dead == descriptor) continue;
      dup3(dead, descriptor, O_CLOEXEC);
      close(dead);
    }
    mutex_.unlock();
  }

  std::mutex mutex_;
  std::unordered_map<int, Holds> descriptors_;
};

ForkWatch::ForkWatch() : generation_(process_generation) { ForkHandlers::installed(); }

void UninheritedSocket::hold(int descriptor) {
  release();
  ForkHandlers::installed().add(descriptor);
  descriptor_ = descriptor;
}

void UninheritedSocket::release() {
  if (holds()) ForkHandlers::installed().remove(descriptor_);
  descriptor_ = -1;
}

}  // namespace vouch::detail
