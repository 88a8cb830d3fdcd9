#include "keys/src/folder/access.hpp"

#include <grp.h>
#include <linux/limits.h>
#include <pwd.h>
#include <sys/xattr.h>
#include <unistd.h>

#include <algorithm>

namespace vouch::detail {
namespace {

constexpr const char* access_acl_name = "system.posix_acl_access";
constexpr const char* default_acl_name = "system.posix_acl_default";

/// Empty if it has none.
std::string read_acl(const Path& path, const char* name) {
  std::string acl(XATTR_SIZE_MAX, '\0');
  const ssize_t size = ::getxattr(path.c_str(), name, acl.data(), acl.size());
  return acl.substr(0, size > 0 ? static_cast<std::size_t>(size) : 0);
}

void write_acl(int descriptor, const char* name, const std::string& acl, const Path& path) {
  if (acl.empty()) {
    ::fremovexattr(descriptor, name);  // It may have inherited one from its folder.
  } else if (::fsetxattr(descriptor, name, acl.data(), acl.size(), 0) != 0) {
    fail_errno(path, "give it its access control list");
  }
}

bool is_in_group(uid_t user, gid_t group) {
  passwd entry{};
  passwd* found = nullptr;
  std::vector<char> strings(16 << 10);
  if (::getpwuid_r(user, &entry, strings.data(), strings.size(), &found) != 0) return false;
  if (found == nullptr) return false;
  std::vector<gid_t> groups(NGROUPS_MAX);
  int size = static_cast<int>(groups.size());
  if (::getgrouplist(entry.pw_name, entry.pw_gid, groups.data(), &size) < 0) return false;
  return std::count(groups.begin(), groups.begin() + size, group) != 0;
}

/// Whether a reader of `model` could not read a file of its mode with the owners of `made`.
bool loses_a_reader(const struct stat& model, const struct stat& made) {
  if ((model.st_mode & S_IROTH) != 0) return false;
  const bool group_reads = (model.st_mode & S_IRGRP) != 0;
  if (group_reads && made.st_gid != model.st_gid) return true;
  if (made.st_uid == model.st_uid || model.st_uid == 0) return false;
  return !group_reads || !is_in_group(model.st_uid, made.st_gid);
}

}  // namespace

std::optional<Permissions> Permissions::of(const Path& path, mode_t kind) {
  Permissions found;
  if (::stat(path.c_str(), &found.status_) != 0) return std::nullopt;
  if ((found.status_.st_mode & S_IFMT) != kind) return std::nullopt;
  found.acl_ = read_acl(path, access_acl_name);
  if (kind == S_IFDIR) found.default_acl_ = read_acl(path, default_acl_name);
  return found;
}

void Permissions::give_to(int descriptor, const Path& path) const {
  // Only root can give a file away, but its owner can choose among their own groups.
  if (::fchown(descriptor, status_.st_uid, status_.st_gid) != 0) {
    [[maybe_unused]] const int judged_below =
        ::fchown(descriptor, static_cast<uid_t>(-1), status_.st_gid);
  }
  const bool is_folder = S_ISDIR(status_.st_mode);
  write_acl(descriptor, access_acl_name, acl_, path);
  if (is_folder) write_acl(descriptor, default_acl_name, default_acl_, path);
  // Some file systems have no modes, and the file is of use there all the same.
  ::fchmod(descriptor, status_.st_mode & (is_folder ? 03777 : 0777));

  struct stat made {};
  if (::fstat(descriptor, &made) != 0) fail_errno(path, "write it");
  if (!loses_a_reader(status_, made)) return;
  fail_at(path, "it must stay readable by user " + std::to_string(status_.st_uid) + " and group " +
                    std::to_string(status_.st_gid) +
                    ", and cannot be given to them; run this as that user or as root");
}

void give_to_owner_of(const Path& folder, int descriptor) {
  struct stat model {};
  if (::geteuid() != 0 || ::stat(folder.c_str(), &model) != 0) return;
  // Some file systems have no owners, and the file is of use there all the same.
  [[maybe_unused]] const int ignored = ::fchown(descriptor, model.st_uid, model.st_gid);
}

}  // namespace vouch::detail
