#include "pki/src/token.hpp"

#include <openssl/core_names.h>
#include <openssl/ec.h>
#include <openssl/param_build.h>

#include <algorithm>
#include <mutex>
#include <set>

#include "pki/internal/pem.hpp"
#include "text/internal/files.hpp"
#include "text/internal/quoting.hpp"

// Last, because it brings in Cryptoki's macros.
#include "pki/src/token_slots.hpp"

namespace vouch::detail {
namespace {

using BigNumber = Owned<BIGNUM, BN_free>;

BigNumber big_number(ByteView bytes) {
  return BigNumber(
      must(BN_bin2bn(bytes.data(), static_cast<int>(bytes.size()), nullptr), "read a number"));
}

/// Cryptoki gives r and s side by side.
Bytes ecdsa_signature_der(ByteView raw) {
  const Owned<ECDSA_SIG, ECDSA_SIG_free> signature(must(ECDSA_SIG_new(), "make a signature"));
  must(ECDSA_SIG_set0(signature.get(), big_number(raw.first(raw.size() / 2)).release(),
                      big_number(raw.subspan(raw.size() / 2)).release()),
       "make a signature");
  return to_der(signature.get(), i2d_ECDSA_SIG);
}

KeyHandle public_key_from(const char* type, OSSL_PARAM_BLD* builder) {
  const Owned<OSSL_PARAM, OSSL_PARAM_free> parameters(
      must(OSSL_PARAM_BLD_to_param(builder), "describe a key"));
  const KeyContext context(must(EVP_PKEY_CTX_new_from_name(nullptr, type, nullptr), "make a key"));
  must(EVP_PKEY_fromdata_init(context.get()), "make a key");
  EVP_PKEY* key = nullptr;
  if (EVP_PKEY_fromdata(context.get(), &key, EVP_PKEY_PUBLIC_KEY, parameters.get()) != 1) {
    take_openssl_reason();
    token_fails(signature_key_rule);
  }
  return Key(key);
}

/// A session with one token. Not thread-safe.
class TokenSession {
 public:
  TokenSession(TokenSlot slot, P11KitUri* uri)
      : uri_(uri), module_(slot.module), slot_(std::move(slot)) {
    check_token(module_->C_OpenSession(slot_.id, CKF_SERIAL_SESSION, nullptr, nullptr, &session_),
                "open a session");
  }
  TokenSession(const TokenSession&) = delete;
  TokenSession& operator=(const TokenSession&) = delete;
  ~TokenSession() { module_->C_CloseSession(session_); }

  const Bytes& token_name() const { return slot_.token_name; }
  bool needs_pin() const { return needs_login() && !has_pin_pad(); }

  void log_in(const Secret& pin) {
    if (needs_login()) present(pin, CKU_USER);
  }

  void find_private_key() {
    const std::vector<CK_OBJECT_HANDLE> keys = find(CKO_PRIVATE_KEY);
    if (keys.empty()) token_fails("the token has no such private key");
    if (keys.size() > 1) token_fails("several keys match; name one with object= or id=");
    key_ = keys.front();
    CK_BBOOL always = CK_FALSE;
    CK_ATTRIBUTE wanted{CKA_ALWAYS_AUTHENTICATE, &always, sizeof always};
    // Tokens from before PKCS #11 2.20 do not know the attribute.
    const CK_RV result = module_->C_GetAttributeValue(session_, key_, &wanted, 1);
    wants_pin_each_time_ = result == CKR_OK && always != CK_FALSE;
  }

