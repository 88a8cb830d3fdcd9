// What a keystore's CRLs say of a path, which runs from a principal's certificate to a root and has
// passed every other check. A root is trusted as it is, so no CRL speaks for it.
#pragma once

#include "keys/internal/certificates/trust_set.hpp"

namespace vouch::detail {

class RevocationCheck {
 public:
  struct Revoked {
    std::size_t depth;
    WallTime at;
  };
  /// A certificate on the path that fresh CRLs do not cover.
  struct Gap {
    std::size_t depth;
    bool is_stale;  ///< If not, no CRL covers it at all.
    std::string why;
  };

  /// The set and the path must outlive it.
  RevocationCheck(const TrustSet& set, const Chain& path, WallTime now)
      : set_(set), path_(path), now_(now) {}

  std::optional<Revoked> find_revoked();
  const std::vector<Gap>& gaps();
  /// When the answers so far may change with no change to the set.
  WallTime valid_until() const;

 private:
  bool may_speak_for(const TrustSet::Revocations& list, std::size_t depth) const;
  bool listing_counts(const TrustSet::Revocations& list, std::size_t depth);
  bool is_in_scope(const Crl& crl, std::size_t depth) const;

  const TrustSet& set_;
  const Chain& path_;
  WallTime now_;
  std::optional<std::vector<Gap>> gaps_;
};

}  // namespace vouch::detail
