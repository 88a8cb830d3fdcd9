// Rows of words that are found by an id, for a CA's records. They are spread over 1,024 text files,
// so a look-up reads one small file and a change replaces one, however many rows there are.
#pragma once

#include <functional>
#include <map>
#include <set>

#include "cli/keytool/command.hpp"
#include "pki/internal/time.hpp"

namespace vouch::keytool {

using Words = std::vector<std::string>;

Words words_in(std::string_view line);
std::string word_for(WallTime time);
/// Throws, naming `file`, unless word_for() could have made it.
WallTime time_in_word(const std::string& word, const Path& file);

/// Not thread-safe. To change it, hold the CA's lock.
class LineTable {
 public:
  /// Its files are `stem` and then a number. Each row has `width` words after its id. `like` is for
  /// write_file().
  LineTable(Path stem, std::size_t width, Path like)
      : stem_(std::move(stem)), width_(width), like_(std::move(like)) {}

  /// An id is 32 hexadecimal digits, evenly spread.
  std::vector<Words> find(const std::string& id);
  void add(const std::string& id, const Words& row);
  void erase(const std::string& id);
  /// Reads every file.
  void for_each(const std::function<void(const Words& row)>& visit);
  /// Writes the files that have changed, each in one step.
  void flush();

 private:
  Path file_of(std::size_t bucket) const;
  std::string& lines_in(std::size_t bucket);
  Words row_in(std::string_view line, std::size_t bucket) const;

  Path stem_;
  std::size_t width_;
  Path like_;
  std::map<std::size_t, std::string> buckets_;
  std::set<std::size_t> changed_;
};

}  // namespace vouch::keytool
