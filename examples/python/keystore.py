"""Reads a keystore (docs/reference/key-formats.md) as vouch-keytool makes it by default.

It refuses the rest: keys under a passphrase or on a token, intermediate CAs and other PKIs.
"""
import base64
import datetime
import json
import re
from pathlib import Path
from typing import Any

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, load_pem_private_key

from notation import VouchError, field, take_field

ECDSA = ec.ECDSA(hashes.SHA256())


def may_vouch_for(root: dict[str, Any], name: str) -> bool:
    return any(re.fullmatch(re.escape(pattern).replace(r"\*", ".*"), name)
               for pattern in root.get("names", ["*"]))


class Keystore:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.manifest: dict[str, Any] = json.loads(self.read("vouch.json"))
        self.principal: str = self.manifest["principal"]

    def read(self, name: str) -> bytes:
        return (self.folder / name).read_bytes()

    def rule_for(self, owner: str) -> dict[str, Any]:
        deny = {"provider": "deny"}
        peer = self.manifest.get("peers", {}).get(owner, {"to": {"provider": "default"}})
        rule: dict[str, Any] = peer.get("to", deny)
        return self.manifest.get("default", deny) if rule.get("provider") == "default" else rule

    def shared_keys(self, owner: str) -> list[bytes]:
        now = datetime.datetime.utcnow().strftime("%Y-%m-%dT%H:%M:%SZ")
        files = [key["file"] for key in self.rule_for(owner)["keys"]
                 if "until" not in key or now < key["until"]]
        return [base64.b64decode(self.read(file).split(b"-----")[2]) for file in files]

    def private_key(self, purpose: str) -> object:
        return load_pem_private_key(self.read(self.manifest[purpose]["key"]), None)

    def chain(self, purpose: str) -> bytes:
        certificate = self.read(self.manifest[purpose]["certificate"])
        return field(x509.load_pem_x509_certificate(certificate).public_bytes(Encoding.DER))

    def certified_key(self, chain: bytes, owner: str, purpose: str) -> object:
        """The owner's public key, if a trusted root vouches for it now and for that purpose."""
        certificate = x509.load_der_x509_certificate(take_field(chain)[0])
        self.check_issuer(certificate, owner)
        names = certificate.subject.get_attributes_for_oid(x509.NameOID.COMMON_NAME)
        has_other_names = any(isinstance(extension.value, x509.SubjectAlternativeName)
                              for extension in certificate.extensions)
        if [name.value for name in names] != [owner] or has_other_names:
            raise VouchError(f"the certificate is not {owner}'s")
        now = datetime.datetime.utcnow()
        if not certificate.not_valid_before <= now <= certificate.not_valid_after:
            raise VouchError("the certificate is not valid now")
        usage = certificate.extensions.get_extension_for_class(x509.KeyUsage).value
        if not (usage.digital_signature if purpose == "signing" else usage.key_agreement):
            raise VouchError(f"the certificate is not for {purpose}")
        for file in self.manifest.get("crls", []):
            revoked = x509.load_pem_x509_crl(self.read(file))
            if revoked.get_revoked_certificate_by_serial_number(certificate.serial_number):
                raise VouchError("the certificate is revoked")
        return certificate.public_key()

    def check_issuer(self, certificate: x509.Certificate, owner: str) -> None:
        identity = certificate.extensions.get_extension_for_class(x509.AuthorityKeyIdentifier)
        for entry in self.manifest.get("roots", []):
            root = x509.load_pem_x509_certificate(self.read(entry["certificate"]))
            known = root.extensions.get_extension_for_class(x509.SubjectKeyIdentifier)
            key = root.public_key()
            if (known.value.digest == identity.value.key_identifier and may_vouch_for(entry, owner)
                    and datetime.datetime.utcnow() <= root.not_valid_after
                    and isinstance(key, ec.EllipticCurvePublicKey)):
                return key.verify(certificate.signature, certificate.tbs_certificate_bytes, ECDSA)
        raise VouchError(f"no trusted root vouches for {owner}")
