#include "cli/keytool/ca/issued_index.hpp"

#include <fcntl.h>
#include <openssl/core_names.h>
#include <sys/stat.h>

#include <algorithm>
#include <thread>
#include <unordered_set>

#include "cli/keytool/ca/layout.hpp"
#include "keys/internal/certificates/issuer.hpp"
#include "keys/internal/invitation.hpp"
#include "pki/internal/material.hpp"
#include "text/internal/quoting.hpp"

namespace vouch::keytool {
namespace {

constexpr const char* stamp_file = "index/issued";
constexpr const char* unknown_partner = "?";
constexpr const char* no_partner = "-";

/// What only this key has. A point on a curve has several encodings, and one X coordinate.
Bytes essence_of(const EVP_PKEY& key) {
  const bool is_rsa = EVP_PKEY_is_a(&key, "RSA") == 1;
  if (is_rsa || EVP_PKEY_is_a(&key, "EC") == 1) {
    BIGNUM* found = nullptr;
    const char* const part = is_rsa ? OSSL_PKEY_PARAM_RSA_N : OSSL_PKEY_PARAM_EC_PUB_X;
    must(EVP_PKEY_get_bn_param(&key, part, &found), "read a public key");
    const Owned<BIGNUM, BN_free> number(found);
    Bytes bytes(static_cast<std::size_t>(BN_num_bytes(number.get())));
    BN_bn2bin(number.get(), bytes.data());
    return bytes;
  }
  Bytes der = to_der(&key, i2d_PUBKEY);
  if (EVP_PKEY_is_a(&key, "X25519") == 1) der.back() &= 0x7f;  // RFC 7748, section 5
  return der;
}

/// Changes whenever a file comes to the folder.
std::string stamp_of(const Path& folder) {
  struct stat status {};
  if (::stat(folder.c_str(), &status) != 0) return "none\n";
  return std::to_string(status.st_mtim.tv_sec) + "." + std::to_string(status.st_mtim.tv_nsec) +
         "\n";
}

/// A file system's clock is coarse, so the next change could leave the folder's time as it is.
void make_next_change_show(const Path& folder) {
  struct stat status {};
  if (::stat(folder.c_str(), &status) != 0) return;
  status.st_mtim.tv_sec -= 2;
  const std::array<timespec, 2> times{status.st_atim, status.st_mtim};
  if (::utimensat(AT_FDCWD, folder.c_str(), times.data(), 0) == 0) return;
  std::this_thread::sleep_for(std::chrono::milliseconds(20));  // Only its owner may set its time.
}

Words row_for(const IssuedEntry& entry) {
  return {entry.serial, entry.key, entry.encrypts ? "e" : "s", word_for(entry.not_before),
          word_for(entry.not_after)};
}

}  // namespace

std::string key_id(const EVP_PKEY& key) { return to_hex(sha256(essence_of(key))).substr(0, 32); }

bool has_lapsed(WallTime not_after) { return not_after + backdating < read_wall_clock(); }

IssuedEntry IssuedEntry::of(const Certificate& certificate) {
  return {certificate.serial(), key_id(*certificate.public_key()),
          certificate.unfit_for(Purpose::encryption) == nullptr, certificate.not_before(),
          certificate.not_after()};
}

IssuedIndex::IssuedIndex(const Path& ca_folder)
    : folder_(ca_folder),
      names_(folder_ / index_folder / "names", 5, folder_ / ca_certificate_file),
      keys_(folder_ / index_folder / "keys", 2, folder_ / ca_certificate_file),
      left_out_(folder_ / index_folder / "lapsed", 1, folder_ / ca_certificate_file) {}

void IssuedIndex::catch_up(const std::function<void(const Certificate&)>& on_found,
                           const std::function<void()>& before_save) {
  const Path issued = folder_ / issued_folder;
  if (!path_exists(issued)) return;
  const Path stamp = folder_ / stamp_file;
  if (path_exists(stamp) && text_of(read_file(stamp).view()) == stamp_of(issued)) return;

  std::unordered_set<std::string> known;
  const auto note = [&](const Words& row) { known.insert(row.front()); };
  names_.for_each(note);
  left_out_.for_each(note);
  std::vector<Path> files;
  for (const auto& entry : std::filesystem::directory_iterator(issued)) {
    const Path& file = entry.path();
    if (file.extension() == ".crt" && !known.contains(file.stem())) files.push_back(file);
  }
  if (files.size() > 5000) {
    warn("indexing " + std::to_string(files.size()) + " certificates, which is done only once");
  }
  for (const Path& file : files) {
    const Certificate certificate = read_certificates(file).front();
    if (known.contains(certificate.serial())) continue;
    add(certificate, unknown_partner);
    on_found(certificate);
  }
  before_save();
  save();
}

void IssuedIndex::record(const Chain& together) {
  make_subfolder(folder_ / issued_folder);
  for (std::size_t i = 0; i < together.size(); ++i) {
    const Path file = issued_file(folder_, together[i].serial());
    if (path_exists(file)) continue;  // A join is being repeated.
    write_file(file, bytes_of(to_pem(Chain{together[i]})), Access::everyone,
               folder_ / ca_certificate_file);
    add(together[i], together.size() == 2 ? key_id(*together[1 - i].public_key()) : no_partner);
  }
  thin_out(together.front().name().text);
  save();
}

void IssuedIndex::add(const Certificate& certificate, const std::string& partner) {
  const IssuedEntry entry = IssuedEntry::of(certificate);
  const Words use{name_id(certificate.name().text), partner};
  if (std::ranges::count(keys_.find(entry.key), use) == 0) keys_.add(entry.key, use);
  names_.add(use.front(), row_for(entry));
}

void IssuedIndex::thin_out(const std::string& name) {
  std::vector<IssuedEntry> entries = of_name(name);
  if (entries.size() <= max_entries_of_a_name) return;
  std::ranges::sort(entries, std::greater(), &IssuedEntry::not_after);
  names_.erase(name_id(name));
  std::set<std::string> keys;
  const std::string batch = name_id(entries.front().serial);
  for (const IssuedEntry& entry : entries) {
    const bool is_last_of_its_key = keys.insert(entry.key).second;
    if (is_last_of_its_key || !has_lapsed(entry.not_after)) {
      names_.add(name_id(name), row_for(entry));
    } else {
      left_out_.add(batch, {entry.serial});
    }
  }
}

// A certificate counts as known once names_ has it, so that is written after the other tables.
void IssuedIndex::save() {
  keys_.flush();
  left_out_.flush();
  names_.flush();
  make_next_change_show(folder_ / issued_folder);
  make_subfolder(folder_ / index_folder);
  write_file(folder_ / stamp_file, bytes_of(stamp_of(folder_ / issued_folder)), Access::everyone,
             folder_ / ca_certificate_file);
}

std::vector<IssuedEntry> IssuedIndex::of_name(std::string_view name) {
  const Path index = folder_ / index_folder;
  std::vector<IssuedEntry> entries;
  for (const Words& row : names_.find(name_id(name))) {
    entries.push_back(
        {row[0], row[1], row[2] == "e", time_in_word(row[3], index), time_in_word(row[4], index)});
  }
  return entries;
}

bool IssuedIndex::is_anothers(const std::string& key, std::string_view name) {
  return std::ranges::any_of(keys_.find(key),
                             [&](const Words& use) { return use.front() != name_id(name); });
}

std::optional<Words> IssuedIndex::partners_of(const std::string& key) {
  Words partners;
  bool has_gap = false;
  for (const Words& use : keys_.find(key)) {
    has_gap = has_gap || use.back() == unknown_partner;
    if (use.back() != unknown_partner && use.back() != no_partner) partners.push_back(use.back());
  }
  if (has_gap && partners.empty()) return std::nullopt;
  return partners;
}

}  // namespace vouch::keytool
