// A temporary folder in which a test runs the real vouch-keytool.
#pragma once

#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <sstream>

#include "tests/keys/handshake.hpp"

namespace vouch::test {

/// Starts with a CA in "ca", and keystores from it in "alice" and "bob".
class Workshop {
 public:
  Workshop() {
    std::string pattern = std::filesystem::temp_directory_path() / "vouch-keys-XXXXXX";
    if (::mkdtemp(pattern.data()) == nullptr) throw std::runtime_error("cannot make a folder");
    root_ = pattern;
    keytool("init-ca ca");
    keytool("issue Alice --ca ca --out alice");
    keytool("issue Bob --ca ca --out bob");
  }
  Workshop(const Workshop&) = delete;
  Workshop& operator=(const Workshop&) = delete;
  ~Workshop() { std::filesystem::remove_all(root_); }

  std::filesystem::path path(const std::string& name) const { return root_ / name; }
  Keystore open(const std::string& name) const { return Keystore::open(path(name)); }

  /// Whether the command succeeded. What it printed is then in output().
  bool try_shell(const std::string& command) const {
    const std::string line = "cd '" + root_.string() + "' && { " + command + "; } >output 2>&1";
    return std::system(line.c_str()) == 0;
  }
  void shell(const std::string& command) const {
    if (!try_shell(command)) throw std::runtime_error(command + ": " + output());
  }
  bool try_keytool(const std::string& arguments) const { return try_shell(program + arguments); }
  void keytool(const std::string& arguments) const { shell(program + arguments); }
  std::string output() const { return read("output"); }

  std::string read(const std::string& name) const {
    std::ostringstream text;
    text << std::ifstream(path(name), std::ios::binary).rdbuf();
    return text.str();
  }
  void write(const std::string& name, std::string_view text) const {
    std::ofstream(path(name), std::ios::binary) << text;
  }

 private:
  static constexpr const char* program = "'" VOUCH_BIN_DIR "/vouch-keytool' ";

  std::filesystem::path root_;
};

}  // namespace vouch::test