  /// Null if the token does not hold exactly one.
  KeyHandle public_key() {
    const std::vector<CK_OBJECT_HANDLE> keys = find(CKO_PUBLIC_KEY);
    if (keys.size() != 1) return nullptr;
    const Owned<OSSL_PARAM_BLD, OSSL_PARAM_BLD_free> builder(must(OSSL_PARAM_BLD_new(), "build"));
    CK_KEY_TYPE type = 0;
    CK_ATTRIBUTE wanted{CKA_KEY_TYPE, &type, sizeof type};
    check_token(module_->C_GetAttributeValue(session_, keys[0], &wanted, 1), "read the key");
    if (type == CKK_RSA) {
      const BigNumber n = big_number(attribute(keys[0], CKA_MODULUS));
      const BigNumber e = big_number(attribute(keys[0], CKA_PUBLIC_EXPONENT));
      must(OSSL_PARAM_BLD_push_BN(builder.get(), OSSL_PKEY_PARAM_RSA_N, n.get()), "build a key");
      must(OSSL_PARAM_BLD_push_BN(builder.get(), OSSL_PKEY_PARAM_RSA_E, e.get()), "build a key");
      return public_key_from("RSA", builder.get());
    }
    if (type != CKK_EC && type != CKK_EC_EDWARDS) token_fails(signature_key_rule);
    // Tokens differ on whether the point is wrapped in an OCTET STRING. Bare ones have these sizes.
    const Bytes stored = attribute(keys[0], CKA_EC_POINT);
    const bool bare = stored.size() == 32 || stored.size() == 65 || stored.size() == 97;
    const auto wrapped = from_der<ASN1_OCTET_STRING_free>(stored, d2i_ASN1_OCTET_STRING);
    const ByteView point = bare || !wrapped ? ByteView(stored) : bytes_in(wrapped.get());
    must(OSSL_PARAM_BLD_push_octet_string(builder.get(), OSSL_PKEY_PARAM_PUB_KEY, point.data(),
                                          point.size()),
         "build a key");
    if (type == CKK_EC_EDWARDS) return public_key_from("ED25519", builder.get());
    const auto curve =
        from_der<ASN1_OBJECT_free>(attribute(keys[0], CKA_EC_PARAMS), d2i_ASN1_OBJECT);
    must(OSSL_PARAM_BLD_push_utf8_string(builder.get(), OSSL_PKEY_PARAM_GROUP_NAME,
                                         OBJ_nid2sn(OBJ_obj2nid(curve.get())), 0),
         "build a key");
    return public_key_from("EC", builder.get());
  }

  Bytes sign(const EVP_PKEY& public_key, ByteView message, const Secret& pin) {
    CK_RSA_PKCS_PSS_PARAMS pss{CKM_SHA256, CKG_MGF1_SHA256, 32};
    const int type = EVP_PKEY_get_base_id(&public_key);
    CK_MECHANISM how = type == EVP_PKEY_EC ? CK_MECHANISM{CKM_ECDSA, nullptr, 0}
                       : type == EVP_PKEY_ED25519
                           ? CK_MECHANISM{CKM_EDDSA, nullptr, 0}
                           : CK_MECHANISM{CKM_RSA_PKCS_PSS, &pss, sizeof pss};
    Bytes input = signature_input(public_key, message);
    Bytes signature(2048);
    CK_ULONG size = signature.size();
    check_token(module_->C_SignInit(session_, &how, key_), "sign");
    if (wants_pin_each_time_) present(pin, CKU_CONTEXT_SPECIFIC);
    check_token(module_->C_Sign(session_, input.data(), input.size(), signature.data(), &size),
                "sign");
    signature.resize(size);
    return type == EVP_PKEY_EC ? ecdsa_signature_der(signature) : signature;
  }

 private:
  bool needs_login() const { return (slot_.token_flags & CKF_LOGIN_REQUIRED) != 0; }
  bool has_pin_pad() const { return (slot_.token_flags & CKF_PROTECTED_AUTHENTICATION_PATH) != 0; }

  /// Wrong PINs lock a token, so the process never offers it one that it has refused.
  void present(const Secret& pin, CK_USER_TYPE user) {
    if (pin.empty() && !has_pin_pad()) token_fails("the key wants a PIN, but its token has none");
    static std::mutex refused_mutex;
    static std::set<Digest> refused;
    const Digest attempt = sha256(concatenate(token_name(), pin.view()).view());
    {
      const std::lock_guard lock(refused_mutex);
      if (refused.contains(attempt)) {
        token_fails("the token has refused this PIN, so it is not tried again");
      }
    }
    auto* const digits = pin.empty() ? nullptr : const_cast<std::uint8_t*>(pin.view().data());
    const CK_RV result = module_->C_Login(session_, user, digits, pin.size());
    if (result == CKR_PIN_INCORRECT || result == CKR_PIN_LEN_RANGE) {
      const std::lock_guard lock(refused_mutex);
      refused.insert(attempt);
      token_fails("the PIN is wrong");
    }
    if (result != CKR_USER_ALREADY_LOGGED_IN) check_token(result, "log in");
  }

