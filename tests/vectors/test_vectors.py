"""The manual's test vectors follow from its formulas. vectors_test.cpp tries them on the code."""
import json
import unittest
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec

from formulas import Transcript, in_hex

REFERENCE = Path(__file__).resolve().parents[2] / "docs/reference"
VECTORS = json.loads((REFERENCE / "test-vectors.json").read_text())


def public_der(key):
    return key.public_bytes(serialization.Encoding.DER,
                            serialization.PublicFormat.SubjectPublicKeyInfo)


def raw_private(key):
    if isinstance(key, ec.EllipticCurvePrivateKey):
        return key.private_numbers().private_value.to_bytes(32, "big")
    return key.private_bytes(serialization.Encoding.Raw, serialization.PrivateFormat.Raw,
                             serialization.NoEncryption())


class Vectors(unittest.TestCase):
    def test_each_provider_and_level_has_a_vector(self):
        covered = {(vector["given"]["provider"], call["given"]["level"])
                   for vector in VECTORS.values() for call in vector["calls"]}
        self.assertEqual(covered, {(provider, level) for level in ("Auth", "AuthEnc")
                                   for provider in ("shared-key", "signature", "session-key")})

    def test_each_value_follows_from_the_given_ones(self):
        for name, vector in VECTORS.items():
            with self.subTest(name):
                transcript = Transcript(vector["given"])
                self.assertEqual(in_hex(transcript.values), vector["handshake"])
                for index, call in enumerate(vector["calls"]):
                    request, reply = transcript.call(call["given"], is_first=index == 0)
                    self.assertEqual(in_hex(request), call["request"])
                    self.assertEqual(in_hex(reply), call["reply"])

    def test_both_forms_of_a_private_key_match_its_certificate(self):
        for name in VECTORS.keys() - {"shared-key"}:
            for end in "pq":
                with self.subTest(name, end=end):
                    raw, pkcs8, certificate = (
                        bytes.fromhex(VECTORS[name]["given"][f"{end}_{part}"])
                        for part in ("private", "pkcs8", "certificate"))
                    key = serialization.load_der_private_key(pkcs8, None)
                    certified = x509.load_der_x509_certificate(certificate).public_key()
                    self.assertEqual(raw_private(key), raw)
                    self.assertEqual(public_der(key.public_key()), public_der(certified))

    def test_the_page_explains_every_name(self):
        page = (REFERENCE / "test-vectors.md").read_text()
        for name, vector in VECTORS.items():
            parts = [vector, vector["given"], vector["handshake"]]
            parts += [part for call in vector["calls"] for part in (call, *call.values())]
            for key in {name}.union(*parts):
                self.assertIn(f"`{key}`", page)


if __name__ == "__main__":
    unittest.main()
