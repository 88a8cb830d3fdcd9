"""The notation of docs/protocol.md and docs/reference/providers.md, and the error type."""
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey
from cryptography.hazmat.primitives.kdf.hkdf import HKDF, HKDFExpand
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat


class VouchError(Exception):
    """`outcome` is not_executed, executed or unknown."""

    def __init__(self, message: str, outcome: str = "not_executed") -> None:
        super().__init__(message)
        self.outcome = outcome


def field(value: bytes | str) -> bytes:
    data = value.encode() if isinstance(value, str) else value
    return len(data).to_bytes(4, "big") + data


def labelled(label: str, *values: bytes | str) -> bytes:
    return b"".join(field(value) for value in (label, *values))


def take_field(data: bytes) -> tuple[bytes, bytes]:
    """The field at the start, and what follows it."""
    end = 4 + int.from_bytes(data[:4], "big")
    if end > len(data):
        raise ValueError("a field is cut short")
    return data[4:end], data[end:]


def expand(key: bytes, info: bytes, size: int) -> bytes:
    return HKDFExpand(hashes.SHA256(), size, info).derive(key)


def raw(key: X25519PublicKey) -> bytes:
    return key.public_bytes(Encoding.Raw, PublicFormat.Raw)


def kem_secret(dh: bytes, enc: bytes, recipient: X25519PublicKey) -> bytes:
    """ExtractAndExpand of DHKEM(X25519, HKDF-SHA256): RFC 9180, section 4.1."""
    suite = b"HPKE-v1KEM\x00\x20"
    info = b"\x00\x20" + suite + b"shared_secret" + enc + raw(recipient)
    return HKDF(hashes.SHA256(), 32, None, info).derive(suite + b"eae_prk" + dh)


def encap(recipient: X25519PublicKey) -> tuple[bytes, bytes]:
    """The shared secret, and `enc`."""
    key = X25519PrivateKey.generate()
    enc = raw(key.public_key())
    return kem_secret(key.exchange(recipient), enc, recipient), enc


def decap(enc: bytes, key: X25519PrivateKey) -> bytes:
    return kem_secret(key.exchange(X25519PublicKey.from_public_bytes(enc)), enc, key.public_key())
