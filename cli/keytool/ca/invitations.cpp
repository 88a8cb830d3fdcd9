#include "cli/keytool/ca/invitations.hpp"

#include <algorithm>

#include "cli/keytool/ca/layout.hpp"
#include "cli/keytool/options.hpp"
#include "text/internal/json_file.hpp"
#include "text/internal/json_text.hpp"

namespace vouch::keytool {
namespace {

constexpr const char* invitation_key_label = "VOUCH INVITATION KEY";
constexpr std::array<std::string_view, 3> state_names{"open", "used", "voided"};

/// Empty if the folder is not there.
std::vector<Path> entries_in(const Path& folder) {
  std::vector<Path> entries;
  std::error_code error;
  for (const auto& entry : std::filesystem::directory_iterator(folder, error)) {
    if (is_hexadecimal(entry.path().stem().string())) entries.push_back(entry.path());
  }
  if (error && path_exists(folder)) fail_at(folder, "cannot read it: " + error.message());
  return entries;
}

}  // namespace

Path Invitations::file_of(std::string_view id, const char* extension) const {
  const std::size_t dash = std::min(id.find('-'), id.size());
  const std::string_view name = id.substr(0, dash);
  const std::string_view rest = id.substr(std::min(dash + 1, id.size()));
  if (!is_hexadecimal(name) || !is_hexadecimal(rest)) return {};
  return ca_folder_ / invitations_folder / name / std::string(rest).append(extension);
}

std::optional<InvitationRecord> Invitations::find(std::string_view id) const {
  const Path file = file_of(id, ".json");
  if (file.empty() || !path_exists(file)) return std::nullopt;
  const JsonFile json(file);
  const JsonPlace top = json.top();
  top.require_version_1();
  top.allow_only({"version", "name", "expires", "state", "certificates"});
  const std::optional<WallTime> expires = parse_time(top.at("expires").string());
  if (!expires) top.at("expires").fail("it is not a time");
  const std::string state = top.at("state").one_of({"open", "used", "voided"});
  InvitationRecord record{std::string(id), Principal(top.at("name").string()), *expires,
                          static_cast<InvitationRecord::State>(
                              std::ranges::find(state_names, state) - state_names.begin())};
  if (record.state != InvitationRecord::State::used) return record;
  Passphrases none;
  const Secret pem(bytes_of(top.at("certificates").string()));
  record.certificates = Material::parse(pem, file, none).certificates;
  if (record.certificates.size() != 2) top.at("certificates").fail("there must be two");
  return record;
}

Secret Invitations::key_of(std::string_view id) const {
  const Path file = file_of(id, ".key");
  if (file.empty() || !path_exists(file)) return {};
  const std::vector<PemBlock> blocks = Material::read(file).others;
  if (blocks.size() != 1 || blocks[0].content.size() != TimedKey::size) {
    fail_at(file, "it must hold one PEM block, of 32 bytes");
  }
  return blocks[0].content;
}

std::vector<InvitationRecord> Invitations::records_in(const Path& name_folder) const {
  std::vector<InvitationRecord> records;
  for (const Path& file : entries_in(name_folder)) {
    if (file.extension() != ".json") continue;
    const auto record = find(name_folder.filename().string() + "-" + file.stem().string());
    if (record) records.push_back(*record);
  }
  return records;
}

std::vector<InvitationRecord> Invitations::open_ones() const {
  std::vector<InvitationRecord> open;
  for (const Path& name_folder : entries_in(ca_folder_ / invitations_folder)) {
    for (InvitationRecord& record : records_in(name_folder)) {
      if (record.is_open_at(read_wall_clock())) open.push_back(std::move(record));
    }
  }
  std::ranges::sort(open, {}, [](const auto& each) { return std::tie(each.expires, each.id); });
  return open;
}

/// Whoever reads an invitation's key can take its name. The CA's key is a fit model only if its
/// readers have that power already: because it is plain, or because they may write to the folder.
Path Invitations::like_for_key() const {
  namespace fs = std::filesystem;
  const bool group_writes =
      (fs::status(ca_folder_).permissions() & fs::perms::group_write) != fs::perms::none;
  Path like = like_for_secret(ca_folder_, ca_key_file);
  if (like.empty() || group_writes) return like;
  try {
    return protection_of_keys(ca_folder_, ca_key_file) == StoredKey::Form::plain ? like : Path();
  } catch (const Error&) {  // whoever invites need not be able to read it
    return {};
  }
}

void Invitations::add(const Invitation& invitation) const {
  const Path key_file = file_of(invitation.id(), ".key");
  make_subfolder(ca_folder_ / invitations_folder);
  make_subfolder(key_file.parent_path());
  write_file(key_file, to_pem(invitation_key_label, invitation.key.view()).view(),
             Access::owner_only, like_for_key());
  store({invitation.id(), invitation.name, invitation.expires});
}

void Invitations::store(const InvitationRecord& record) const {
  JsonText json = JsonText::object();
  json.add("version", JsonText::number(1))
      .add("name", record.name.name())
      .add("expires", format_time(record.expires))
      .add("state", state_names.at(static_cast<std::size_t>(record.state)));
  if (record.state == InvitationRecord::State::used) {
    json.add("certificates", to_pem(record.certificates));
  }
  write_file(file_of(record.id, ".json"), bytes_of(json.indented()), Access::everyone,
             ca_folder_ / ca_certificate_file);
}

std::size_t Invitations::void_all_of(std::string_view name) const {
  std::size_t open = 0;
  for (InvitationRecord& record : records_in(ca_folder_ / invitations_folder / name_id(name))) {
    if (record.state == InvitationRecord::State::voided) continue;
    if (record.is_open_at(read_wall_clock())) ++open;
    record.state = InvitationRecord::State::voided;
    store(record);
  }
  return open;
}

void Invitations::forget_old_ones() const {
  for (const Path& name_folder : entries_in(ca_folder_ / invitations_folder)) {
    for (const InvitationRecord& record : records_in(name_folder)) {
      if (record.expires + memory < read_wall_clock()) remove_file(file_of(record.id, ".json"));
    }
    for (const Path& file : entries_in(name_folder)) {
      if (!path_exists(Path(file).replace_extension(".json"))) remove_file(file);
    }
    std::error_code not_empty;
    std::filesystem::remove(name_folder, not_empty);
  }
}

}  // namespace vouch::keytool