  /// At most two, which is enough to tell whether the URI is ambiguous.
  std::vector<CK_OBJECT_HANDLE> find(CK_OBJECT_CLASS kind) {
    std::vector<CK_ATTRIBUTE> wanted{{CKA_CLASS, &kind, sizeof kind}};
    for (const CK_ATTRIBUTE_TYPE type : {CKA_LABEL, CKA_ID}) {
      if (const CK_ATTRIBUTE* given = p11_kit_uri_get_attribute(uri_, type)) {
        wanted.push_back(*given);
      }
    }
    std::vector<CK_OBJECT_HANDLE> objects(2);
    CK_ULONG found = 0;
    check_token(module_->C_FindObjectsInit(session_, wanted.data(), wanted.size()), "search");
    const CK_RV result = module_->C_FindObjects(session_, objects.data(), objects.size(), &found);
    module_->C_FindObjectsFinal(session_);
    check_token(result, "search");
    objects.resize(found);
    return objects;
  }

  Bytes attribute(CK_OBJECT_HANDLE object, CK_ATTRIBUTE_TYPE type) {
    Bytes bytes(4096);
    CK_ATTRIBUTE wanted{type, bytes.data(), bytes.size()};
    check_token(module_->C_GetAttributeValue(session_, object, &wanted, 1), "read the key");
    bytes.resize(wanted.ulValueLen);
    return bytes;
  }

  P11KitUri* uri_;
  CK_FUNCTION_LIST* module_;
  TokenSlot slot_;
  CK_SESSION_HANDLE session_ = 0;
  CK_OBJECT_HANDLE key_ = 0;
  bool wants_pin_each_time_ = false;
};

class TokenKey final : public SigningKey {
 public:
  explicit TokenKey(const std::string& uri)
      : slots_(uri),
        session_(std::make_unique<TokenSession>(slots_.find(), slots_.uri())),
        token_name_(session_->token_name()) {}

  /// Only this token's own PIN is ever tried, and only once: wrong ones lock a token.
  Secret ask_pin(const Passphrases& passphrases, const std::string& what) const {
    if (!session_->needs_pin()) return {};
    if (const char* source = p11_kit_uri_get_pin_source(slots_.uri())) {
      const std::string_view file = source;
      return passphrase_from_file(file.substr(file.starts_with("file:") ? 5 : 0))(what);
    }
    return passphrases.ask(what, "PIN");
  }

  void start(Secret pin, const KeyHandle& expected) {
    pin_ = std::move(pin);
    enter(*session_);
    public_key_ = session_->public_key();
    if (!public_key_) public_key_ = expected;
    if (!public_key_) token_fails("the token has no public key of the same label and id");
    if (!is_signature_key(*public_key_)) token_fails(signature_key_rule);
    const Bytes probe = labelled("vouch/1 token check");
    if (!Verifier(public_key_).verify(probe, session_->sign(*public_key_, probe, pin_))) {
      token_fails("the token's private key does not match its public key or certificate");
    }
  }

  Bytes sign(ByteView message) const override {
    const std::lock_guard lock(mutex_);
    try {
      if (session_) return session_->sign(*public_key_, message, pin_);
    } catch (const Error&) {
      session_.reset();  // The token may have been pulled out and put back, so start afresh.
    }
    try {
      auto fresh = std::make_unique<TokenSession>(slots_.find(), slots_.uri());
      enter(*fresh);
      session_ = std::move(fresh);
      return session_->sign(*public_key_, message, pin_);
    } catch (const Error& error) {
      throw Error(Code::unavailable, "the signing token failed: " + error.message());
    }
  }

  const KeyHandle& public_key() const override { return public_key_; }
  bool may_block() const override { return true; }

 private:
  void enter(TokenSession& session) const {
    if (session.token_name() != token_name_) {
      token_fails("another token has taken its place, and is not given its PIN");
    }
    session.log_in(pin_);
    session.find_private_key();
  }

  Secret pin_;
  KeyHandle public_key_;
  mutable std::mutex mutex_;
  mutable TokenSlots slots_;
  mutable std::unique_ptr<TokenSession> session_;
  Bytes token_name_;
};

}  // namespace

std::shared_ptr<const SigningKey> open_token_key(const std::string& uri, const std::string& what,
                                                 Passphrases& passphrases,
                                                 const KeyHandle& expected) {
  auto key = blaming(what, [&] { return std::make_shared<TokenKey>(uri); });
  Secret pin = key->ask_pin(passphrases, what);
  blaming(what, [&] { key->start(std::move(pin), expected); });
  return key;
}

}  // namespace vouch::detail
