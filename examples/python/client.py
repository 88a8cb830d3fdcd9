"""Protected Vouch calls in JSON, from docs/protocol.md and docs/reference/envelopes.md.

    python3 client.py URL METHOD JSON_ARGS --keys KEYSTORE --owner NAME [--level Auth]

It makes one call at a time, and never retries or renews its context.
"""
import argparse
import base64
import contextlib
import hashlib
import hmac
import json
import struct
import sys
import urllib.error
import urllib.parse
import urllib.request
from pathlib import Path
from typing import Any

from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from keystore import Keystore
from notation import VouchError, decap, field, labelled, raw, take_field
from providers import Signature, provider_for

LEVELS = {"Auth": 1, "AuthEnc": 2}
OUTCOMES = {0: "not_executed", 1: "executed"}
REQUEST, REPLY = 3, 4  # types of message
JSON_ENVELOPE = 1
KIND, ACK, FAILURE = 1, 4, 6  # tags in a control part
CLOSE = 2
RESULT_GONE = 63
MAX_BODY = 33 << 20


def sha256(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()


def binary(parts: dict[str, str], name: str) -> bytes:
    return base64.b64decode(parts.get(name, ""))


def failure_in(control: bytes) -> tuple[int, str, str] | None:
    """The code, the outcome and the message."""
    while control:
        tag = control[0]
        value, control = take_field(control[1:])
        if tag == FAILURE:
            code, outcome = struct.unpack(">HB", value[:3])
            return code, OUTCOMES.get(outcome, "unknown"), value[3:].decode(errors="replace")
    return None


class Context:
    """Making one sends the hello and checks the challenge."""

    def __init__(self, url: str, keys: Keystore, owner: str) -> None:
        self.url, self.p, self.q = url, keys.principal, owner
        self.w = urllib.parse.unquote(url.rpartition("/")[2])
        self.number = 1
        self.provider = provider = provider_for(keys, owner)

        ephemeral_key = X25519PrivateKey.generate()
        e_p = raw(ephemeral_key.public_key())
        challenge = self.post("vouch.1.hello", provider=provider.name, ephemeral=e_p,
                              offer=provider.offer)
        to_e, answer, n_q = (binary(challenge, name) for name in ("ephemeral", "answer", "nonce"))
        h1 = sha256(labelled("vouch/1 h1", provider.name, self.p, self.q, self.w, e_p,
                             provider.offer, to_e, answer))
        self.h2 = sha256(labelled("vouch/1 h2", h1, n_q))
        self.id = answer[:16]
        opening, secret = provider.open(take_field(answer[28:])[0], binary(challenge, "evidence"),
                                        self.h2)
        self.root_input = labelled("vouch/1 root", decap(to_e, ephemeral_key), secret)
        self.until_first_reply = {"nonce": n_q, "opening": opening}

    def call(self, method: str, params: Any, level: str = "AuthEnc") -> Any:
        payload = json.dumps({"method": method, "params": params}).encode()
        ack = bytes([ACK]) + field(struct.pack(">Q", self.number + 1))
        signer = self.provider if isinstance(self.provider, Signature) else None
        signer = signer if signer and signer.signs_each_message else None
        self.number += 1
        request = self.statement("request", level, ack, payload, b"")
        proof = signer.sign(request) if signer else b""
        try:
            control, proof, payload = self.exchange(level, ack, proof, payload)
            failure = failure_in(control)
            unsigned = failure and (failure[0] == RESULT_GONE or failure[1] == "not_executed")
            if signer and not unsigned:
                signer.verify(proof, self.statement("reply", level, control, payload,
                                                    sha256(request)))
        except Exception as error:  # Rule 5: only an authentic reply tells what happened.
            raise VouchError(f"no authentic reply: {error!r}", "unknown") from error
        if failure:
            raise VouchError(failure[2], failure[1])
        return json.loads(payload)["result"]

    def close(self) -> None:
        """Frees the context at the owner, which otherwise keeps it until it has been idle."""
        self.number += 1
        self.exchange("AuthEnc", bytes([KIND]) + field(bytes([CLOSE])), b"", b"")

    def statement(self, direction: str, level: str, control: bytes, payload: bytes,
                  request: bytes) -> bytes:
        return labelled(f"vouch/1 signed {direction}", self.p, self.q, self.w, self.h2,
                        struct.pack(">Q", self.number), level, "json", sha256(control),
                        sha256(payload), request)

    def key(self, direction: str, level: str) -> bytes:
        info = labelled("vouch/1 key", direction, level)
        return HKDF(hashes.SHA256(), 32, self.h2, info).derive(self.root_input)

    def header(self, kind: int, level: str) -> bytes:
        return struct.pack(">BBQ16sBB", 1, kind, self.number, self.id, LEVELS[level], JSON_ENVELOPE)

    def exchange(self, level: str, control: bytes, proof: bytes,
                 payload: bytes) -> tuple[bytes, bytes, bytes]:
        """Sends a record. Gives the control part, signature and payload of its verified reply."""
        contents = field(control) + field(proof) + payload
        key, header = self.key("request", level), self.header(REQUEST, level)
        record: dict[str, str | bytes]
        if level == "Auth":
            record = {"control": control, "proof": proof, "payload": payload.decode(),
                      "signature": hmac.digest(key, header + contents, "sha256")}
        else:
            sealed = AESGCM(key).encrypt(struct.pack(">4xQ", self.number), contents, header)
            record = {"sealed": sealed[:-16], "signature": sealed[-16:]}
        reply = self.post("vouch.1.request", nq=self.id, level=level, **record,
                          **self.until_first_reply)

        key, header = self.key("reply", level), self.header(REPLY, level)
        tag = binary(reply, "signature")
        if level == "Auth":
            contents = (field(binary(reply, "control")) + field(binary(reply, "proof"))
                        + reply.get("payload", "").encode())
            if not hmac.compare_digest(tag, hmac.digest(key, header + contents, "sha256")):
                raise ValueError("the reply's tag is wrong")
        else:
            sealed = binary(reply, "sealed")
            contents = AESGCM(key).decrypt(sealed[:12], sealed[12:] + tag, header)
        self.until_first_reply = {}
        control, rest = take_field(contents)
        return control, *take_field(rest)

    def post(self, method: str, **parts: str | bytes) -> dict[str, str]:
        params = {"callerid": self.p, "calleeid": self.q, "np": str(self.number)}
        for name, value in parts.items():
            params[name] = value if isinstance(value, str) else base64.b64encode(value).decode()
        body = json.dumps({"jsonrpc": "2.0", "id": self.number, "method": method, "params": params})
        request = urllib.request.Request(self.url, body.encode(),
                                         {"Content-Type": "application/json"})
        try:
            response = urllib.request.urlopen(request, timeout=30)
        except urllib.error.HTTPError as status:  # Its body may still be a reply.
            response = status
        with response:
            answer = json.loads(response.read(MAX_BODY))
        if "error" in answer:
            raise VouchError(f"refused: {answer['error']['message']}")
        result: dict[str, str] = answer["result"]
        return result


def main() -> None:
    parser = argparse.ArgumentParser(description="Makes one protected call to a Vouch service.")
    parser.add_argument("url")
    parser.add_argument("method")
    parser.add_argument("json_args", type=json.loads)
    parser.add_argument("--keys", type=Path, required=True)
    parser.add_argument("--owner", required=True)
    parser.add_argument("--level", choices=LEVELS, default="AuthEnc")
    given = parser.parse_args()
    try:
        context = Context(given.url, Keystore(given.keys), given.owner)
    except Exception as error:
        sys.exit(f"not_executed: {error!r}")
    try:
        print(json.dumps(context.call(given.method, given.json_args, given.level)))
    except VouchError as error:
        sys.exit(f"{error.outcome}: {str(error)!r}")
    with contextlib.suppress(Exception):  # The call has succeeded, whatever becomes of this.
        context.close()


if __name__ == "__main__":
    main()
