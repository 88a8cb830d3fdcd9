#include "keys/internal/folder/manifest.hpp"

#include <algorithm>

#include "text/internal/json_file.hpp"
#include "text/internal/json_text.hpp"
#include "text/internal/quoting.hpp"

namespace vouch::detail {
namespace {

/// Runs `action`, and puts the place before the message of any Error from it.
template <class Action>
auto at_place(const JsonPlace& place, Action action) {
  try {
    return action();
  } catch (const Error& error) {
    place.fail(error.message());
  }
}

Rule rule_from(const JsonPlace& place, bool is_default) {
  Rule rule;
  if (const auto custom = place.find("custom_provider")) {
    if (place.find("provider")) custom->fail("give either provider or custom_provider, not both");
    rule.provider = custom->string();
    at_place(*custom, [&] { check_custom_provider_name(rule.provider); });
  } else {
    const JsonPlace provider = place.at("provider");
    rule.provider = provider.one_of(
        {shared_key_name, signature_name, session_key_name, deny_name, default_name});
    if (is_default && rule.provider == default_name) provider.fail("the default cannot be itself");
  }
  if (const auto sign = place.find("sign")) {
    if (rule.provider != signature_name) sign->fail("it is only for the signature provider");
    rule.sign = sign->one_of({"each", "once"}) == "once" ? Sign::once : Sign::each;
  }
  return rule;
}

WallTime time_from(const JsonPlace& place) {
  const std::optional<WallTime> time = parse_time(place.string());
  if (!time) place.fail(quote(place.string()) + " is not a time such as 2030-01-31T12:00:00Z");
  return std::min(*time, end_of_time);
}

KeyGenerations keys_from(const JsonPlace& place, std::string_view field, bool may_start_later) {
  KeyGenerations keys;
  for (const JsonPlace& entry : place.list(field)) {
    if (keys.size() == max_key_generations) entry.fail("there may be at most 16 keys");
    if (may_start_later) {
      entry.allow_only({"file", "from", "until"});
    } else {
      entry.allow_only({"file", "until"});
    }
    TimedKey& key = keys.emplace_back();
    key.file = entry.at("file").string();
    if (const auto from = entry.find("from")) key.from = time_from(*from);
    if (const auto until = entry.find("until")) key.until = time_from(*until);
  }
  return keys;
}

/// A direction that is left out is denied.
DirectionPolicy link_from(const std::optional<JsonPlace>& place) {
  if (!place) return {};
  place->allow_only({"provider", "custom_provider", "sign", "keys"});
  return {rule_from(*place, false), keys_from(*place, "keys", false)};
}

std::vector<std::string> strings_from(const JsonPlace& place, std::string_view field) {
  std::vector<std::string> strings;
  for (const JsonPlace& entry : place.list(field)) strings.push_back(entry.string());
  return strings;
}

Manifest::RootFile root_from(const JsonPlace& place) {
  place.allow_only({"certificate", "names"});
  Manifest::RootFile root{place.at("certificate").string(), strings_from(place, "names")};
  if (root.names.empty() && place.find("names")) {
    place.at("names").fail("it is empty; leave it out to let the root vouch for any name");
  }
  for (const std::string& name : root.names) at_place(place, [&] { check_name_pattern(name); });
  return root;
}

Manifest manifest_from(const JsonPlace& top) {
  top.require_version_1();
  top.allow_only({"version", "principal", "signing", "encryption", "roots", "intermediates", "crls",
                  "stale_crl", "default", "peers", "cluster_keys"});
  Manifest manifest;
  const JsonPlace principal = top.at("principal");
  const std::string& name = principal.string();
  manifest.principal = at_place(principal, [&] { return Principal(name); });
  for (const Purpose purpose : {Purpose::signing, Purpose::encryption}) {
    const auto files = top.find(to_string(purpose));
    if (!files) continue;
    files->allow_only({"certificate", "key"});
    manifest.identity(purpose) = {files->at("certificate").string(), files->at("key").string()};
  }
  for (const JsonPlace& root : top.list("roots")) manifest.roots.push_back(root_from(root));
  manifest.intermediates = strings_from(top, "intermediates");
  manifest.crls = strings_from(top, "crls");
  if (const auto stale = top.find("stale_crl")) {
    manifest.refuse_stale_crl = stale->one_of({"use", "refuse"}) == "refuse";
  }
  if (const auto fallback = top.find("default")) {
    fallback->allow_only({"provider", "custom_provider", "sign"});
    manifest.policy.fallback = rule_from(*fallback, true);
    manifest.has_default = true;
  }
  if (const auto peers = top.find("peers")) {
    for (const JsonPlace& peer : peers->fields()) {
      peer.allow_only({"to", "from"});
      manifest.policy.peers[at_place(peer, [&] { return Principal(peer.name()); })] = {
          link_from(peer.find("to")), link_from(peer.find("from"))};
    }
  }
  manifest.cluster_keys = keys_from(top, "cluster_keys", true);
  return manifest;
}

JsonText json_of(const Rule& rule) {
  const bool custom = !is_built_in_provider(rule.provider) && rule.provider != deny_name &&
                      rule.provider != default_name;
  JsonText json = JsonText::object();
  json.add(custom ? "custom_provider" : "provider", rule.provider);
  if (rule.sign == Sign::once) json.add("sign", "once");
  return json;
}

JsonText json_of(const KeyGenerations& keys) {
  JsonText list = JsonText::array();
  for (const TimedKey& key : keys) {
    JsonText entry = JsonText::object();
    entry.add("file", key.file);
    if (key.from != WallTime{}) entry.add("from", format_time(key.from));
    if (key.until != end_of_time) entry.add("until", format_time(key.until));
    list.push(entry);
  }
  return list;
}

JsonText json_of(const DirectionPolicy& link) {
  JsonText json = json_of(link.rule);
  if (!link.keys.empty()) json.add("keys", json_of(link.keys));
  return json;
}

JsonText json_of(const Manifest& manifest) {
  JsonText top = JsonText::object();
  const auto add_unless_empty = [&](std::string_view field, const JsonText& list) {
    if (!list.empty()) top.add(field, list);
  };
  top.add("version", JsonText::number(1)).add("principal", manifest.principal.name());
  for (const Purpose purpose : {Purpose::signing, Purpose::encryption}) {
    if (const auto& files = manifest.identity(purpose)) {
      top.add(to_string(purpose),
              JsonText::object().add("certificate", files->certificate).add("key", files->key));
    }
  }
  JsonText roots = JsonText::array();
  for (const Manifest::RootFile& root : manifest.roots) {
    JsonText entry = JsonText::object().add("certificate", root.certificate);
    if (!root.names.empty()) entry.add("names", JsonText::strings(root.names));
    roots.push(entry);
  }
  add_unless_empty("roots", roots);
  add_unless_empty("intermediates", JsonText::strings(manifest.intermediates));
  add_unless_empty("crls", JsonText::strings(manifest.crls));
  if (manifest.refuse_stale_crl) top.add("stale_crl", "refuse");
  if (manifest.has_default) top.add("default", json_of(manifest.policy.fallback));
  JsonText peers = JsonText::object();
  for (const auto* peer : manifest.sorted_peers()) {
    peers.add(peer->first.name(), JsonText::object()
                                      .add("to", json_of(peer->second.to))
                                      .add("from", json_of(peer->second.from)));
  }
  top.add("peers", peers);
  add_unless_empty("cluster_keys", json_of(manifest.cluster_keys));
  return top;
}

std::vector<Principal> read_named_peers(const Path& file) {
  std::vector<Principal> peers;
  if (!path_exists(file)) return peers;
  const Secret text = decode_text(read_file(file));
  for (std::string_view line : lines_of(text_of(text.view()))) {
    line.remove_prefix(std::min(line.find_first_not_of(" \t"), line.size()));
    line = line.substr(0, line.find_last_not_of(" \t") + 1);
    if (!line.empty()) peers.push_back(blaming(file, [&] { return Principal(line); }));
  }
  return peers;
}

}  // namespace

void require_keystore(const Path& folder) {
  if (path_exists(folder / keystore_manifest)) return;
  if (path_exists(folder / authority_manifest)) fail_at(folder, "it is a CA, not a keystore");
  if (foreign_files_in(folder)) {
    fail_at(folder, "another system keeps it, and it has no vouch.json, so it cannot be changed");
  }
  if (folder.filename() == keystore_manifest) fail_at(folder, "name the folder, not this file");
  fail_at(folder, std::string(path_exists(folder) ? "it is not a keystore: it has no vouch.json"
                                                  : "there is no such keystore") +
                      "; make one with vouch-keytool join, issue, init or import");
}

Manifest Manifest::read(const Path& folder, const OnFault& on_fault) {
  require_keystore(folder);
  // Read first and written last, so that a peer who is being added is never taken as removed.
  std::optional<std::vector<Principal>> named;
  try {
    named = read_named_peers(folder / named_peers_file);
  } catch (const Error& error) {
    if (!on_fault) throw;
    on_fault(error);
  }
  Manifest manifest = manifest_from(JsonFile(folder / keystore_manifest).top());
  manifest.knows_named_peers = named.has_value();
  if (!named) return manifest;
  for (const Principal& peer : *named) manifest.policy.peers.try_emplace(peer);
  return manifest;
}

void Manifest::write(const Path& folder, const Path& like) const {
  const Path file = folder / keystore_manifest;
  write_file(file, bytes_of(json_of(*this).indented()), Access::everyone, like);
  std::string names;
  for (const auto* peer : sorted_peers()) names.append(peer->first.name()).append("\n");
  if (!knows_named_peers) return;
  // Even an empty list shows that there was a manifest, beside files that could open without one.
  if (names.empty() && !foreign_pair_in(folder)) return;
  write_file(folder / named_peers_file, bytes_of(names), Access::everyone, file);
}

std::vector<const std::pair<const Principal, PeerPolicy>*> Manifest::sorted_peers() const {
  std::vector<const std::pair<const Principal, PeerPolicy>*> sorted;
  sorted.reserve(policy.peers.size());
  for (const auto& peer : policy.peers) sorted.push_back(&peer);
  std::ranges::sort(sorted, [](auto* a, auto* b) { return a->first.name() < b->first.name(); });
  return sorted;
}

std::vector<const TimedKey*> Manifest::secret_keys() const {
  std::vector<const TimedKey*> all;
  for (const auto& [name, peer] : policy.peers) {
    for (const DirectionPolicy* link : {&peer.to, &peer.from}) {
      for (const TimedKey& key : link->keys) all.push_back(&key);
    }
  }
  for (const TimedKey& key : cluster_keys) all.push_back(&key);
  return all;
}

std::vector<std::string> Manifest::trust_files() const {
  std::vector<std::string> files = intermediates;
  files.insert(files.end(), crls.begin(), crls.end());
  for (const RootFile& root : roots) files.push_back(root.certificate);
  return files;
}

}  // namespace vouch::detail
