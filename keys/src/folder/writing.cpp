#include "keys/internal/folder/writing.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>

#include "core/internal/crypto/secret.hpp"
#include "keys/src/folder/access.hpp"
#include "text/internal/quoting.hpp"

namespace vouch::detail {
namespace {

constexpr const char* unfinished_marker = ".unfinished";
constexpr const char* temporary_prefix = ".writing-";
constexpr std::string_view replaced_prefix = "replaced-";

Path folder_of(const Path& path) { return path.has_parent_path() ? path.parent_path() : "."; }

void sync_folder(const Path& folder) {
  const Descriptor opened(folder, O_RDONLY | O_DIRECTORY, "open the folder");
  if (::fsync(opened.get()) != 0 && errno != EINVAL) fail_errno(folder, "write the folder to disk");
}

Path temporary_beside(const Path& path) {
  SystemRandom random;
  return folder_of(path) / (temporary_prefix + to_hex(random_secret(random, 8).view()));
}

void place_file(const Path& path, ByteView content, Access access, const Path& like, bool replace) {
  const Path temporary = temporary_beside(path);
  const int flags = O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC;
  if (::access(folder_of(path).c_str(), W_OK) != 0) fail_errno(path, "write it");
  std::optional<Permissions> model = Permissions::of(path, S_IFREG);
  if (!model) model = Permissions::of(like, S_IFREG);
  const bool starts_private = model || access == Access::owner_only;
  const Descriptor file(temporary, flags, "write it", starts_private ? 0600 : 0644);
  try {
    if (model) {
      model->give_to(file.get(), path);
    } else {
      give_to_owner_of(folder_of(path), file.get());
    }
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

std::vector<Path> occupants_of(const Path& folder) {
  std::vector<Path> entries;
  for (const auto& entry : std::filesystem::directory_iterator(folder)) {
    const std::string name = entry.path().filename();
    if (name == unfinished_marker || name == "lost+found" || name.starts_with(replaced_prefix) ||
        name.starts_with(joining_prefix) || name.starts_with(temporary_prefix)) {
      continue;
    }
    entries.push_back(entry.path());
  }
  return entries;
}

}  // namespace

void write_file(const Path& path, ByteView content, Access access, const Path& like) {
  place_file(path, content, access, like, true);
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
  place_file(path, content, access, {}, force);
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
  give_to_owner_of(folder_of(path),
                   Descriptor(path, O_RDONLY | O_NOFOLLOW, "open the folder").get());
  sync_folder(folder_of(path));
}

// It gets its name last, so that a killed command leaves no folder that a service cannot enter.
void make_subfolder(const Path& folder) {
  if (path_exists(folder)) return;
  const std::optional<Permissions> model = Permissions::of(folder_of(folder), S_IFDIR);
  const Path temporary = temporary_beside(folder);
  if (!model || ::mkdir(temporary.c_str(), 0700) != 0) fail_errno(folder, "make the folder");
  try {
    model->give_to(Descriptor(temporary, O_RDONLY | O_NOFOLLOW, "open the folder").get(), folder);
    if (::rename(temporary.c_str(), folder.c_str()) != 0) fail_errno(folder, "make the folder");
  } catch (const Error&) {
    ::rmdir(temporary.c_str());
    throw;
  }
  sync_folder(folder_of(folder));
}

void require_room(const Path& folder, const char* manifest) {
  const bool complete = path_exists(folder / manifest);
  const bool abandoned = !complete && path_exists(folder / unfinished_marker);
  if (abandoned || occupants_of(folder).empty()) return;
  fail_at(folder, std::string(complete ? "it is already in use" : "it is not empty") +
                      "; --force moves what it holds into a subfolder, and starts afresh");
}

Path start_new_folder(const Path& folder, const char* manifest, bool force) {
  if (!force) require_room(folder, manifest);
  std::vector<Path> entries = occupants_of(folder);
  const Descriptor marker(folder / unfinished_marker, O_WRONLY | O_CREAT, "write it", 0600);
  int number = 1;
  const auto attic = [&] {
    return folder / (std::string(replaced_prefix) + std::to_string(number));
  };
  while (path_exists(attic())) ++number;
  if (entries.empty()) return attic();
  make_folder(attic());
  // The manifest leaves first, so that the folder never looks whole with parts missing.
  std::partition(entries.begin(), entries.end(),
                 [&](const Path& entry) { return entry.filename() == manifest; });
  for (const Path& entry : entries) std::filesystem::rename(entry, attic() / entry.filename());
  sync_folder(attic());
  return attic();
}

void finish_new_folder(const Path& folder) { remove_file(folder / unfinished_marker); }

}  // namespace vouch::detail
