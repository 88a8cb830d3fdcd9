// A CA as a service (docs/reference/enrolment.md). Certificates, requests and CRLs travel as DER.
#pragma once

#include "vouch/services/method.hpp"
#include "vouch/services/stream.hpp"

namespace vouch::keytool {

using Ders = std::vector<Bytes>;

struct Welcome {
  /// For signing, for encryption, and then the CA's own up to the root.
  Ders certificates;
  Ders crls;
};
BOOST_DESCRIBE_STRUCT(Welcome, (), (certificates, crls))

struct Enrolment {
  static constexpr std::string_view name = "Enrolment";

  /// Only for the holder of an invitation, who may call nothing else.
  AuthEnc<Welcome(Bytes)> join{"Join", {"request"}, idempotent};
  /// Gives the newest certificate for each one's key, which is a new one only if that was due.
  AuthEnc<Ders(Ders)> renew{"Renew", {"certificates"}, idempotent};
  /// The CRLs of the CA and its parents, or none if `known` is their digest_of().
  AuthEnc<Ders(Bytes)> crls{"Crls", {"known"}, idempotent};
  /// The same, whenever they change.
  AuthEnc<Stream<Ders>(Bytes)> follow{"Follow", {"known"}};
};

}  // namespace vouch::keytool
