#include "cli/keytool/report.hpp"

#include <algorithm>

#include "cli/keytool/findings.hpp"

namespace vouch::keytool {
namespace {

/// `lead` goes before the first line, and as many spaces before the others.
void print_outline(const Json& value, std::string lead) {
  for (const Json& item : value.items) {
    const bool is_list = value.kind == Json::Kind::array;
    const bool nested = item.kind == Json::Kind::array || item.kind == Json::Kind::object;
    std::string label = is_list ? "-" : item.name + ":";
    std::replace(label.begin(), label.end(), '_', ' ');
    if (item.kind == Json::Kind::null || (nested && item.items.empty())) continue;
    if (!nested) {
      say(std::string(lead).append(label).append(" ").append(printable(item.text, 4096)));
    } else if (is_list) {
      print_outline(item, lead + "- ");
    } else {
      say(lead + label);
      print_outline(item, std::string(lead.size() + 2, ' '));
    }
    lead.assign(lead.size(), ' ');
  }
}

template <class T>
Json report_on_each(const std::vector<T>& items) {
  Json list = Json::array();
  for (const T& item : items) list.push(report_on(item));
  return list;
}

const char* protection_of(const StoredKey& key) {
  if (key.form == StoredKey::Form::token) return "token";
  return key.form == StoredKey::Form::encrypted ? "passphrase" : "none";
}

Json report_on_rule(const Rule& rule) {
  Json report = Json::object().add("provider", rule.provider);
  if (rule.provider == signature_name)
    report.add("sign", rule.sign == Sign::once ? "once" : "each");
  return report;
}

Json report_on_keys(const KeyGenerations& keys) {
  Json list = Json::array();
  for (const TimedKey& key : keys) {
    list.push(Json::object()
                  .add("id", key.secret.empty() ? Json() : Json(to_hex(key.id)))
                  .add("file", key.file));
    if (key.from != WallTime{}) list.items.back().add("from", format_time(key.from));
    if (key.until != end_of_time) list.items.back().add("until", format_time(key.until));
  }
  return list;
}

Json report_on_identity(const Path& folder, const Manifest& manifest, Purpose purpose) {
  const auto& files = manifest.identity(purpose);
  if (!files) return {};
  Passphrases none;
  return report_on(manifest.read_chain(folder, purpose).front())
      .add("file", files->certificate)
      .add("key_protection", protection_of(read_keys(folder, files->key, none).front()));
}

}  // namespace

void print_report(const Json& report, const Arguments& arguments) {
  if (!arguments.has("--json")) return print_outline(report, "");
  std::string text = report.dump();
  text.pop_back();
  say(text);
}

std::string use_of(const Certificate& certificate) {
  if (certificate.is_authority()) return "ca";
  for (const Purpose purpose : {Purpose::signing, Purpose::encryption}) {
    if (certificate.unfit_for(purpose) == nullptr) return std::string(to_string(purpose));
  }
  return "none";
}

Json report_on(const Certificate& certificate) {
  return Json::object()
      .add("name", certificate.name().text)
      .add("use", use_of(certificate))
      .add("key", describe_key(*certificate.public_key()))
      .add("issuer", certificate.issuer())
      .add("serial", certificate.serial())
      .add("not_before", format_time(certificate.not_before()))
      .add("not_after", format_time(certificate.not_after()))
      .add("sha256", to_hex(sha256(certificate.der())));
}

Json report_on(const Crl& crl) {
  Json revoked = Json::array();
  for (const Crl::Entry& entry : crl.entries()) revoked.push(entry.serial);
  const WallTime next = crl.next_update();
  return Json::object()
      .add("issuer", crl.issuer())
      .add("number", Json::number(crl.number()))
      .add("this_update", format_time(crl.this_update()))
      .add("next_update", next == end_of_time ? Json() : Json(format_time(next)))
      .add("revoked", std::move(revoked));
}

Json report_on(const Material& material) {
  Json requests = Json::array();
  for (const Bytes& der : material.requests) {
    const CertificateRequest request = CertificateRequest::parse(der);
    requests.push(Json::object()
                      .add("name", request.principal.name())
                      .add("signing_key", describe_key(*request.signing_key))
                      .add("encryption_key", request.encryption_key
                                                 ? Json(describe_key(*request.encryption_key))
                                                 : Json()));
  }
  Json keys = Json::array();
  for (const StoredKey& stored : material.keys) {
    Passphrases none;
    const bool readable = stored.form == StoredKey::Form::plain;
    keys.push(Json::object()
                  .add("key", readable ? Json(describe_key(*stored.open(none).key)) : Json())
                  .add("key_protection", protection_of(stored)));
  }
  Json others = Json::array();
  for (const PemBlock& block : material.others) others.push(block.label);
  return Json::object()
      .add("type", "file")
      .add("certificates", report_on_each(material.certificates))
      .add("crls", report_on_each(material.crls))
      .add("requests", std::move(requests))
      .add("private_keys", std::move(keys))
      .add("other_blocks", std::move(others));
}

Json report_on(const AuthorityFolder& ca) {
  return Json::object()
      .add("type", "ca")
      .add("certificate", report_on(ca.certificate()))
      .add("parents", report_on_each(Chain(ca.chain.begin() + 1, ca.chain.end())))
      .add("crl", report_on(ca.crl));
}

Json report_on(const Evidence& evidence) {
  const auto half = [&](const Evidence::Signed& part) {
    const bool is_text = evidence.envelope != Envelope::binary && is_utf8(text_of(part.payload));
    return Json::object()
        .add("control_hex", to_hex(part.control))
        .add(is_text ? "payload" : "payload_hex",
             is_text ? std::string(text_of(part.payload)) : to_hex(part.payload));
  };
  return Json::object()
      .add("type", "evidence")
      .add("caller", evidence.caller.name())
      .add("owner", evidence.owner.name())
      .add("service", evidence.service)
      .add("context", to_hex(evidence.transcript))
      .add("seq", Json::number(evidence.seq))
      .add("level", to_string(evidence.level))
      .add("envelope", to_string(evidence.envelope))
      .add("request", half(evidence.request))
      .add("reply", half(evidence.reply));
}

Json report_on_peers(const Path& folder, Manifest manifest) {
  manifest.read_secret_keys(folder);
  Json peers = Json::array();
  for (const auto* peer : manifest.sorted_peers()) {
    Json report = Json::object().add("name", peer->first.name());
    for (const Role self : {Role::caller, Role::owner}) {
      const Link& link = peer->second.link(self);
      report.add(self == Role::caller ? "to" : "from",
                 report_on_rule(link.rule).add("keys", report_on_keys(link.keys)));
    }
    peers.push(std::move(report));
  }
  return peers;
}

Json report_on_keystore(const Path& folder) {
  Manifest manifest = Manifest::read(folder);
  read_cluster_keys(folder, manifest.cluster_keys);
  const TrustSet trust = manifest.read_trust(folder);
  Json roots = Json::array();
  for (const TrustSet::Root& root : trust.roots) {
    roots.push(report_on(root.certificate).add("names", Json::strings(root.names)));
  }
  Json crls = Json::array();
  for (const TrustSet::Revocations& list : trust.crls) crls.push(report_on(list.crl));
  const Findings findings = Findings::of(folder, manifest, trust);
  return Json::object()
      .add("type", "keystore")
      .add("principal", manifest.principal.name())
      .add("signing", report_on_identity(folder, manifest, Purpose::signing))
      .add("encryption", report_on_identity(folder, manifest, Purpose::encryption))
      .add("roots", std::move(roots))
      .add("intermediates", report_on_each(trust.intermediates))
      .add("crls", std::move(crls))
      .add("stale_crl", trust.refuse_stale_crl ? "refuse" : "use")
      .add("default", report_on_rule(manifest.policy.fallback))
      .add("peers", report_on_peers(folder, manifest))
      .add("cluster_keys", report_on_keys(manifest.cluster_keys))
      .add("problems", Json::strings(findings.problems))
      .add("warnings", Json::strings(findings.warnings));
}

}  // namespace vouch::keytool
