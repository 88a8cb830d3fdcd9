#include "cli/keytool/ca/revocations.hpp"

#include <algorithm>

#include "cli/keytool/ca/layout.hpp"
#include "keys/internal/certificates/issuer.hpp"
#include "keys/internal/invitation.hpp"
#include "text/internal/quoting.hpp"

namespace vouch::keytool {
namespace {

/// The hash of a CRL or "incomplete", and then three words for each entry.
constexpr const char* crl_contents_file = "index/crl";

}  // namespace

RevokedKeys::RevokedKeys(const Path& ca_folder)
    : folder_(ca_folder / revoked_folder),
      table_(folder_ / "keys", 3, ca_folder / ca_certificate_file) {}

std::optional<std::string> RevokedKeys::serial_with(const std::string& key) {
  const std::vector<Words> rows = table_.find(key);
  if (rows.empty()) return std::nullopt;
  return rows.front()[1];
}

std::optional<WallTime> RevokedKeys::revocation_of(const Certificate& certificate) {
  for (const Words& row : table_.find(key_id(*certificate.public_key()))) {
    const WallTime at = time_in_word(row[2], folder_);
    const bool came_later = certificate.not_before() + backdating > at;
    if (came_later || row[0] == name_id(certificate.name().text)) return at;
  }
  return std::nullopt;
}

bool RevokedKeys::add(std::string_view name, const IssuedEntry& entry, WallTime at) {
  const std::string id = name_id(name);
  const auto is_of_name = [&](const Words& row) { return row[0] == id; };
  if (std::ranges::any_of(table_.find(entry.key), is_of_name)) return false;
  table_.add(entry.key, {id, entry.serial, word_for(at)});
  return true;
}

bool CrlContents::agrees_with(const Crl& crl) const {
  const Path file = folder_ / crl_contents_file;
  return path_exists(file) &&
         text_of(read_file(file).view()).starts_with(to_hex(sha256(crl.der())));
}

std::map<std::string, CrlContents::Times>& CrlContents::entries() {
  if (entries_) return *entries_;
  const Path file = folder_ / crl_contents_file;
  const Words words = path_exists(file) ? words_in(text_of(read_file(file).view())) : Words();
  std::map<std::string, Times> read;
  for (std::size_t i = 1; i + 2 < words.size(); i += 3) {
    read[words[i]] = {time_in_word(words[i + 1], file), time_in_word(words[i + 2], file)};
  }
  return entries_.emplace(std::move(read));
}

void CrlContents::add(const std::string& serial, WallTime not_after, WallTime revoked_at) {
  entries().try_emplace(serial, Times{not_after, revoked_at});
}

void CrlContents::drop_lapsed(std::size_t tolerated) {
  const auto is_lapsed = [](const auto& entry) { return has_lapsed(entry.second.not_after); };
  const auto lapsed = static_cast<std::size_t>(std::ranges::count_if(entries(), is_lapsed));
  if (lapsed > tolerated) std::erase_if(entries(), is_lapsed);
}

std::vector<Crl::Entry> CrlContents::all() {
  std::vector<Crl::Entry> all;
  for (const auto& [serial, times] : entries()) all.push_back({serial, times.revoked_at});
  return all;
}

bool CrlContents::save(const Crl& current) {
  std::set<std::string> listed;
  for (const Crl::Entry& entry : current.entries()) listed.insert(entry.serial);
  bool is_complete = true;
  std::string lines;
  for (const auto& [serial, times] : entries()) {
    if (!listed.contains(serial) && !has_lapsed(times.not_after)) is_complete = false;
    lines.append(serial).append(" ").append(word_for(times.not_after));
    lines.append(" ").append(word_for(times.revoked_at)).append("\n");
  }
  lines.insert(0, (is_complete ? to_hex(sha256(current.der())) : "incomplete") + "\n");
  make_subfolder(folder_ / index_folder);
  write_file(folder_ / crl_contents_file, bytes_of(lines), Access::everyone,
             folder_ / ca_certificate_file);
  return is_complete;
}

}  // namespace vouch::keytool
