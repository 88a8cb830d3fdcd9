// A CA's folder with its registrar, and ways to act on it behind the registrar's back.
#pragma once

#include "cli/keytool/ca/layout.hpp"
#include "cli/keytool/online/joining.hpp"
#include "cli/keytool/online/registrar.hpp"
#include "tests/keys/workshop.hpp"
#include "tests/support/checks.hpp"

namespace vouch::test {

using namespace std::chrono_literals;
using detail::Certificate;
using detail::Chain;
using detail::Crl;
using detail::Invitation;
using detail::KeyHandle;
using detail::Passphrases;
using detail::Period;
using detail::Purpose;
using detail::read_wall_clock;
using keytool::ActiveAuthority;
using keytool::AuthorityFolder;

inline std::vector<Bytes> ders(const Chain& certificates) {
  std::vector<Bytes> all;
  for (const Certificate& certificate : certificates) all.push_back(certificate.der());
  return all;
}

inline boost::test_tools::assertion_result holds(const std::string& text, std::string_view part) {
  boost::test_tools::assertion_result result(text.find(part) != std::string::npos);
  result.message() << "in: " << text;
  return result;
}

struct KeyPair {
  KeyHandle signing = detail::generate_key(Purpose::signing);
  KeyHandle encryption = detail::generate_key(Purpose::encryption);

  Bytes request(const char* name = "whoever") const {
    return detail::CertificateRequest::make(Principal(name), *detail::software_signing_key(signing),
                                            *encryption);
  }
};

/// Well into their last third, with hours to go.
inline Period due_period() { return {read_wall_clock() - 30h, read_wall_clock() + 2h}; }
inline Period lapsed_period() { return {read_wall_clock() - 30h, read_wall_clock() - 2h}; }

class Office : public Workshop {
 public:
  keytool::Log log() {
    return [this](const std::string& line) {
      const std::lock_guard lock(mutex_);
      logged_ += line + "\n";
    };
  }
  std::string logged() const {
    const std::lock_guard lock(mutex_);
    return logged_;
  }

  keytool::Registrar registrar(const char* ca = "ca") {
    return {path(ca), Passphrases(), 24h, log()};
  }
  AuthorityFolder authority(const char* ca = "ca") const { return AuthorityFolder::read(path(ca)); }
  detail::Issuer issuer(const char* ca = "ca") const {
    const auto key = detail::Material::read(path(ca) / keytool::ca_key_file).keys.at(0);
    Passphrases none;
    return {authority(ca).certificate(), key.open(none).signer};
  }

  Invitation invite(const char* name, std::chrono::seconds life = 1h,
                    const std::string& address = "tcp://127.0.0.1:1") const {
    return keytool::LockedAuthority(path("ca")).invite(Principal(name), address, life);
  }

  Chain certificates_in(const std::string& keystore) const {
    return {detail::read_certificates(path(keystore + "/signing.crt")).front(),
            detail::read_certificates(path(keystore + "/encryption.crt")).front()};
  }

  /// Release 1.0 knows only issued/ and ca.crl.
  Chain issue_as_1_0(const std::string& name, const KeyPair& keys, Period period,
                     const char* ca = "ca") const {
    const detail::Issuer signer = issuer(ca);
    Chain pair{signer.certify(Principal(name), Purpose::signing, *keys.signing, period),
               signer.certify(Principal(name), Purpose::encryption, *keys.encryption, period)};
    std::filesystem::create_directories(path(ca) / keytool::issued_folder);
    for (const Certificate& each : pair) {
      write(keytool::issued_file(ca, each.serial()), detail::to_pem(Chain{each}));
    }
    return pair;
  }
  void revoke_as_1_0(const Chain& certificates) const {
    const Crl last = authority().crl;
    std::vector<Crl::Entry> entries = last.entries();
    for (const Certificate& each : certificates)
      entries.push_back({each.serial(), read_wall_clock()});
    write("ca/ca.crl", detail::to_pem(issuer().list_revoked(
                           entries, last.number() + 1, Period::starting(read_wall_clock(), 24h))));
  }

  /// Gives a keystore certificates that are due, in place of those that the CA has on record.
  void make_due(const std::string& keystore, Period period = due_period()) const {
    const Chain old = certificates_in(keystore);
    const KeyPair keys{old[0].public_key(), old[1].public_key()};
    const Chain pair = issue_as_1_0(old[0].name().text, keys, period);
    write(keystore + "/signing.crt", detail::to_pem(Chain{pair[0]}));
    write(keystore + "/encryption.crt", detail::to_pem(Chain{pair[1]}));
    for (const Certificate& each : old) {
      std::filesystem::remove(keytool::issued_file(path("ca"), each.serial()));
    }
    std::filesystem::remove_all(path("ca/index"));
  }

 private:
  mutable std::mutex mutex_;
  std::string logged_;
};

}  // namespace vouch::test
