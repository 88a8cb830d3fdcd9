"""Certificates that openssl made."""
from pathlib import Path

from workshop import Workshop

P256 = "ec -pkeyopt ec_paramgen_curve:P-256"
CA = ("basicConstraints=critical,CA:TRUE", "keyUsage=critical,keyCertSign,cRLSign")


class BringYourOwn(Workshop):
    def setUp(self):
        super().setUp()
        Path("bare.cnf").write_text("[req]\ndistinguished_name=dn\n[dn]\n")
        self.make("root", *CA, issuer=None)
        self.make("bob")
        self.tool("import bob bob.crt bob.key root.crt")

    def make(self, name, *extensions, issuer="root", key=P256, subject=None, more=""):
        signer = f"-CA {issuer}.crt -CAkey {issuer}.key" if issuer else ""
        added = " ".join(f"-addext {extension}" for extension in extensions)
        self.openssl(f"req -config bare.cnf -x509 -newkey {key} -noenc -keyout {name}.key {more} "
                     f"-out {name}.crt -subj '{subject or '/CN=' + name}' {signer} {added}")

    def name_in(self, keystore):
        return self.report(["inspect", keystore])["principal"]

    def test_each_algorithm_works_through_an_intermediate(self):
        self.make("middle", *CA, key="rsa:2048")
        for name, key in (("rsa", "rsa:2048"), ("p256", P256), ("ed", "ed25519"),
                          ("p384", "ec -pkeyopt ec_paramgen_curve:P-384")):
            with self.subTest(name):
                self.make(name, "extendedKeyUsage=serverAuth", issuer="middle", key=key)
                self.tool(f"import {name} root.crt {name}.key middle.crt {name}.crt")
                self.assert_calls(name, "bob", "signature")
                self.assert_calls("bob", name, "signature")

    def test_the_name_is_the_uri_then_the_dns_name_then_the_cn(self):
        self.make("a", "subjectAltName=DNS:a.example,URI:spiffe://example/a")
        self.make("b", "subjectAltName=IP:127.0.0.1,DNS:b.example,DNS:c.example")
        self.make("c", subject="/O=Shop/CN=Carol")
        for name, expected in (("a", "spiffe://example/a"), ("b", "b.example"), ("c", "Carol")):
            self.tool(f"import {name} {name}.crt {name}.key root.crt")
            self.assertEqual(self.name_in(name), expected)
            self.assert_calls(name, "bob", "signature")
        self.make("d", subject="/CN=Dave/CN=bob")
        self.refused("import d d.crt d.key", "no URI SAN, DNS SAN or single CN")

    def test_der_and_pkcs12_are_read(self):
        self.make("a")
        self.openssl("x509 -in a.crt -outform DER -out a.cer")
        self.openssl("pkey -in a.key -outform DER -out a.der")
        self.openssl("crl2pkcs7 -nocrl -certfile root.crt -outform DER -out root.p7b")
        self.tool("import from-der a.cer a.der root.p7b")
        self.assert_calls("from-der", "bob", "signature")

        export = "pkcs12 -export -in a.crt -inkey a.key -certfile root.crt "
        self.openssl(export + "-passout pass:sesame -out a.p12")
        self.refused("import from-p12 a.p12", "needs a passphrase")
        self.refused("import from-p12 a.p12", "is wrong", VOUCH_PASSPHRASE="simsim")
        self.assertFalse(Path("from-p12").exists())
        self.tool("import from-p12 a.p12 --decrypt", VOUCH_PASSPHRASE="sesame")
        self.assert_calls("from-p12", "bob", "signature")
        self.openssl(export + "-passout pass: -out open.p12")
        self.tool("import from-open open.p12")
        self.openssl(export + "-legacy -passout pass:sesame -out old.p12")
        self.refused("import old old.p12", "openssl pkcs12 -legacy", VOUCH_PASSPHRASE="sesame")

    def test_what_cannot_serve_is_refused_with_the_reason(self):
        self.make("weak", key="rsa:1024")
        self.make("mail", "extendedKeyUsage=emailProtection")
        self.make("cipher", "keyUsage=keyEncipherment")
        for name, reason in (("weak", "2048"), ("mail", "clientAuth"),
                             ("cipher", "digitalSignature"), ("root", "no principal's")):
            self.refused(f"import {name} {name}.crt {name}.key", reason)
        self.refused("import other bob.crt mail.key", "no private key")
        self.refused("trust bob mail.crt", "not a CA's")

    def test_a_sha1_signature_is_not_trusted(self):
        self.make("old", more="-sha1")
        self.tool("import old old.crt old.key root.crt")
        self.refused("verify old bob", "too weak")

    def test_a_constrained_ca_cannot_escape_by_another_kind_of_name(self):
        self.make("shop", *CA, "nameConstraints=critical,permitted;DNS:shop.example")
        for name, extensions, works in (("in", ["subjectAltName=DNS:a.shop.example"], True),
                                        ("out", ["subjectAltName=DNS:bank.example"], False),
                                        ("uri", ["subjectAltName=URI:spiffe://bank/x"], False),
                                        ("cn", [], False)):
            self.make(name, *extensions, issuer="shop")
            self.tool(f"import {name} {name}.crt {name}.key shop.crt root.crt")
            if works:
                self.assert_calls(name, "bob", "signature")
            else:
                self.refused(f"verify {name} bob", "untrusted_certificate")
                self.refused(f"verify {name}", "is not trusted")

    def test_a_uri_with_no_scheme_cannot_pose_as_an_excluded_dns_name(self):
        self.make("shop", *CA, "nameConstraints=critical,excluded;DNS:bank.example")
        self.make("a", "subjectAltName=URI:bank.example", issuer="shop")
        self.refused("import a a.crt a.key shop.crt root.crt", "URI SAN has no scheme")

    def test_a_dns_name_cannot_pose_as_an_excluded_uri(self):
        self.make("shop", *CA, "nameConstraints=critical,excluded;URI:bank.example")
        self.make("a", "subjectAltName=DNS:spiffe://bank.example/a", issuer="shop")
        self.tool("import a a.crt a.key shop.crt root.crt")
        self.refused("verify a", "may not vouch for the name")

    def test_a_bundle_cannot_add_a_second_root(self):
        self.make("rogue", *CA, issuer=None)
        self.make("bob2", issuer="rogue", subject="/CN=bob")
        self.refused("import bob bob2.crt bob2.key rogue.crt", "is not trusted", "--force")
        self.tool("import bob bob2.crt bob2.key rogue.crt --force")
        self.assertEqual([root["name"] for root in self.report("inspect bob")["roots"]], ["root"])

    def test_a_crl_from_openssl_revokes_even_when_stale(self):
        for name in ("a", "b"):
            self.make(name)
            self.tool(f"import {name} {name}.crt {name}.key root.crt")
        Path("index").write_text("")
        Path("ca.cnf").write_text("[ca]\ndefault_ca=c\n[c]\ndatabase=index\ndefault_md=sha256\n")
        ca = "ca -config ca.cnf -cert root.crt -keyfile root.key "
        self.openssl(ca + "-revoke a.crt")
        self.openssl(ca + "-gencrl -crl_lastupdate 20200101000000Z -crl_nextupdate 20200201000000Z "
                          "-out root.crl")
        self.tool("trust bob root.crl")
        self.refused("verify a bob", "revoked_certificate")
        self.assert_calls("b", "bob", "signature")
        self.assertIn("went stale", self.tool("verify bob"))
        self.tool("trust bob --stale-crl refuse")
        self.refused("verify b bob", "went stale at 2020-02-01")

    def test_a_request_from_openssl_is_signed_without_its_extensions(self):
        self.tool("init-ca ca")
        self.openssl("req -new -key bob.key -subj /CN=x -addext subjectAltName=DNS:web.example "
                     "-addext basicConstraints=CA:TRUE -out web.csr")
        self.tool("sign web.csr --ca ca --out web.pem")
        self.tool("import web web.pem bob.key")
        self.assertEqual(self.name_in("web"), "web.example")
        self.assertEqual(self.report("inspect web")["signing"]["use"], "signing")
