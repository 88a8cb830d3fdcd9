"""A certificate's whole life, and the command line itself."""
import os
import re
import shlex
import shutil
from pathlib import Path

from workshop import KEYTOOL, SOURCE, Workshop


class LifeCycle(Workshop):
    def serial(self, keystore):
        return self.report(["inspect", keystore])["signing"]["serial"]

    def age(self, keystore):
        """Swaps in a signing certificate from the same CA, with a day left of a long life."""
        Path("index").write_text("")
        Path("ca.cnf").write_text("[ca]\ndefault_ca=c\n[c]\ndatabase=index\nnew_certs_dir=.\n"
                                  "rand_serial=yes\npolicy=p\ndefault_md=sha256\n"
                                  "[p]\ncommonName=supplied\n")
        self.tool(f"request {keystore} --out old.csr")
        self.openssl("ca -batch -config ca.cnf -cert ca/ca.crt -keyfile ca/ca.key -in old.csr "
                     f"-startdate 20200101000000Z -days 1 -out {keystore}/signing.crt")

    def test_openssl_accepts_certificates_and_crls(self):
        self.alice_and_bob()
        check = "verify -x509_strict -crl_check -CAfile ca/ca.crt -CRLfile ca/ca.crl "
        self.openssl(check + "ca/ca.crt alice/signing.crt alice/encryption.crt")
        self.tool("revoke Alice --ca ca")
        self.assertIn("verify OK", self.openssl("crl -in ca/ca.crl -CAfile ca/ca.crt -noout"))
        self.openssl(check + "bob/signing.crt")
        for file in ("alice/signing.crt", "alice/encryption.crt"):
            result = self.run_program(["openssl", *check.split(), file])
            self.assertIn("certificate revoked", result.stderr)

    def test_verify_names_the_provider_or_the_reason(self):
        self.alice_and_bob()
        self.assert_calls("alice", "bob", "session-key")
        self.tool("policy alice Bob --provider signature --direction to")
        self.refused("verify alice bob", "'Alice' is signature", "'Bob' is session-key")
        self.assert_calls("bob", "alice", "session-key")
        self.tool("policy bob --default --provider signature --sign once")
        self.refused("verify alice bob", "sign: once", "wrong_provider")
        self.tool("policy alice Bob --provider signature --sign once")
        self.assert_calls("alice", "bob", "signature (sign: once)")
        self.tool("policy bob Alice --deny")
        self.refused("verify alice bob", "allows no calls from 'Alice'")
        self.assertEqual(self.report("list bob")[0]["from"]["provider"], "deny")

    def test_an_intermediate_issues_and_can_be_revoked(self):
        self.alice_and_bob()
        self.tool("init-ca branch --ca ca --name Branch")
        self.tool("issue Carol --ca branch --out carol")
        self.openssl("verify -x509_strict -crl_check_all -CAfile ca/ca.crt -CRLfile ca/ca.crl "
                     "-CRLfile branch/ca.crl -untrusted carol/signing.crt carol/signing.crt")
        self.assert_calls("carol", "bob", "session-key")
        self.tool("revoke Carol --ca branch")
        self.tool("trust alice --ca branch")
        self.refused("verify carol alice", "revoked_certificate")
        self.tool("revoke Branch --ca ca")
        self.tool("trust bob --ca ca")
        self.refused("verify carol bob", "the CA CN=Branch", "revoked_certificate")

    def test_request_and_sign_keep_private_keys_at_home(self):
        self.alice_and_bob()
        self.tool("init Dave --out dave")
        self.tool("request dave --out dave.csr")
        self.assertIn("verify OK", self.openssl("req -in dave.csr -verify -noout"))
        self.tool("request dave --out again.csr --new-keys")
        self.refused("sign dave.csr --ca ca --name Eve --out dave.pem", "asks for the name 'Dave'")
        self.tool("sign dave.csr --ca ca --name Dave --out dave.pem")
        self.assertNotIn("PRIVATE", Path("dave.csr").read_text() + Path("dave.pem").read_text())
        self.tool("import dave dave.pem")
        self.assert_calls("dave", "bob", "session-key")
        first = Path("dave/signing.key").read_text()
        self.tool("sign again.csr --ca ca --out again.pem")
        self.tool("import dave again.pem")
        self.assertNotEqual(Path("dave/signing.key").read_text(), first)
        self.assertEqual(list(Path("dave").glob("pending*")), [])
        self.assert_calls("dave", "bob", "session-key")
        self.refused("import dave dave.pem", "no private key")

    def test_an_altered_request_is_not_signed(self):
        self.tool("init-ca ca")
        self.tool("init Dave --out dave")
        self.tool("request dave --out dave.csr")
        self.openssl("req -in dave.csr -outform DER -out dave.der")
        Path("root.der").write_bytes(Path("dave.der").read_bytes().replace(b"Dave", b"root"))
        self.refused("sign root.der --ca ca --out root.pem", "its signature is wrong")

    def test_renew_waits_until_due_and_keeps_the_keys_unless_told(self):
        self.alice_and_bob()
        before = self.snapshot()
        self.assertEqual(self.tool("renew alice --ca ca --if-due"), "")
        self.assertEqual(self.snapshot(), before)
        self.age("alice")
        self.assertIn("renew it", self.tool("verify alice"))
        old = self.serial("alice")
        self.tool("renew alice --ca ca --if-due")
        self.assertNotEqual(self.serial("alice"), old)
        key = Path("alice/signing.key")
        self.assertEqual(key.read_bytes(), before[key])
        self.tool("renew alice --ca ca --new-keys")
        self.assertNotIn(before[key], key.read_bytes())
        self.assert_calls("alice", "bob", "session-key")

    def test_renew_does_not_undo_a_revocation(self):
        self.alice_and_bob()
        self.tool("revoke Alice --ca ca")
        self.refused("renew alice --ca ca", "has been revoked")
        self.refused("verify alice --ca ca", "was revoked")
        self.tool("issue Alice --ca ca --out alice --force")
        self.tool("trust bob --ca ca")
        self.assert_calls("alice", "bob", "session-key")

    def test_revoke_covers_every_certificate_of_the_name_or_one_serial(self):
        self.alice_and_bob()
        self.tool("renew alice --ca ca")
        self.refused("revoke alice --ca ca", "no certificate to 'alice'")
        self.tool(f"revoke Bob --ca ca --serial {self.serial('bob').upper()}")
        self.tool("revoke Alice --ca ca")
        revoked = [c["name"] for c in self.report("list ca") if c["status"] == "revoked"]
        self.assertEqual(sorted(revoked), ["Alice"] * 4 + ["Bob"])

    def test_a_fresh_crl_keeps_its_entries_and_an_older_one_is_not_taken(self):
        self.alice_and_bob()
        shutil.copytree("ca", "backup")
        self.tool("revoke Alice --ca ca")
        self.assertEqual(self.tool("crl --ca ca --if-due"), "")
        self.tool("crl --ca ca --valid-for 7d")
        self.tool("trust bob --ca ca")
        self.assertIn("is older", self.tool("trust bob --ca backup"))
        [crl] = self.report("inspect bob")["crls"]
        self.assertEqual((crl["number"], len(crl["revoked"])), (3, 2))
        self.refused("verify alice bob", "revoked_certificate")

    def test_a_root_rotates(self):
        self.alice_and_bob()
        self.tool("init-ca next")
        self.refused("renew alice --ca next", "--old-ca")
        self.refused("renew alice --ca next --if-due", "--old-ca")
        self.tool("renew alice --ca next --old-ca ca")
        self.refused("verify alice bob", "untrusted_certificate")
        self.tool("trust bob --ca next")
        self.assert_calls("alice", "bob", "session-key")
        self.tool("trust alice --ca ca --remove")
        self.refused("verify alice bob", "the owner's encryption certificate is not trusted")
        self.tool("renew bob --ca next --old-ca ca")
        self.assert_calls("alice", "bob", "session-key")
        self.assertEqual(len(os.listdir("alice/trust")), 2)

    def test_a_root_keeps_its_limits(self):
        self.alice_and_bob()
        self.tool("trust bob --ca ca --names 'B*' --names Carol")
        self.tool("trust bob --ca ca")
        self.tool("renew bob --ca ca")
        self.refused("verify alice bob", "may not vouch for the name 'Alice'")

    def test_a_move_to_a_new_ca_does_not_undo_a_revocation(self):
        self.alice_and_bob()
        self.tool("init-ca next")
        self.tool("revoke Alice --ca ca")
        self.refused("renew alice --ca next --old-ca ca", "has been revoked")
        self.refused("renew alice --ca next --old-ca next", "not from this CA")

    def test_a_revoked_key_is_never_certified_again(self):
        self.alice_and_bob()
        self.tool("revoke Alice --ca ca")
        self.tool("request alice --out same.csr")
        self.refused("sign same.csr --ca ca --out same.pem", "with the same key", "--new-keys")
        self.tool("trust alice --ca ca")
        self.tool("request alice --out new.csr")
        self.tool("sign new.csr --ca ca --out new.pem")
        self.tool("import alice new.pem")
        self.tool("trust bob --ca ca")
        self.assert_calls("alice", "bob", "session-key")

    def test_revoking_a_serial_revokes_its_key(self):
        self.alice_and_bob("--provider signature")
        shutil.copytree("alice", "other-key")
        self.tool("renew alice --ca ca --new-keys")
        shutil.copytree("alice", "same-key")
        self.tool("renew alice --ca ca")
        self.refused("revoke Alice --ca ca --serial 01", "with that serial")
        self.tool(f"revoke Alice --ca ca --serial {self.serial('alice')}")
        self.tool("trust bob --ca ca")
        self.refused("verify same-key bob", "revoked_certificate")
        self.assert_calls("other-key", "bob", "signature")

    def test_verify_takes_each_ca_on_the_path_and_warns_of_one_left_out(self):
        self.tool("init-ca ca --name Root")
        self.tool("init-ca branch --ca ca --name Branch")
        self.tool("issue Carol --ca branch --out carol")
        self.assertIn("no CRL of CN=Branch", self.tool("verify carol --ca ca"))
        self.assertIn("no CRL of CN=Root", self.tool("verify carol --ca branch"))
        self.assertNotIn("no CRL", self.tool("verify --ca ca --ca branch carol"))
        self.tool("revoke Branch --ca ca")
        self.refused("verify carol --ca branch --ca ca", "the CA CN=Branch", "was revoked")
        self.tool("trust carol --ca ca")
        self.refused("renew carol --ca branch", "the CA CN=Branch has been revoked")

    def test_a_missing_crl_counts_as_stale(self):
        self.alice_and_bob()
        self.tool("init-ca branch --ca ca --name Branch")
        self.tool("issue Carol --ca branch --out carol")
        self.tool("trust bob --stale-crl refuse")
        self.refused("verify carol bob", "no CRL of CN=Branch")
        self.tool("trust bob --ca branch")
        self.assert_calls("carol", "bob", "session-key")

    def test_verify_forgives_an_unknown_root_only_among_the_keystores_own(self):
        self.alice_and_bob()
        self.tool("init-ca other")
        self.refused("verify alice --ca other", "not a trusted root")
        self.tool("init Dave --out dave")
        self.refused("verify dave --ca ca", "no certificates")
        self.tool("trust alice --ca other")
        self.tool("trust alice --ca ca --remove")
        self.assertIn("warning: the signing certificate is not trusted", self.tool("verify alice"))

    def test_a_ca_restored_from_a_backup_cannot_silently_undo_a_revocation(self):
        self.alice_and_bob()
        shutil.copytree("ca", "backup")
        self.tool("revoke Alice --ca ca")
        self.tool("trust bob --ca ca")
        self.tool("crl --ca backup")
        self.refused("trust bob --ca backup", "has the number 2", "other entries")
        self.refused("verify alice bob", "revoked_certificate")
        self.tool("crl --ca backup")
        self.assertIn("no longer lists 2", self.tool("trust bob --ca backup"))

    def test_renew_does_not_bring_back_a_removed_root(self):
        self.alice_and_bob()
        self.tool("trust bob --ca ca --remove")
        self.tool("renew bob --ca ca")
        self.assertEqual(self.report("inspect bob")["roots"], [])

    def test_names_cannot_limit_an_intermediate(self):
        self.alice_and_bob()
        self.tool("init-ca branch --ca ca")
        self.refused("trust bob --ca branch --names 'C*'", "is an intermediate")

    def test_the_version_1_ca_still_works(self):
        shutil.copytree(SOURCE / "tests/keys/pinned", "v1")
        self.tool("issue Frank --ca v1/ca --out frank")
        self.tool("revoke Dave --ca v1/ca")
        revoked = {c["name"] for c in self.report("list v1/ca") if c["status"] == "revoked"}
        self.assertEqual(revoked, {"Dave", "Eve"})
        self.tool("init Alice --out alice")
        self.tool("import alice v1/alice-to-bob.export --peer Bob", VOUCH_PASSPHRASE="test only")
        self.assert_calls("alice", "v1/bob", "shared-key")


