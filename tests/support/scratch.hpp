// A folder that lasts as long as a test.
#pragma once

#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <string>

namespace vouch::test {

class Scratch {
 public:
  Scratch() {
    std::string pattern = std::filesystem::temp_directory_path() / "vouch-test-XXXXXX";
    if (mkdtemp(pattern.data()) == nullptr) throw std::runtime_error("cannot make " + pattern);
    folder_ = pattern;
  }
  Scratch(const Scratch&) = delete;
  Scratch& operator=(const Scratch&) = delete;
  ~Scratch() {
    std::error_code ignored;
    std::filesystem::remove_all(folder_, ignored);
  }

  std::string path(const std::string& name) const { return folder_ / name; }

  /// Replaces the file in one step, and returns its path.
  std::string write(const std::string& name, std::string_view content) const {
    std::ofstream(path(name) + ".new", std::ios::binary) << content;
    std::filesystem::rename(path(name) + ".new", path(name));
    return path(name);
  }

 private:
  std::filesystem::path folder_;
};

}  // namespace vouch::test
