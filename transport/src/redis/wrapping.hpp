// Keys as Redis holds them: under the cluster key, and bound to their owner and their place.
#pragma once

#include "core/internal/context.hpp"
#include "core/internal/crypto/secret.hpp"

namespace vouch::detail {

/// A wrapped value is a cluster key's id and then a sealed box. The methods throw an Error:
/// Code::unavailable if there is no cluster key, and Code::unknown_context if a value will not
/// open.
class Wrapper {
 public:
  explicit Wrapper(std::shared_ptr<KeySource> keys) : keys_(std::move(keys)) {}

  /// Throws Error{Code::bad_configuration} unless there is a cluster key.
  void check_keys() const;
  static ByteView cluster_key_id(ByteView wrapped);

  Bytes wrap_record(const ContextRecord& record, std::string_view epoch);
  ContextRecord unwrap_record(ByteView wrapped, const ContextId& id, std::string_view epoch) const;

  /// A sealing key needs no epoch, since each challenge under it holds one.
  Bytes wrap_sealing_key(const Secret& key, std::string_view gate);
  Secret unwrap_sealing_key(ByteView wrapped, std::string_view gate) const;

 private:
  std::vector<ClusterKey> cluster_keys() const;
  Bytes record_label(const ContextId& id, std::string_view epoch) const;
  Bytes sealing_key_label(std::string_view gate) const;
  Bytes wrap(const Secret& value, ByteView label);
  Secret unwrap(ByteView wrapped, ByteView label) const;

  std::shared_ptr<KeySource> keys_;
  SystemRandom random_;
};

}  // namespace vouch::detail
