#include <cstdlib>
#include <fstream>

#include "tests/fuzz/targets.hpp"

namespace vouch::test {

std::filesystem::path scratch_file(const char* name, ByteView content) {
  struct Folder {
    Folder() { require(mkdtemp(path.data()) != nullptr, "a scratch folder can be made"); }
    ~Folder() { std::filesystem::remove_all(path); }
    std::string path = std::filesystem::temp_directory_path() / "vouch-fuzz-XXXXXX";
  };
  static const Folder folder;
  std::filesystem::path file = std::filesystem::path(folder.path) / name;
  std::filesystem::remove(file);  // ext4 would flush a file that is truncated and rewritten
  std::ofstream(file, std::ios::binary) << text_of(content);
  return file;
}

}  // namespace vouch::test
