#include "text/internal/files.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <boost/locale/utf.hpp>

#include "text/internal/quoting.hpp"

namespace vouch::detail {
namespace {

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

void fail_errno(const Path& path, const char* action) {
  const int error = errno;
  fail_at(path, std::string("cannot ") + action + ": " + std::generic_category().message(error));
}

Descriptor::Descriptor(const Path& path, int flags, const char* action, unsigned mode)
    : number_(::open(path.c_str(), flags | O_CLOEXEC, mode)) {
  if (number_ < 0) fail_errno(path, action);
}

Descriptor::~Descriptor() {
  if (number_ >= 0) ::close(number_);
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

}  // namespace vouch::detail
