"""Works out a test vector from its given values, by the formulas of docs/protocol.md and
docs/reference/providers.md. It shares no code with the library."""
import hashlib
import hmac
import struct

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from notation import decap, expand, field, labelled, raw

HELLO, CHALLENGE, REQUEST, REPLY = 1, 2, 3, 4
DEADLINE, ACK, FAILURE = 3, 4, 6
LEVELS = {"Auth": 1, "AuthEnc": 2}
BINARY = 0


def sha256(data):
    return hashlib.sha256(data).digest()


def frame(kind, number, body):
    return field(struct.pack(">BBQ", 1, kind, number) + body)


def fields(*values):
    return b"".join(map(field, values))


def item(tag, value):
    return bytes([tag]) + field(value)


def cbor(value):
    """Enough of RFC 8949 for the vectors' payloads."""
    def head(major, number):
        if number < 24:
            return bytes([major << 5 | number])
        width = next(width for width in range(4) if number < 256 ** 2 ** width)
        return bytes([major << 5 | 24 + width]) + number.to_bytes(2 ** width, "big")

    if isinstance(value, int):
        return head(0, value)
    if isinstance(value, str):
        return head(3, len(value.encode())) + value.encode()
    if isinstance(value, list):
        return head(4, len(value)) + b"".join(map(cbor, value))
    return head(5, len(value)) + b"".join(cbor(key) + cbor(value[key]) for key in value)


def in_hex(values):
    return {name: value.hex() for name, value in values.items()}


