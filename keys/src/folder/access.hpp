// Who may use a file, and giving a new file the same.
#pragma once

#include <sys/stat.h>

#include <optional>

#include "text/internal/files.hpp"

namespace vouch::detail {

/// A file's or folder's owner, group, mode and ACLs.
class Permissions {
 public:
  /// Follows a link. Nothing unless what is there is of that kind: S_IFREG or S_IFDIR.
  static std::optional<Permissions> of(const Path& path, mode_t kind);

  /// Gives them to the open file or folder, which is to become `path`. Throws
  /// Error{Code::bad_configuration} if someone who may read the model could not read that.
  void give_to(int descriptor, const Path& path) const;

 private:
  struct stat status_ {};
  std::string acl_;
  std::string default_acl_;
};

/// For what has no model: when root works in someone else's folder, what it makes must be theirs.
void give_to_owner_of(const Path& folder, int descriptor);

}  // namespace vouch::detail
