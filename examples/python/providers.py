"""The caller's half of each provider in docs/reference/providers.md."""
import abc
import hmac

from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey

from keystore import ECDSA, Keystore
from notation import VouchError, decap, encap, expand, field, labelled, take_field


class Provider(abc.ABC):
    name: str
    offer: bytes
    signs_each_message = False

    def __init__(self, keys: Keystore, owner: str) -> None:
        self.keys, self.p, self.q = keys, keys.principal, owner

    @abc.abstractmethod
    def open(self, answer: bytes, evidence: bytes, h2: bytes) -> tuple[bytes, bytes]:
        """Checks the owner's challenge. Gives the opening and the secret."""


class SharedKey(Provider):
    name = "shared-key"

    def __init__(self, keys: Keystore, owner: str) -> None:
        super().__init__(keys, owner)
        self.by_id = {expand(key, labelled("vouch/1 shared-key id", self.p, self.q), 16): key
                      for key in keys.shared_keys(owner)}
        self.offer = b"".join(self.by_id)

    def open(self, answer: bytes, evidence: bytes, h2: bytes) -> tuple[bytes, bytes]:
        key, salt = self.by_id[answer[:16]], answer[16:]
        derived = expand(key, labelled("vouch/1 shared-key", self.p, self.q, salt), 64)
        expected = hmac.digest(derived[:32], labelled("vouch/1 shared-key evidence", h2), "sha256")
        if not hmac.compare_digest(evidence, expected):
            raise VouchError("the owner's evidence is wrong")
        return b"", derived[32:]


class Signature(Provider):
    name = "signature"

    def __init__(self, keys: Keystore, owner: str) -> None:
        super().__init__(keys, owner)
        self.signs_each_message = keys.rule_for(owner).get("sign") != "once"
        self.offer = bytes([0 if self.signs_each_message else 1]) + keys.chain("signing")

    def open(self, answer: bytes, evidence: bytes, h2: bytes) -> tuple[bytes, bytes]:
        self.owners_key = self.keys.certified_key(answer, self.q, "signing")
        self.verify(evidence, labelled("vouch/1 signature owner", h2))
        return self.sign(labelled("vouch/1 signature caller", h2)), b""

    def sign(self, statement: bytes) -> bytes:
        key = self.keys.private_key("signing")
        if not isinstance(key, ec.EllipticCurvePrivateKey):
            raise VouchError("this client signs only with P-256")
        return key.sign(statement, ECDSA)

    def verify(self, signature: bytes, statement: bytes) -> None:
        if not isinstance(self.owners_key, ec.EllipticCurvePublicKey):
            raise VouchError("this client verifies only P-256")
        self.owners_key.verify(signature, statement, ECDSA)


class SessionKey(Provider):
    name = "session-key"

    def __init__(self, keys: Keystore, owner: str) -> None:
        super().__init__(keys, owner)
        self.offer = keys.chain("encryption")

    def open(self, answer: bytes, evidence: bytes, h2: bytes) -> tuple[bytes, bytes]:
        chain, rest = take_field(answer)
        ours = self.keys.private_key("encryption")
        theirs = self.keys.certified_key(chain, self.q, "encryption")
        if not isinstance(ours, X25519PrivateKey) or not isinstance(theirs, X25519PublicKey):
            raise VouchError("this client encrypts only with X25519")
        n_k = decap(take_field(rest)[0], ours)
        k, enc_q = encap(theirs)
        return enc_q, field(n_k) + field(k) + field(enc_q)


def provider_for(keys: Keystore, owner: str) -> Provider:
    name = keys.rule_for(owner).get("provider")
    if name == SharedKey.name:
        return SharedKey(keys, owner)
    if name == Signature.name:
        return Signature(keys, owner)
    if name == SessionKey.name:
        return SessionKey(keys, owner)
    raise VouchError(f"the policy for {owner} is {name}")