class Transcript:
    """`values` has the handshake's results, and call() gives those of one call."""

    def __init__(self, given):
        self.given = given
        self.p, self.q, self.w = given["p"], given["q"], given["w"]
        self.values = {}
        offer, provider_answer, prove = {"shared-key": self.shared_key, "signature": self.signature,
                                         "session-key": self.session_key}[given["provider"]]()

        e_p = raw(self.x25519("e_p_private").public_key())
        hello = (given["provider"], self.p, self.q, self.w, e_p, offer)
        to_e, ephemeral = self.encap("to_e_private", "e_p_private")
        terms = struct.pack(">III", given["challenge_seconds"], given["context_seconds"],
                            given["largest_frame"])
        answer = self.bytes("context") + terms + field(provider_answer)
        h1 = sha256(labelled("vouch/1 h1", *hello, to_e, answer))
        h2 = sha256(labelled("vouch/1 h2", h1, self.bytes("n_q")))
        evidence, opening, secret = prove(h2)
        root = hmac.digest(h2, labelled("vouch/1 root", ephemeral, secret), "sha256")
        self.values.update(
            e_p=e_p, offer=offer, hello_frame=frame(HELLO, given["hello_number"], fields(*hello)),
            to_e=to_e, ephemeral=ephemeral, provider_answer=provider_answer, answer=answer,
            h1=h1, h2=h2, evidence=evidence,
            challenge_frame=frame(CHALLENGE, given["hello_number"],
                                  fields(to_e, answer, self.bytes("n_q"), evidence)),
            opening=opening, secret=secret, root=root)
        for direction in ("request", "reply"):
            for level in LEVELS:
                info = labelled("vouch/1 key", direction, level)
                self.values[f"key_{direction}_{level}"] = expand(root, info, 32)

    def bytes(self, name):
        return bytes.fromhex(self.given[name])

    def x25519(self, name):
        return X25519PrivateKey.from_private_bytes(self.bytes(name))

    def encap(self, sender, recipient):
        enc = raw(self.x25519(sender).public_key())
        return enc, decap(enc, self.x25519(recipient))

    def chain(self, end):
        return field(self.bytes(f"{end}_certificate"))

    def sign(self, end, statement):
        if self.given["key_type"] == "Ed25519":
            key = Ed25519PrivateKey.from_private_bytes(self.bytes(f"{end}_private"))
            return key.sign(statement)
        # ECDSA gives another signature each time, so the given one is verified.
        signature = self.bytes(f"{end}_signature")
        key = x509.load_der_x509_certificate(self.bytes(f"{end}_certificate")).public_key()
        key.verify(signature, statement, ec.ECDSA(hashes.SHA256()))
        return signature

    # Each provider gives its offer, its answer, and a function from h2 to the evidence, the
    # opening and the secret.

    def shared_key(self):
        key, salt = self.bytes("K_pq"), self.bytes("salt")
        key_id = expand(key, labelled("vouch/1 shared-key id", self.p, self.q), 16)
        derived = expand(key, labelled("vouch/1 shared-key", self.p, self.q, salt), 64)
        self.values.update(id=key_id, derived=derived)

        def prove(h2):
            statement = labelled("vouch/1 shared-key evidence", h2)
            return hmac.digest(derived[:32], statement, "sha256"), b"", derived[32:]
        return key_id, key_id + salt, prove

    def signature(self):
        def prove(h2):
            return (self.sign("q", labelled("vouch/1 signature owner", h2)),
                    self.sign("p", labelled("vouch/1 signature caller", h2)), b"")
        mode = ("each", "once").index(self.given["sign"])
        return bytes([mode]) + self.chain("p"), self.chain("q"), prove

    def session_key(self):
        enc_p, n_k = self.encap("enc_p_private", "p_private")
        enc_q, k = self.encap("enc_q_private", "q_private")
        self.values.update(enc_p=enc_p, n_K=n_k, enc_q=enc_q, K=k)
        return (self.chain("p"), fields(self.chain("q"), enc_p),
                lambda h2: (b"", enc_q, fields(n_k, k, enc_q)))

    def call(self, given, is_first):
        control = (item(DEADLINE, struct.pack(">I", given["deadline_ms"]))
                   + item(ACK, struct.pack(">Q", given["ack_floor"])))
        request = self.seal(given, REQUEST, control, cbor([given["method"], given["arguments"]]))
        opens = (self.bytes("n_q"), self.values["opening"]) if is_first else (b"", b"")
        request["frame"] = field(request["header"] + fields(*opens) + request["record"])

        if failure := given.get("failure"):
            value = struct.pack(">HB", failure["code"], failure["outcome"])
            control, payload = item(FAILURE, value + failure["message"].encode()), b""
        else:
            control, payload = b"", cbor(given["result"])
        reply = self.seal(given, REPLY, control, payload, sha256(request.get("statement", b"")))
        reply["frame"] = field(reply["header"] + reply["record"])
        return request, reply

    def seal(self, call, kind, control, payload, request_hash=b""):
        direction, signer = ("request", "p") if kind == REQUEST else ("reply", "q")
        seq, level = call["seq"], call["level"]
        out = {"control": control, "payload": payload}
        signature = b""
        if self.given.get("sign") == "each":
            out["statement"] = labelled(
                f"vouch/1 signed {direction}", self.p, self.q, self.w, self.values["h2"],
                struct.pack(">Q", seq), level, "binary", sha256(control), sha256(payload),
                request_hash)
            signature = self.sign(signer, out["statement"])
        contents = fields(control, signature) + payload
        header = struct.pack(">BBQ16sBB", 1, kind, seq, self.bytes("context"), LEVELS[level],
                             BINARY)
        out.update(signature=signature, contents=contents, header=header)

        key = self.values[f"key_{direction}_{level}"]
        if level == "Auth":
            out["record"] = contents + hmac.digest(key, header + contents, "sha256")
        elif kind == REQUEST:
            out["nonce"] = struct.pack(">4xQ", seq)
            out["record"] = AESGCM(key).encrypt(out["nonce"], contents, header)
        else:
            out["nonce"] = bytes.fromhex(call["reply_nonce"])
            out["record"] = out["nonce"] + AESGCM(key).encrypt(out["nonce"], contents, header)
        return out