class CommandLine(Workshop):
    def test_every_command_has_help_with_an_example(self):
        commands = re.findall(r"^  ([a-z][a-z-]+) ", self.tool("--help"), re.M)
        self.assertEqual(len(commands), 23)
        for command in commands:
            self.assertRegex(self.tool([command, "--help"]),
                             f"Examples?:\n  vouch-keytool {command} ")
        self.assertRegex(self.tool("--version"), r"^vouch-keytool \d+\.\d+\.\d+")

    def test_mistakes_are_named(self):
        self.alice_and_bob()
        before = self.snapshot()
        self.refused("policy bob Alice --provider sharedkey", "sharedkey")
        self.refused("policy bob Alice", "one of --provider")
        self.refused("policy bob Alice --provider session-key --sign once", "--sign is only")
        self.refused("issue Carol --ca ca --out carol --valid-for 30", "such as 30s")
        self.refused("issue Carol --ca ca --out ''", "--out is empty")
        self.refused("issue Carol --ca bob --out carol", "a keystore, not a CA")
        self.refused("issue Carol --ca ca --out ca --force", "a CA, not a keystore")
        self.refused("init-ca ca --ca ca --force", "its own parent")
        self.refused("share alice nowhere", "nowhere: there is no such keystore")
        self.refused("issue Carol --ca ca --out carol --passphrase secret", "--passphrase")
        self.assertEqual(self.snapshot(), before)

    def test_bash_completes_commands_options_and_choices(self):
        Path("completion").write_text(self.tool("completion bash"))
        for line, expected in (("rev", "revoke"), ("renew k --if", "--if-due"),
                               ("policy k p --provider se", "session-key"), ("inspect fi", "")):
            script = (f"source ./completion; COMP_WORDS=(vouch-keytool {line}); "
                      f"COMP_CWORD={len(line.split())}; _vouch_keytool; echo ${{COMPREPLY[*]}}")
            self.assertEqual(self.succeed(["bash", "-c", script]).strip(), expected)

    def test_the_walk_through_in_the_manual_works_as_printed(self):
        guides = ("keys-by-hand", "choose-a-provider", "shared-keys", "protect-keys", "renew-keys",
                  "your-own-pki", "revoke", "replace-a-root")
        text = "".join((SOURCE / f"docs/guides/{name}.md").read_text() for name in guides)
        blocks = re.findall(r"```sh\n(.*?)```", text, re.S)
        self.assertGreater(len(blocks), 5)
        path = f"PATH={shlex.quote(str(Path(KEYTOOL).parent))}:$PATH\n"
        self.succeed(["bash", "-e", "-c", path + "".join(blocks)])
