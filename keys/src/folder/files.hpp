// Reading, writing, locking and watching files. Failures are Error{Code::bad_configuration}.
#pragma once

#include <array>
#include <filesystem>
#include <string>
#include <vector>

#include "vouch/core/bytes.hpp"
#include "vouch/core/error.hpp"

namespace vouch::detail::inline keying {

using Path = std::filesystem::path;

inline constexpr std::size_t max_file_size = 64 << 20;

/// The path, safe to put in a message.
std::string shown(const Path& path);
/// Throws "<path>: <problem>".
[[noreturn]] void fail_at(const Path& path, const std::string& problem);

/// Runs `action`, and puts the path before the message of any Error from it.
template <class Action>
auto blaming(const Path& path, Action action) {
  try {
    return action();
  } catch (const Error& error) {
    fail_at(path, error.message());
  }
}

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

enum class Access : std::uint8_t { owner_only, everyone };

/// Replaces the file in one step, and has it on disk before returning. A file that was there keeps
/// its owner, so that root's cron job does not lock a service out of its keys.
void write_file(const Path& path, ByteView content, Access access);
/// The same for a file that the user named, which is replaced only if `force` is set.
void write_new_file(const Path& path, ByteView content, Access access, bool force);
/// Throws what write_new_file() would, before any work is done.
void require_vacant(const Path& path, bool force);
void remove_file(const Path& path);

/// Keeps other commands out of a folder. The kernel lets go of it if the process dies.
class FolderLock {
 public:
  explicit FolderLock(const Path& folder);
  FolderLock(FolderLock&& other) noexcept : descriptor_(std::exchange(other.descriptor_, -1)) {}
  FolderLock& operator=(FolderLock&&) = delete;
  ~FolderLock();

 private:
  int descriptor_;
};

/// Makes a folder, with mode 0700, if it is not there.
void make_folder(const Path& folder);

/// Readies a locked folder for a new keystore or CA, which exists once `manifest` does. What the
/// folder holds moves to a subfolder, which needs `force` unless a killed attempt left it.
void start_new_folder(const Path& folder, const char* manifest, bool force);
void finish_new_folder(const Path& folder);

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

}  // namespace vouch::detail::inline keying
