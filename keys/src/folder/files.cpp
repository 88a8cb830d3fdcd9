#include "keys/src/folder/files.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <boost/locale/utf.hpp>

#include "core/src/crypto/secret.hpp"
#include "core/src/text.hpp"

namespace vouch::detail::inline keying {
namespace {

constexpr const char* unfinished_marker = ".unfinished";
constexpr std::string_view replaced_prefix = "replaced-";

[[noreturn]] void fail_errno(const Path& path, const char* action) {
  const int error = errno;
  fail_at(path, std::string("cannot ") + action + ": " + std::generic_category().message(error));
}

class Descriptor {
 public:
  Descriptor(const Path& path, int flags, const char* action, mode_t mode = 0)
      : number_(::open(path.c_str(), flags | O_CLOEXEC, mode)) {
    if (number_ < 0) fail_errno(path, action);
  }
  Descriptor(const Descriptor&) = delete;
  Descriptor& operator=(const Descriptor&) = delete;
  ~Descriptor() {
    if (number_ >= 0) ::close(number_);
  }
  int get() const { return number_; }
  int release() { return std::exchange(number_, -1); }

 private:
  int number_;
};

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

Secret utf16_to_utf8(ByteView bytes, bool big_endian) {
  namespace utf = boost::locale::utf;
  Secret out(bytes.size() / 2 * 3);
  std::uint8_t* end = out.writable().data();
  const auto unit = [&](std::size_t at) -> char16_t {
    if (at + 1 >= bytes.size()) return 0;
    return static_cast<char16_t>(big_endian ? bytes[at] << 8 | bytes[at + 1]
                                            : bytes[at + 1] << 8 | bytes[at]);
  };
  for (std::size_t at = 0; at + 1 < bytes.size(); at += 2) {
    const std::array<char16_t, 2> units{unit(at), unit(at + 2)};
    const char16_t* next = units.data();
    const utf::code_point c = utf::utf_traits<char16_t>::decode(next, units.data() + 2);
    if (c == utf::illegal || c == utf::incomplete) {
      *end++ = 0xff;  // never valid in UTF-8, so that whatever reads the text refuses it
      continue;
    }
    end = utf::utf_traits<char>::encode(c, end);
    if (c > 0xffff) at += 2;
  }
  return Secret(ByteView(out.view().data(), end));
}

}  // namespace

std::string shown(const Path& path) { return printable(path.string()); }

void fail_at(const Path& path, const std::string& problem) {
  throw Error(Code::bad_configuration, shown(path) + ": " + problem);
}

bool path_exists(const Path& path) {
  struct stat status {};
  return ::stat(path.c_str(), &status) == 0 || (errno != ENOENT && errno != ENOTDIR);
}

bool same_file(const Path& a, const Path& b) {
  std::error_code missing;
  return std::filesystem::equivalent(a, b, missing);
}

Secret read_file(const Path& path, Symlink symlink) {
  const bool follow = symlink == Symlink::follow;
  const Descriptor file(path, follow ? O_RDONLY : O_RDONLY | O_NOFOLLOW,
                        follow ? "read it" : "read it without following a link");
  Secret content(4096);
  std::size_t size = 0;
  while (true) {
    if (size > max_file_size) fail_at(path, "it is larger than 64 MiB");
    if (size == content.size()) {
      Secret larger(std::min(4 * size, max_file_size + 1));
      std::ranges::copy(content.view(), larger.writable().begin());
      content = std::move(larger);
    }
    const ssize_t got = ::read(file.get(), content.writable().data() + size, content.size() - size);
    if (got == 0) return Secret(content.view().first(size));
    if (got > 0) size += static_cast<std::size_t>(got);
    if (got < 0 && errno != EINTR) fail_errno(path, "read it");
  }
}

Secret decode_text(const Secret& file) {
  const ByteView bytes = file.view();
  const std::string_view raw = text_of(bytes);
  if (raw.starts_with("\xef\xbb\xbf")) return Secret(bytes.subspan(3));
  if (raw.starts_with("\xff\xfe")) return utf16_to_utf8(bytes.subspan(2), false);
  if (raw.starts_with("\xfe\xff")) return utf16_to_utf8(bytes.subspan(2), true);
  // With no mark, the zero half of a first character from ASCII gives UTF-16 away.
  if (bytes.size() >= 2 && (bytes[0] == 0) != (bytes[1] == 0)) {
    return utf16_to_utf8(bytes, bytes[0] == 0);
  }
  return file;
}

std::vector<std::string_view> lines_of(std::string_view text) {
  std::vector<std::string_view> lines;
  while (!text.empty()) {
    const std::size_t end = std::min(text.find_first_of("\r\n"), text.size());
    lines.push_back(text.substr(0, end));
    text.remove_prefix(end);
    text.remove_prefix(text.starts_with("\r\n") ? 2 : std::min<std::size_t>(1, text.size()));
  }
  return lines;
}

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

Watch::Stamp Watch::stamp(const Path& path) {
  struct stat status {};
  if (::stat(path.c_str(), &status) != 0) return {};
  return {static_cast<std::int64_t>(status.st_ino), status.st_size, status.st_ctim.tv_sec,
          status.st_ctim.tv_nsec};
}

bool Watch::changed() const {
  return std::ranges::any_of(files_,
                             [](const auto& file) { return stamp(file.first) != file.second; });
}

}  // namespace vouch::detail::inline keying
