#include "cli/keytool/key_export.hpp"

#include "core/internal/crypto/aead.hpp"
#include "core/internal/crypto/secret.hpp"
#include "vouch/core/detail/buffer.hpp"

namespace vouch::keytool {
namespace {

constexpr std::uint8_t export_version = 1;
constexpr std::size_t export_salt_size = 16;

/// The version fixes scrypt's cost (128 MiB), so that a file cannot ask for more.
Secret export_key(const Secret& passphrase, ByteView salt) {
  Secret key(Aead::key_size);
  must(EVP_PBE_scrypt(text_of(passphrase.view()).data(), passphrase.size(), salt.data(),
                      salt.size(), 1 << 17, 8, 1, 256 << 20, key.writable().data(), key.size()),
       "derive a key from a passphrase");
  return key;
}

Bytes export_context() { return labelled("vouch/1 shared key export"); }

}  // namespace

Secret KeyExport::seal(const Secret& passphrase) const {
  SystemRandom random;
  const Secret salt = random_secret(random, export_salt_size);
  const Secret plain = join_secrets({bytes_of(caller.name()), bytes_of(owner.name()), key.view()});
  Buffer out;
  out.put_u8(export_version);
  out.put(salt.view());
  out.put(seal_box(export_key(passphrase, salt.view()), export_context(), plain.view(), random));
  return to_pem(label, out.view());
}

KeyExport KeyExport::open(ByteView sealed, const Path& file, Passphrases& passphrases) {
  if (sealed.size() <= 1 + export_salt_size || sealed[0] != export_version) {
    fail_at(file, "it is damaged, or was exported by a later release of Vouch");
  }
  Secret plain;
  passphrases.unlock(shown(file), [&](const Secret& passphrase) {
    plain = open_box(export_key(passphrase, sealed.subspan(1, export_salt_size)), export_context(),
                     sealed.subspan(1 + export_salt_size))
                .value_or(Secret());
    return !plain.empty();
  });
  return blaming(file, [&] {
    Reader in(plain.view(), "the exported key");
    KeyExport opened{Principal(in.text_field()), Principal(in.text_field()), Secret(in.field())};
    in.expect_end();
    if (opened.key.size() != TimedKey::size) in.fail("is not 32 bytes long");
    return opened;
  });
}

}  // namespace vouch::keytool
