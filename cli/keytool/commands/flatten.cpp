#include <algorithm>

#include "cli/keytool/keystore_editor.hpp"

namespace vouch::keytool {
namespace {

/// Copies the files that a manifest names into one folder, under names that Kubernetes takes as the
/// keys of a Secret.
class FlatCopy {
 public:
  explicit FlatCopy(Path from) : from_(std::move(from)) {}

  /// Changes `file` to the name of its copy.
  void take(std::string& file, Access access) {
    if (is_token_uri(file)) return;
    if (!copies_.contains(file)) copies_[file] = {free_name_for(file), access};
    Copy& copy = copies_.at(file);
    if (access == Access::owner_only) copy.access = access;
    file = copy.name;
  }

  void read() {
    for (auto& [file, copy] : copies_) {
      // A shared key ends when its file is deleted.
      const bool has_ended = copy.access == Access::owner_only && !path_exists(from_ / file);
      if (!has_ended) copy.content = read_file(from_ / file);
    }
  }

  void write(const Path& to) const {
    for (const auto& [file, copy] : copies_) {
      if (!copy.content.empty()) write_file(to / copy.name, copy.content.view(), copy.access);
    }
  }

 private:
  struct Copy {
    std::string name;
    Access access = Access::everyone;
    Secret content{};
  };

  std::string free_name_for(const std::string& file) {
    const auto is_unfit = [](unsigned char c) { return std::isalnum(c) == 0 && c != '.'; };
    std::string stem = file.substr(file.size() - std::min<std::size_t>(file.size(), 200));
    std::ranges::replace_if(stem, is_unfit, '-');
    stem.erase(0, stem.find_first_not_of(".-"));
    std::string name = stem;
    for (int number = 2; taken_.contains(name); ++number)
      name = std::to_string(number) + "-" + stem;
    taken_.insert(name);
    return name;
  }

  Path from_;
  std::map<std::string, Copy> copies_;
  std::set<std::string> taken_{"", keystore_manifest, named_peers_file, authority_manifest,
                               agent_file};
};

void take_all_files(Manifest& manifest, FlatCopy& copy) {
  for (const Purpose purpose : {Purpose::signing, Purpose::encryption}) {
    auto& files = manifest.identity(purpose);
    if (!files) continue;
    copy.take(files->certificate, Access::everyone);
    copy.take(files->key, Access::owner_only);
  }
  for (Manifest::RootFile& root : manifest.roots) copy.take(root.certificate, Access::everyone);
  for (std::string& file : manifest.intermediates) copy.take(file, Access::everyone);
  for (std::string& file : manifest.crls) copy.take(file, Access::everyone);
  const auto take_keys = [&](KeyGenerations& keys) {
    for (TimedKey& key : keys) copy.take(key.file, Access::owner_only);
  };
  for (auto& [name, peer] : manifest.policy.peers) {
    take_keys(peer.to.keys);
    take_keys(peer.from.keys);
  }
  take_keys(manifest.cluster_keys);
}

void run_flatten(const Arguments& arguments) {
  const Path from = arguments.get("KEYSTORE");
  const Path to = arguments.get("--out");
  if (same_file(from, to)) misuse("--out must be another folder");
  FlatCopy copy(from);
  Manifest manifest;
  {
    require_keystore(from);
    const FolderLock lock(from);
    manifest = Manifest::read(from);
    take_all_files(manifest, copy);
    copy.read();
  }
  make_folder(to);
  const FolderLock lock(to);
  if (path_exists(to / authority_manifest)) fail_at(to, "it is a CA, not a keystore");
  start_new_folder(to, keystore_manifest, arguments.has("--force"));
  copy.write(to);
  manifest.write(to);
  finish_new_folder(to);
  say("Copied the keystore of " + quote(manifest.principal.name()) + " to " + shown(to) +
      ", with no subfolders.");
}

}  // namespace

Command flatten_command() {
  return {"flatten",
          "Copy a keystore into one folder, as a Kubernetes Secret needs",
          {keystore_argument(),
           {"--out", "FOLDER", "The folder to make", true},
           {"--force", "", "Start afresh; what the folder holds moves to a subfolder"}},
          "The copy holds the private keys. Change the original, and then flatten it again.",
          {"flatten keys/bob --out bob-secret"},
          run_flatten};
}

}  // namespace vouch::keytool
