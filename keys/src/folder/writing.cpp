#include "keys/internal/folder/writing.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>

#include "core/internal/crypto/secret.hpp"
#include "text/internal/quoting.hpp"

namespace vouch::detail {
namespace {

constexpr const char* unfinished_marker = ".unfinished";
constexpr std::string_view replaced_prefix = "replaced-";

Path folder_of(const Path& path) { return path.has_parent_path() ? path.parent_path() : "."; }

void sync_folder(const Path& folder) {
  const Descriptor opened(folder, O_RDONLY | O_DIRECTORY, "open the folder");
  if (::fsync(opened.get()) != 0 && errno != EINVAL) fail_errno(folder, "write the folder to disk");
}

/// When root works in someone else's folder, what it makes there must be theirs.
void inherit_owner(int descriptor, const Path& path) {
  struct stat model {};
  if (::geteuid() != 0) return;
  if (::lstat(path.c_str(), &model) != 0 && ::stat(folder_of(path).c_str(), &model) != 0) return;
  // Some file systems have no owners, and the file is of use there all the same.
  [[maybe_unused]] const int ignored = ::fchown(descriptor, model.st_uid, model.st_gid);
}

void place_file(const Path& path, ByteView content, Access access, bool replace) {
  SystemRandom random;
  const Path temporary = folder_of(path) / (".writing-" + to_hex(random_secret(random, 8).view()));
  const int flags = O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC;
  if (::access(folder_of(path).c_str(), W_OK) != 0) fail_errno(path, "write it");
  const Descriptor file(temporary, flags, "write it", access == Access::owner_only ? 0600 : 0644);
  try {
    inherit_owner(file.get(), path);
    while (!content.empty()) {
      const ssize_t written = ::write(file.get(), content.data(), content.size());
      if (written < 0 && errno != EINTR) fail_errno(path, "write it");
      if (written > 0) content = content.subspan(static_cast<std::size_t>(written));
    }
    if (::fsync(file.get()) != 0) fail_errno(path, "write it");
    // link() never replaces a file. Where there are no links, the caller's check has to do.
    if (!replace && ::link(temporary.c_str(), path.c_str()) == 0) {
      ::unlink(temporary.c_str());
    } else if ((!replace && errno == EEXIST) || ::rename(temporary.c_str(), path.c_str()) != 0) {
      fail_errno(path, "write it");
    }
  } catch (const Error&) {
    ::unlink(temporary.c_str());
    throw;
  }
  sync_folder(folder_of(path));
}

}  // namespace

void write_file(const Path& path, ByteView content, Access access) {
  place_file(path, content, access, true);
}

void require_vacant(const Path& path, bool force) {
  if (::access(folder_of(path).c_str(), W_OK) != 0) fail_errno(path, "write it");
  struct stat status {};
  if (::lstat(path.c_str(), &status) != 0) return;
  if (!S_ISREG(status.st_mode)) fail_at(path, "it is there, and is not an ordinary file");
  if (!force) fail_at(path, "it is already there; --force replaces it");
}

void write_new_file(const Path& path, ByteView content, Access access, bool force) {
  require_vacant(path, force);
  place_file(path, content, access, force);
}

void remove_file(const Path& path) {
  if (::unlink(path.c_str()) != 0 && errno != ENOENT) fail_errno(path, "remove it");
}

FolderLock::FolderLock(const Path& folder) {
  Descriptor opened(folder, O_RDONLY | O_DIRECTORY, "open the folder");
  while (::flock(opened.get(), LOCK_EX) != 0) {
    if (errno != EINTR) fail_errno(folder, "lock the folder");
  }
  descriptor_ = opened.release();
}

FolderLock::~FolderLock() {
  if (descriptor_ >= 0) ::close(descriptor_);
}

void make_folder(const Path& folder) {
  const Path path = folder.has_filename() ? folder : folder.parent_path();
  if (path_exists(path)) return;
  std::error_code reported_by_mkdir;
  std::filesystem::create_directories(folder_of(path), reported_by_mkdir);
  if (::mkdir(path.c_str(), 0700) != 0 && errno != EEXIST) fail_errno(path, "make the folder");
  inherit_owner(Descriptor(path, O_RDONLY | O_NOFOLLOW, "open the folder").get(), folder_of(path));
  sync_folder(folder_of(path));
}

void start_new_folder(const Path& folder, const char* manifest, bool force) {
  const bool complete = path_exists(folder / manifest);
  const bool abandoned = !complete && path_exists(folder / unfinished_marker);
  std::vector<Path> entries;
  for (const auto& entry : std::filesystem::directory_iterator(folder)) {
    const std::string name = entry.path().filename();
    if (name != unfinished_marker && name != "lost+found" && !name.starts_with(replaced_prefix)) {
      entries.push_back(entry.path());
    }
  }
  if (!entries.empty() && !abandoned && !force) {
    fail_at(folder, std::string(complete ? "it is already in use" : "it is not empty") +
                        "; --force moves what it holds into a subfolder, and starts afresh");
  }
  const Descriptor marker(folder / unfinished_marker, O_WRONLY | O_CREAT, "write it", 0600);
  if (entries.empty()) return;
  int number = 1;
  const auto attic = [&] {
    return folder / (std::string(replaced_prefix) + std::to_string(number));
  };
  while (path_exists(attic())) ++number;
  make_folder(attic());
  // The manifest leaves first, so that the folder never looks whole with parts missing.
  std::partition(entries.begin(), entries.end(),
                 [&](const Path& entry) { return entry.filename() == manifest; });
  for (const Path& entry : entries) std::filesystem::rename(entry, attic() / entry.filename());
  sync_folder(attic());
}

void finish_new_folder(const Path& folder) { remove_file(folder / unfinished_marker); }

}  // namespace vouch::detail
