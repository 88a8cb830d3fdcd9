// Finding the one PKCS #11 token that a URI names. Failures are Error{Code::bad_configuration}.
#pragma once

#include <string>
#include <vector>

#include "core/internal/crypto/hash.hpp"

// Last, because Cryptoki's header defines macros with names such as `value` and `count`.
#include <p11-kit/p11-kit.h>
#include <p11-kit/uri.h>

namespace vouch::detail {

[[noreturn]] void token_fails(const std::string& problem);
void check_token(CK_RV result, const char* action);

struct TokenSlot {
  CK_FUNCTION_LIST* module;
  CK_SLOT_ID id;
  CK_FLAGS token_flags;
  Bytes token_name;  ///< Tells this token from any other.
};

/// The module that the URI names, or else all that are registered with p11-kit. p11-kit counts a
/// module's users, so one key's end does not finalize it for another. Not thread-safe.
class TokenSlots {
 public:
  explicit TokenSlots(const std::string& uri);
  TokenSlots(const TokenSlots&) = delete;
  TokenSlots& operator=(const TokenSlots&) = delete;
  ~TokenSlots();

  P11KitUri* uri() const { return uri_.get(); }
  /// Throws unless exactly one matches. It is valid as long as this object.
  TokenSlot find();

 private:
  void start_modules();
  bool matches(CK_FUNCTION_LIST* module) const;
  bool matches(CK_FUNCTION_LIST* module, CK_SLOT_ID slot) const;

  Owned<P11KitUri, p11_kit_uri_free> uri_;
  CK_FUNCTION_LIST* named_ = nullptr;
  CK_FUNCTION_LIST** registered_ = nullptr;
  std::vector<CK_FUNCTION_LIST*> started_;
};

}  // namespace vouch::detail
