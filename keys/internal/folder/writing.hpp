// Writing and locking the folders that hold keys. Failures are Error{Code::bad_configuration}.
#pragma once

#include "text/internal/files.hpp"

namespace vouch::detail {

enum class Access : std::uint8_t { owner_only, everyone };

/// Replaces the file in one step, and has it on disk before returning. A file that was there keeps
/// its owner, group, mode and ACL, whatever the umask, so that no command locks a service out of
/// its keys. A new one gets those of the file `like`. `access` counts only if there is neither.
void write_file(const Path& path, ByteView content, Access access, const Path& like = {});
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
/// The same, but as open as the folder that it is in.
void make_subfolder(const Path& folder);

/// Starts the names of the keys that `join` keeps in a folder while it waits for their
/// certificates.
inline constexpr std::string_view joining_prefix = ".joining-";

/// Throws what start_new_folder() would without `force`.
void require_room(const Path& folder, const char* manifest);
/// Readies a locked folder for a new keystore or CA, which exists once `manifest` does. What the
/// folder holds moves to a subfolder, which needs `force` unless a killed attempt left it. Returns
/// that subfolder, which is not there if nothing moved.
Path start_new_folder(const Path& folder, const char* manifest, bool force);
void finish_new_folder(const Path& folder);

}  // namespace vouch::detail
