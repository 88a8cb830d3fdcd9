#include "cli/keytool/ca/line_table.hpp"

#include <charconv>

namespace vouch::keytool {
namespace {

constexpr std::size_t bucket_count = 1024;

std::size_t bucket_of(const std::string& id) {
  return std::stoul(id.substr(id.size() - 4), nullptr, 16) % bucket_count;
}

[[noreturn]] void fail_as_damaged(const Path& file) {
  fail_at(file,
          "it is damaged; restore it from a backup or, if it is in index/, delete that folder");
}

}  // namespace

Words words_in(std::string_view line) {
  Words words;
  while (!line.empty()) {
    const std::size_t end = std::min(line.find_first_of(" \r\n"), line.size());
    if (end != 0) words.emplace_back(line.substr(0, end));
    line.remove_prefix(std::min(end + 1, line.size()));
  }
  return words;
}

std::string word_for(WallTime time) { return std::to_string(time.time_since_epoch().count()); }

WallTime time_in_word(const std::string& word, const Path& file) {
  std::int64_t seconds = 0;
  const auto [end, error] = std::from_chars(word.data(), word.data() + word.size(), seconds);
  if (error != std::errc() || end != word.data() + word.size()) fail_as_damaged(file);
  return std::min(WallTime(std::chrono::seconds(seconds)), end_of_time);
}

Path LineTable::file_of(std::size_t bucket) const {
  return stem_.string() + "-" + std::to_string(bucket);
}

std::string& LineTable::lines_in(std::size_t bucket) {
  if (buckets_.contains(bucket)) return buckets_.at(bucket);
  const Path file = file_of(bucket);
  std::string lines;
  if (path_exists(file)) lines = text_of(decode_text(read_file(file)).view());
  if (!lines.empty() && lines.back() != '\n') fail_as_damaged(file);
  return buckets_[bucket] = std::move(lines);
}

Words LineTable::row_in(std::string_view line, std::size_t bucket) const {
  Words words = words_in(line);
  if (words.size() != width_ + 1) fail_as_damaged(file_of(bucket));
  words.erase(words.begin());
  return words;
}

std::vector<Words> LineTable::find(const std::string& id) {
  const std::size_t bucket = bucket_of(id);
  const std::string_view lines = lines_in(bucket);
  std::vector<Words> rows;
  for (std::size_t at = lines.find(id); at != std::string::npos; at = lines.find(id, at + 1)) {
    if (at != 0 && lines[at - 1] != '\n') continue;
    rows.push_back(row_in(lines.substr(at, lines.find('\n', at) - at), bucket));
  }
  return rows;
}

void LineTable::add(const std::string& id, const Words& row) {
  std::string& lines = lines_in(bucket_of(id));
  lines += id;
  for (const std::string& word : row) lines.append(" ").append(word);
  lines += '\n';
  changed_.insert(bucket_of(id));
}

void LineTable::erase(const std::string& id) {
  std::string& lines = lines_in(bucket_of(id));
  std::string kept;
  for (const std::string_view line : lines_of(lines)) {
    if (!line.starts_with(id)) kept.append(line).append("\n");
  }
  lines = std::move(kept);
  changed_.insert(bucket_of(id));
}

void LineTable::for_each(const std::function<void(const Words& row)>& visit) {
  for (std::size_t bucket = 0; bucket < bucket_count; ++bucket) {
    for (const std::string_view line : lines_of(lines_in(bucket))) visit(row_in(line, bucket));
  }
}

void LineTable::flush() {
  if (!changed_.empty()) make_subfolder(stem_.parent_path());
  for (const std::size_t bucket : changed_) {
    write_file(file_of(bucket), bytes_of(buckets_.at(bucket)), Access::everyone, like_);
  }
  changed_.clear();
}

}  // namespace vouch::keytool
