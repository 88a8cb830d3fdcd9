#include "transport/src/server/listening_socket.hpp"

#include <fcntl.h>
#include <sys/un.h>

#include <charconv>
#include <filesystem>

#include "text/internal/quoting.hpp"

namespace vouch::detail {
namespace {

/// systemd passes its sockets from this number on.
constexpr int first_handed_descriptor = 3;

void check_system_call(int result) {
  if (result < 0) throw boost::system::system_error(errno, boost::system::system_category());
}

int socket_option(int descriptor, int name) {
  int value = 0;
  socklen_t size = sizeof value;
  return getsockopt(descriptor, SOL_SOCKET, name, &value, &size) == 0 ? value : 0;
}

int nonblocking_socket(int family) {
  return ::socket(family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
}

/// A Unix socket's path, or @ and its abstract name. Empty for any other socket.
std::string unix_name(const Endpoint& endpoint) {
  constexpr std::size_t start = offsetof(sockaddr_un, sun_path);
  if (endpoint.protocol().family() != AF_UNIX || endpoint.size() <= start) return {};
  std::string name(reinterpret_cast<const char*>(endpoint.data()) + start, endpoint.size() - start);
  if (name.front() == '@') name.insert(0, "./");
  if (name.front() == '\0') name.front() = '@';
  return name.substr(0, name.find('\0'));
}

/// Removes a socket's file if nobody listens there, and nothing else.
void remove_dead_socket(const std::string& path) {
  std::error_code ignored;
  if (!is_socket(std::filesystem::symlink_status(path, ignored))) return;
  // The path may be too long for a socket's address, and the descriptor's is not.
  const int file = open(path.c_str(), O_PATH | O_NOFOLLOW | O_CLOEXEC);
  const bool fits = path.size() < sizeof(sockaddr_un::sun_path);
  const Endpoint endpoint =
      unix_endpoint({Scheme::unix_socket, fits ? path : "/proc/self/fd/" + std::to_string(file)});
  const int probe = nonblocking_socket(AF_UNIX);
  const int connected = connect(probe, endpoint.data(), static_cast<socklen_t>(endpoint.size()));
  if (connected != 0 && errno == ECONNREFUSED) std::filesystem::remove(path, ignored);
  ::close(probe);
  ::close(file);
}

std::string_view environment_variable(const char* name) {
  const char* const value = std::getenv(name);  // NOLINT(concurrency-mt-unsafe)
  return value != nullptr ? value : "";
}

int handed_descriptor(std::string_view name) {
  int number = -1;
  const auto [end, error] = std::from_chars(name.data(), name.data() + name.size(), number);
  if (error == std::errc() && end == name.data() + name.size()) return number;

  const bool for_us = environment_variable("LISTEN_PID") == std::to_string(getpid());
  const std::string_view all = for_us ? environment_variable("LISTEN_FDNAMES") : "";
  std::vector<int> found;
  number = first_handed_descriptor;
  for (std::string_view rest = all; !rest.empty(); ++number) {
    const std::string_view each = rest.substr(0, rest.find(':'));
    if (each == name) found.push_back(number);
    rest.remove_prefix(std::min(each.size() + 1, rest.size()));
  }
  if (found.size() == 1) return found.front();
  throw Error(Code::bad_configuration, "this process was handed " + std::to_string(found.size()) +
                                           " sockets named " + quote(name) +
                                           ", and not one; its sockets' names are " + quote(all));
}

}  // namespace

ListeningSocket::ListeningSocket(const Endpoint& endpoint, bool only_ipv6)
    : descriptor_(nonblocking_socket(endpoint.protocol().family())) {
  check_system_call(descriptor_);
  try {
    bind_and_listen(endpoint, only_ipv6);
  } catch (...) {
    ::close(descriptor_);
    throw;
  }
}

void ListeningSocket::bind_and_listen(const Endpoint& endpoint, bool only_ipv6) {
  const auto set_option = [this](int level, int name, int value) {
    check_system_call(setsockopt(descriptor_, level, name, &value, sizeof value));
  };
  set_option(SOL_SOCKET, SO_REUSEADDR, 1);
  if (endpoint.protocol().family() == AF_INET6) {
    set_option(IPPROTO_IPV6, IPV6_V6ONLY, only_ipv6 ? 1 : 0);
  }
  if (const std::string name = unix_name(endpoint); !name.empty() && !name.starts_with('@')) {
    std::error_code no_working_directory;
    file_ = std::filesystem::absolute(name, no_working_directory);
    remove_dead_socket(name);
  }
  check_system_call(::bind(descriptor_, endpoint.data(), static_cast<socklen_t>(endpoint.size())));
  if (lstat(file_.c_str(), &identity_) != 0) file_.clear();
  check_system_call(::listen(descriptor_, SOMAXCONN));
  read_endpoint();
}

ListeningSocket::ListeningSocket(int descriptor) : descriptor_(descriptor), handed_(true) {
  const int family = socket_option(descriptor, SO_DOMAIN);
  if (socket_option(descriptor, SO_TYPE) != SOCK_STREAM ||
      socket_option(descriptor, SO_ACCEPTCONN) == 0 ||
      (family != AF_INET && family != AF_INET6 && family != AF_UNIX)) {
    throw Error(Code::bad_configuration,
                "the descriptor " + std::to_string(descriptor) +
                    " is not a TCP or Unix socket that listens; with systemd, use ListenStream= "
                    "and Accept=no");
  }
  check_system_call(fcntl(descriptor, F_SETFD, FD_CLOEXEC));
  check_system_call(fcntl(descriptor, F_SETFL, fcntl(descriptor, F_GETFL) | O_NONBLOCK));
  read_endpoint();
}

ListeningSocket::~ListeningSocket() {
  // An open socket keeps its file's number from being used again, so this comes first.
  struct stat now {};
  const bool ours = lstat(file_.c_str(), &now) == 0 && now.st_dev == identity_.st_dev &&
                    now.st_ino == identity_.st_ino;
  ::close(descriptor_);
  if (ours) remove_dead_socket(file_);
}

void ListeningSocket::read_endpoint() {
  auto size = static_cast<socklen_t>(endpoint_.capacity());
  check_system_call(getsockname(descriptor_, endpoint_.data(), &size));
  endpoint_.resize(size);
}

Address ListeningSocket::address() const {
  if (endpoint_.protocol().family() == AF_UNIX) return {Scheme::unix_socket, unix_name(endpoint_)};
  return {Scheme::tcp, host_of(endpoint_), port_of(endpoint_)};
}

bool ListeningSocket::is_wildcard(int family) const {
  return !handed_ && host_of(endpoint_) == (family == AF_INET ? "0.0.0.0" : "::");
}

std::optional<HandedSocket> parse_handed_socket(std::string_view text) {
  const std::size_t colon = text.find(':');
  const std::string_view kind = text.substr(0, colon);
  if (colon == text.npos || (kind != "fd" && !kind.ends_with("+fd"))) return std::nullopt;
  const std::optional<Scheme> scheme =
      kind == "fd" ? Scheme::tcp : scheme_named(kind.substr(0, kind.find('+')));
  if (!scheme) return std::nullopt;
  return HandedSocket{*scheme, handed_descriptor(text.substr(colon + 1))};
}

}  // namespace vouch::detail
