#include "transport/src/redis/wrapping.hpp"

#include <algorithm>

#include "core/internal/crypto/aead.hpp"
#include "core/internal/crypto/hash.hpp"
#include "text/internal/quoting.hpp"

namespace vouch::detail {
namespace {

constexpr std::size_t cluster_key_id_size = sizeof(ClusterKey::id);

}  // namespace

std::vector<ClusterKey> Wrapper::cluster_keys() const {
  return keys_->current()->cluster_keys(
      std::chrono::floor<std::chrono::seconds>(std::chrono::system_clock::now()));
}

void Wrapper::check_keys() const {
  if (!keys_) throw Error(Code::bad_configuration, "a server with a store needs a keystore");
  if (!cluster_keys().empty()) return;
  throw Error(Code::bad_configuration,
              "the keystore of " + quote(keys_->principal().name()) +
                  " has no cluster key, which a shared store needs; make one with `vouch-keytool "
                  "cluster-key KEYSTORE`, and copy the keystore to every replica");
}

ByteView Wrapper::cluster_key_id(ByteView wrapped) {
  return wrapped.first(std::min(wrapped.size(), cluster_key_id_size));
}

Bytes Wrapper::record_label(const ContextId& id, std::string_view epoch) const {
  return labelled("vouch/1 stored context",
                  {bytes_of(keys_->principal().name()), bytes_of(epoch), id});
}

Bytes Wrapper::sealing_key_label(std::string_view gate) const {
  return labelled("vouch/1 stored sealing key",
                  {bytes_of(keys_->principal().name()), bytes_of(gate)});
}

// Each label has a key of its own, so a cluster key never nears GCM's limit on random nonces.
Bytes Wrapper::wrap(const Secret& value, ByteView label) {
  const std::vector<ClusterKey> keys = cluster_keys();
  if (keys.empty()) throw Error(Code::unavailable, "the server has no cluster key");
  Buffer wrapped(keys.front().id);
  wrapped.put(seal_box(hkdf_expand(keys.front().key, label), {}, value.view(), random_));
  return wrapped.to_bytes();
}

Secret Wrapper::unwrap(ByteView wrapped, ByteView label) const {
  for (const ClusterKey& key : cluster_keys()) {
    if (!std::ranges::equal(key.id, cluster_key_id(wrapped))) continue;
    auto value = open_box(hkdf_expand(key.key, label), {}, wrapped.subspan(cluster_key_id_size));
    if (!value) throw Error(Code::unknown_context, "the store holds a key that has been altered");
    return std::move(*value);
  }
  throw Error(Code::unknown_context,
              "this replica lacks the cluster key that the context was stored under: the key has "
              "been dropped, or the replicas' keystores differ");
}

Bytes Wrapper::wrap_record(const ContextRecord& record, std::string_view epoch) {
  return wrap(
      join_secrets({bytes_of(record.caller.name()), bytes_of(record.service),
                    bytes_of(record.provider), record.credential, record.h2, record.root.view()}),
      record_label(record.id, epoch));
}

ContextRecord Wrapper::unwrap_record(ByteView wrapped, const ContextId& id,
                                     std::string_view epoch) const {
  const Secret value = unwrap(wrapped, record_label(id, epoch));
  Reader parts(value.view(), "the stored context");
  return {id,
          Principal(parts.text_field()),
          std::string(parts.text_field()),
          std::string(parts.text_field()),
          to_bytes(parts.field()),
          Reader(parts.field(), "the stored context").take_array<Digest().size()>(),
          Secret(parts.field())};
}

Bytes Wrapper::wrap_sealing_key(const Secret& key, std::string_view gate) {
  return wrap(key, sealing_key_label(gate));
}

Secret Wrapper::unwrap_sealing_key(ByteView wrapped, std::string_view gate) const {
  return unwrap(wrapped, sealing_key_label(gate));
}

}  // namespace vouch::detail
