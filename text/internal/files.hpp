// Reading and watching the files that users keep. Failures are Error{Code::bad_configuration}.
#pragma once

#include <array>
#include <filesystem>
#include <string>
#include <vector>

#include "vouch/core/bytes.hpp"
#include "vouch/core/error.hpp"

namespace vouch::detail {

using Path = std::filesystem::path;

inline constexpr std::size_t max_file_size = 64 << 20;

/// The path, safe to put in a message.
std::string shown(const Path& path);
/// Throws "<path>: <problem>".
[[noreturn]] void fail_at(const Path& path, const std::string& problem);
/// Throws "<path>: cannot <action>: <what errno says>".
[[noreturn]] void fail_errno(const Path& path, const char* action);

/// Runs `action`, and puts the path before the message of any Error from it.
template <class Action>
auto blaming(const Path& path, Action action) {
  try {
    return action();
  } catch (const Error& error) {
    fail_at(path, error.message());
  }
}

/// An open file, which closes on exec.
class Descriptor {
 public:
  /// `action` is for fail_errno().
  Descriptor(const Path& path, int flags, const char* action, unsigned mode = 0);
  Descriptor(const Descriptor&) = delete;
  Descriptor& operator=(const Descriptor&) = delete;
  ~Descriptor();

  int get() const { return number_; }
  int release() { return std::exchange(number_, -1); }

 private:
  int number_;
};

/// False only if it is certain that nothing is there.
bool path_exists(const Path& path);
bool same_file(const Path& a, const Path& b);

enum class Symlink : std::uint8_t { follow, refuse };

/// As a Secret, since the file may hold a key.
Secret read_file(const Path& path, Symlink symlink = Symlink::follow);
/// The text as UTF-8 with no byte-order mark, whether it was saved as that or as UTF-16.
Secret decode_text(const Secret& file);
/// Without their ends, whether those are LF, CRLF or CR.
std::vector<std::string_view> lines_of(std::string_view text);

/// Notices changes to a set of files, their appearing and vanishing included.
class Watch {
 public:
  /// Call it before reading the file, so that no change can fall between the two.
  void add(const Path& path) { files_.emplace_back(path, stamp(path)); }
  bool changed() const;

 private:
  using Stamp = std::array<std::int64_t, 4>;
  static Stamp stamp(const Path& path);

  std::vector<std::pair<Path, Stamp>> files_;
};

}  // namespace vouch::detail
