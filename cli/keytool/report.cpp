#include "cli/keytool/report.hpp"

#include <algorithm>

#include "cli/keytool/findings.hpp"
#include "text/internal/json.hpp"

namespace vouch::keytool {
namespace {

/// `lead` goes before the first line, and as many spaces before the others.
void print_outline(JsonValue value, std::string lead) {
  for (JsonValue item = value.first(); item; item = item.next()) {
    const bool is_list = value.is(JsonKind::array);
    const bool nested = item.is(JsonKind::array) || item.is(JsonKind::object);
    std::string label = is_list ? "-" : std::string(item.key()) + ":";
    std::replace(label.begin(), label.end(), '_', ' ');
    if (item.is(JsonKind::null) || (nested && item.size() == 0)) continue;
    if (!nested) {
      say(std::string(lead).append(label).append(" ").append(printable(item.text(), 4096)));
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
JsonText report_on_each(const std::vector<T>& items) {
  JsonText list = JsonText::array();
  for (const T& item : items) list.push(report_on(item));
  return list;
}

const char* protection_of(const StoredKey& key) {
  if (key.form == StoredKey::Form::token) return "token";
  return key.form == StoredKey::Form::encrypted ? "passphrase" : "none";
}

JsonText report_on_rule(const Rule& rule) {
  JsonText report = JsonText::object().add("provider", rule.provider);
  if (rule.provider == signature_name)
    report.add("sign", rule.sign == Sign::once ? "once" : "each");
  return report;
}

JsonText report_on_keys(const KeyGenerations& keys) {
  JsonText list = JsonText::array();
  for (const TimedKey& key : keys) {
    JsonText entry = JsonText::object();
    entry.add("id", key.secret.empty() ? JsonText() : JsonText(to_hex(key.id)));
    entry.add("file", key.file);
    if (key.from != WallTime{}) entry.add("from", format_time(key.from));
    if (key.until != end_of_time) entry.add("until", format_time(key.until));
    list.push(entry);
  }
  return list;
}

JsonText report_on_identity(const Path& folder, const Manifest& manifest, Purpose purpose) {
  const auto& files = manifest.identity(purpose);
  if (!files) return {};
  Passphrases none;
  return report_on(manifest.read_chain(folder, purpose).front())
      .add("file", files->certificate)
      .add("key_protection", protection_of(read_keys(folder, files->key, none).front()));
}

}  // namespace

void print_report(const JsonText& report, const Arguments& arguments) {
  if (!arguments.has("--json")) return print_outline(JsonDocument(report.compact()).root(), "");
  std::string text = report.indented();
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

JsonText report_on(const Certificate& certificate) {
  return JsonText::object()
      .add("name", certificate.name().text)
      .add("use", use_of(certificate))
      .add("key", describe_key(*certificate.public_key()))
      .add("issuer", certificate.issuer())
      .add("serial", certificate.serial())
      .add("not_before", format_time(certificate.not_before()))
      .add("not_after", format_time(certificate.not_after()))
      .add("sha256", to_hex(sha256(certificate.der())));
}

JsonText report_on(const Crl& crl) {
  JsonText revoked = JsonText::array();
  for (const Crl::Entry& entry : crl.entries()) revoked.push(entry.serial);
  const WallTime next = crl.next_update();
  return JsonText::object()
      .add("issuer", crl.issuer())
      .add("number", JsonText::number(crl.number()))
      .add("this_update", format_time(crl.this_update()))
      .add("next_update", next == end_of_time ? JsonText() : JsonText(format_time(next)))
      .add("revoked", revoked);
}

JsonText report_on(const Material& material) {
  JsonText requests = JsonText::array();
  for (const Bytes& der : material.requests) {
    const CertificateRequest request = CertificateRequest::parse(der);
    requests.push(JsonText::object()
                      .add("name", request.principal.name())
                      .add("signing_key", describe_key(*request.signing_key))
                      .add("encryption_key", request.encryption_key
                                                 ? JsonText(describe_key(*request.encryption_key))
                                                 : JsonText()));
  }
  JsonText keys = JsonText::array();
  for (const StoredKey& stored : material.keys) {
    Passphrases none;
    const bool readable = stored.form == StoredKey::Form::plain;
    keys.push(
        JsonText::object()
            .add("key", readable ? JsonText(describe_key(*stored.open(none).key)) : JsonText())
            .add("key_protection", protection_of(stored)));
  }
  JsonText others = JsonText::array();
  for (const PemBlock& block : material.others) others.push(block.label);
  return JsonText::object()
      .add("type", "file")
      .add("certificates", report_on_each(material.certificates))
      .add("crls", report_on_each(material.crls))
      .add("requests", requests)
      .add("private_keys", keys)
      .add("other_blocks", others);
}

JsonText report_on(const AuthorityFolder& ca) {
  return JsonText::object()
      .add("type", "ca")
      .add("certificate", report_on(ca.certificate()))
      .add("parents", report_on_each(Chain(ca.chain.begin() + 1, ca.chain.end())))
      .add("crl", report_on(ca.crl));
}

JsonText report_on(const Evidence& evidence) {
  const auto half = [&](const Evidence::Signed& part) {
    const bool is_text = evidence.envelope != Envelope::binary && is_utf8(text_of(part.payload));
    return JsonText::object()
        .add("control_hex", to_hex(part.control))
        .add(is_text ? "payload" : "payload_hex",
             is_text ? std::string(text_of(part.payload)) : to_hex(part.payload));
  };
  return JsonText::object()
      .add("type", "evidence")
      .add("caller", evidence.caller.name())
      .add("owner", evidence.owner.name())
      .add("service", evidence.service)
      .add("context", to_hex(evidence.transcript))
      .add("seq", JsonText::number(evidence.seq))
      .add("level", to_string(evidence.level))
      .add("envelope", to_string(evidence.envelope))
      .add("request", half(evidence.request))
      .add("reply", half(evidence.reply));
}

JsonText report_on_peers(const Path& folder, Manifest manifest) {
  manifest.read_secret_keys(folder);
  JsonText peers = JsonText::array();
  for (const auto* peer : manifest.sorted_peers()) {
    JsonText report = JsonText::object().add("name", peer->first.name());
    for (const Role self : {Role::caller, Role::owner}) {
      const DirectionPolicy& link = peer->second.link(self);
      report.add(self == Role::caller ? "to" : "from",
                 report_on_rule(link.rule).add("keys", report_on_keys(link.keys)));
    }
    peers.push(report);
  }
  return peers;
}

JsonText report_on_keystore(const Path& folder) {
  Manifest manifest = Manifest::read_or_infer(folder);
  read_cluster_keys(folder, manifest.cluster_keys);
  const TrustSet trust = manifest.read_trust(folder);
  JsonText roots = JsonText::array();
  for (const TrustSet::Root& root : trust.roots) {
    roots.push(report_on(root.certificate).add("names", JsonText::strings(root.names)));
  }
  JsonText crls = JsonText::array();
  for (const TrustSet::Revocations& list : trust.crls) crls.push(report_on(list.crl));
  const Findings findings = Findings::of(folder, manifest, trust);
  return JsonText::object()
      .add("type", "keystore")
      .add("principal", manifest.principal.name())
      .add("signing", report_on_identity(folder, manifest, Purpose::signing))
      .add("encryption", report_on_identity(folder, manifest, Purpose::encryption))
      .add("roots", roots)
      .add("intermediates", report_on_each(trust.intermediates))
      .add("crls", crls)
      .add("stale_crl", trust.refuse_stale_crl ? "refuse" : "use")
      .add("default", report_on_rule(manifest.policy.fallback))
      .add("peers", report_on_peers(folder, manifest))
      .add("cluster_keys", report_on_keys(manifest.cluster_keys))
      .add("problems", JsonText::strings(findings.problems))
      .add("warnings", JsonText::strings(findings.warnings));
}

}  // namespace vouch::keytool
