// Small readings of OpenSSL's results, which certificates and CRLs share.
#pragma once

#include <openssl/err.h>
#include <openssl/x509.h>

#include <ctime>

#include "pki/internal/time.hpp"

namespace vouch::detail {

/// The start of 1970 if the time is malformed, which chain verification then refuses.
inline WallTime time_of(const ASN1_TIME* time) {
  std::tm utc{};
  if (time == nullptr || ASN1_TIME_to_tm(time, &utc) != 1) return {};
  return WallTime(std::chrono::seconds(timegm(&utc)));
}

/// For OpenSSL's checks, which leave a reason in the thread's queue when they fail.
inline bool passed(int result) {
  if (result != 1) ERR_clear_error();
  return result == 1;
}

inline bool are_twins(const X509* a, const X509* b) {
  return X509_NAME_cmp(X509_get_subject_name(a), X509_get_subject_name(b)) == 0 &&
         passed(EVP_PKEY_eq(X509_get0_pubkey(a), X509_get0_pubkey(b)));
}

}  // namespace vouch::detail
