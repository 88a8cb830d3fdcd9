"""Signing keys in a PKCS #11 token, with SoftHSM."""
import os
from pathlib import Path

from workshop import Workshop

ALGORITHMS = {"p256": "EC -pkeyopt ec_paramgen_curve:P-256", "ed25519": "ED25519",
              "p384": "EC -pkeyopt ec_paramgen_curve:P-384", "rsa": "RSA"}
PIN = {"VOUCH_PASSPHRASE": "2468"}


def uri(label):
    return f"pkcs11:token=test;object={label}?module-path=/usr/lib/softhsm/libsofthsm2.so"


class Tokens(Workshop):
    def setUp(self):
        super().setUp()
        os.mkdir("tokens")
        Path("softhsm.conf").write_text(f"directories.tokendir = {Path.cwd()}/tokens\n")
        self.env["SOFTHSM2_CONF"] = str(Path("softhsm.conf").resolve())
        self.succeed("softhsm2-util --init-token --free --label test --pin 2468 --so-pin 13579"
                     .split())

    def load(self, label, file, more=""):
        self.succeed(f"softhsm2-util --import {file} --token test --label {label} --pin 2468 "
                     f"--id {label.encode().hex()} {more}".split())

    def new_key(self, label, algorithm="p256"):
        self.openssl(f"genpkey -algorithm {ALGORITHMS[algorithm]} -out loose.key")
        self.load(label, "loose.key")
        os.remove("loose.key")
        return uri(label)

    def test_a_ca_and_a_principal_sign_from_a_token_with_each_algorithm(self):
        for name in ALGORITHMS:
            with self.subTest(name):
                ca = f"{name}-ca"
                self.tool(f"init-ca {ca} --key {self.new_key(ca, name)}", **PIN)
                self.tool(f"issue A --ca {ca} --out {name} --provider signature "
                          f"--key {self.new_key(name, name)}", **PIN)
                self.assert_calls(name, name, "signature", **PIN)
                self.tool(f"request {name} --out {name}.csr", **PIN)
                self.assertIn("verify OK", self.openssl(f"req -in {name}.csr -verify -noout"))
                self.openssl(f"verify -check_ss_sig -crl_check -CAfile {ca}/ca.crt "
                             f"-CRLfile {ca}/ca.crl {name}/signing.crt")
                self.assertNotIn("PRIVATE", Path(f"{ca}/ca.key").read_text()
                                 + Path(f"{name}/signing.key").read_text())

    def test_a_certificate_is_imported_for_a_key_on_a_token(self):
        self.alice_and_bob("--provider signature")
        self.load("alice", "alice/signing.key", "--no-public-key")
        self.refused(f"import b bob/signing.crt {uri('alice')}", "does not match", **PIN)
        self.tool(f"import a alice/signing.crt ca/ca.crt {uri('alice')}", **PIN)
        self.assert_calls("a", "bob", "signature", **PIN)
        self.refused("renew a --ca ca --new-keys", "on a token")
        renew = f"renew a --ca ca --new-keys --key {self.new_key('next')}"
        # The keystore's URI is opened only with the module that the command names.
        self.refused(renew.replace("/softhsm/", "/softhsm/./"), "does not itself hold", **PIN)
        self.tool(renew, **PIN)
        self.assert_calls("a", "bob", "signature", **PIN)

    def test_mistakes_are_named(self):
        key = self.new_key("one")
        self.new_key("two")
        self.refused(f"init-ca ca --key {key}", "needs a PIN")
        self.refused(f"init-ca ca --key {key}", "the PIN is wrong", VOUCH_PASSPHRASE="0000")
        self.refused(f"init-ca ca --key {key}&pin-value=2468", "must not hold the PIN")
        self.refused(f"init-ca ca --key {uri('three')}", "no such private key", **PIN)
        self.refused(f"init-ca ca --key {key.replace(';object=one', '')}", "several keys", **PIN)
        self.refused(f"init-ca ca --key {key.replace('test', 'other')}", "no token matches", **PIN)
        Path("pin").write_text("2468\n")
        self.tool(f"init-ca ca --key {key}&pin-source=file:{Path('pin').resolve()}")
