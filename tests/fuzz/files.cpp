// What users write or keep: a keystore's manifest and list of peers, PEM, DER and PKCS #12 files,
// access rules, evidence, addresses and the store's URL. Nothing that they name is opened.
#include "keys/internal/folder/manifest.hpp"
#include "pki/internal/material.hpp"
#include "services/src/gate.hpp"
#include "tests/fuzz/targets.hpp"
#include "text/internal/quoting.hpp"
#include "transport/src/redis/url.hpp"
#include "vouch/core/evidence.hpp"

namespace vouch::test {
namespace {

template <class Read>
void read_or_explain(Read read) {
  try {
    read();
  } catch (const Error& error) {
    require(detail::is_printable(error.message()), "an error is one printable line");
  }
}

void read_manifest(ByteView manifest, ByteView peers) {
  scratch_file(detail::named_peers_file, peers);
  const auto folder = scratch_file(detail::keystore_manifest, manifest).parent_path();
  read_or_explain([&] { detail::Manifest::read(folder); });
}

void read_material(ByteView content) {
  read_or_explain([&] {
    detail::Passphrases none;
    const auto material = detail::Material::parse(Secret(content), "file", none);
    for (const detail::Crl& crl : material.crls) crl.entries();
    for (const detail::StoredKey& key : material.keys) {
      if (key.form == detail::StoredKey::Form::plain) key.open(none);
    }
    if (material.certificates.empty()) return;
    const Secret written(bytes_of(detail::to_pem(material.certificates)));
    require(detail::Material::parse(written, "file", none).certificates == material.certificates,
            "certificates that were read can be written and read again");
  });
}

void read_addresses(std::string_view text) {
  std::vector<detail::Address> addresses;
  accepts([&] { addresses = detail::parse_addresses(text, "Bank"); });
  for (const detail::Address& address : addresses) {
    require((address.authority() + address.path()).find_first_of("\r\n") == std::string::npos ||
                !address.is_http(),
            "an address cannot end an HTTP header");
    // Where a socket's path ends depends on the file system, and escapes can add to the length.
    const std::string written = address.to_string();
    if (address.scheme == detail::Scheme::unix_socket ||
        written.size() > detail::max_address_size) {
      continue;
    }
    require(detail::parse_address(written) == address, "an address reads back the same");
  }
}

void read_evidence(ByteView bytes) {
  Evidence evidence;
  if (!accepts([&] { evidence = Evidence::parse(bytes); })) return;
  require(std::ranges::equal(evidence.serialize(), bytes), "evidence has one spelling");
  require(evidence.request_statement() != evidence.reply_statement(), "the statements differ");
}

void read_rules(ByteView json) {
  const auto service = std::make_shared<detail::ServiceDescription>();
  service->name = "Bank";
  service->methods = {{"Balance", Level::auth}, {"Hours", Level::none}};
  accepts([&] {
    const detail::Gate gate(AccessRules::from_file(scratch_file("rules.json", json)), service);
    for (const detail::MethodDescription& method : service->methods) {
      require(!gate.allows(method, {}) || gate.allows(method, Principal("Alice")),
              "what is open to strangers is open to principals");
    }
  });
}

void read_store_urls([[maybe_unused]] std::string_view text) {
#if VOUCH_WITH_REDIS
  read_or_explain([&] {
    for (const detail::RedisUrl& url : detail::parse_redis_urls(text)) {
      require(url.address.port != 0 && !url.address.host.empty(), "a store has a host and a port");
    }
  });
#endif
}

}  // namespace

void fuzz_files(ByteView bytes) {
  Choices in(bytes);
  const std::size_t which = in.below(7);
  if (which == 0) read_manifest(in.rest(), {});
  if (which == 1) read_manifest(bytes_of(R"({"version": 1, "principal": "Bob"})"), in.rest());
  if (which == 2) read_material(in.rest());
  if (which == 3) read_rules(in.rest());
  if (which == 4) read_evidence(in.rest());
  if (which == 5) read_addresses(text_of(in.rest()));
  if (which == 6) read_store_urls(text_of(in.rest()));
}

}  // namespace vouch::test
