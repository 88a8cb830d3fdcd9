// Takes the place of token.cpp when VOUCH_WITH_PKCS11 is off.
#include "pki/src/token.hpp"
#include "vouch/core/error.hpp"

namespace vouch::detail {

std::shared_ptr<const SigningKey> open_token_key(const std::string& /*uri*/,
                                                 const std::string& what,
                                                 Passphrases& /*passphrases*/,
                                                 const KeyHandle& /*expected*/) {
  throw Error(Code::bad_configuration,
              what + ": this build of Vouch has no PKCS #11; build with -DVOUCH_WITH_PKCS11=ON");
}

}  // namespace vouch::detail
