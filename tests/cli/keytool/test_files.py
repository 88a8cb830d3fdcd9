"""Files as people save and edit them, names as people choose them, and what must not be lost."""
import json
import os
import shutil
import textwrap
import unittest
from pathlib import Path

from workshop import Workshop

SAVED_AS = {
    "CRLF with a BOM": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16BE with no mark": lambda text: text.encode("utf-16-be"),
    "indented": lambda text: textwrap.indent(text, "\t  ").encode(),
    "on one line": lambda text: text.replace("\n", " ").encode(),
}


class Files(Workshop):
    def setUp(self):
        super().setUp()
        self.alice_and_bob()

    def test_pem_and_json_read_the_same_however_they_were_saved(self):
        self.tool("share alice bob")
        self.tool("policy bob 'Zoë 😀' --deny")
        expected = self.report("inspect bob")
        files = {path: data.decode() for path, data in self.snapshot("bob").items()
                 if path.name != "vouch.peers"}
        for form, encode in SAVED_AS.items():
            with self.subTest(form):
                for path, text in files.items():
                    path.write_bytes(encode(text))
                self.assertEqual(self.report("inspect bob"), expected)
                self.assert_calls("alice", "bob", "shared-key")

    def test_the_list_of_peers_may_have_stray_spaces(self):
        Path("bob/vouch.peers").write_text("  Alice \r\n \r\n")
        self.refused("verify alice bob", "permission_denied")

    def test_blocks_are_found_joined_and_amid_text(self):
        blocks = [Path(f).read_text().strip() for f in ("ca/ca.crt", "bob/signing.crt")]
        Path("mail").write_text("0. Dear Bob,\n" + "".join(blocks) + " -- Yours")
        self.assertEqual(len(self.report("inspect mail")["certificates"]), 2)

    def test_damaged_files_are_named(self):
        good = Path("bob/signing.crt").read_text()
        for text, reason in (("", "it is empty"), (good[:200], "is cut short"),
                             (good[:100] + "!" + good[101:], "is damaged"),
                             (good[:93] + good[158:], "damaged certificate"),
                             ("hello", "holds no certificate"),
                             (Path("bob/signing.key").read_text(), "holds no certificate"),
                             (Path("alice/signing.crt").read_text(), "names 'Alice'"),
                             (Path("bob/encryption.crt").read_text(), "cannot be used for sign")):
            Path("bob/signing.crt").write_text(text)
            self.refused("verify bob", "bob/signing.crt: ", reason)

    def test_a_mistake_in_the_manifest_is_an_error_with_its_place(self):
        self.tool("policy bob Alice --provider signature --sign once")
        good = Path("bob/vouch.json").read_text()
        for old, new, reason in (
                ('"sign"', '"sing"', "at peers.Alice.to.sing: there is no field 'sing'"),
                ('"once"', '"one"', "'one' is not one of each, once"),
                ('"peers"', '"pears"', "no field 'pears'"),
                ('"session-key"', '"session_key"', "at default.provider"),
                ('"version": 1', '"version": 2', "reads version 1, not 2"),
                ('"version": 1', '"version": "1"', "must be a number"),
                ('"principal": "Bob"', '"principal": "Bob", "principal": "Eve"', "is repeated"),
                ('"principal": "Bob"', '"principal": Bob', "not valid JSON"),
                ('"once"', "[" * 1000, "nested more than")):
            Path("bob/vouch.json").write_text(good.replace(old, new, 1))
            line = good[:good.index(old)].count("\n") + 1
            self.refused("verify bob", f"bob/vouch.json: line {line}", reason)

    def test_a_direction_that_is_left_out_is_denied(self):
        self.tool("policy bob Alice --provider session-key")
        manifest = json.loads(Path("bob/vouch.json").read_text())
        del manifest["peers"]["Alice"]["from"]
        Path("bob/vouch.json").write_text(json.dumps(manifest))
        self.refused("verify alice bob", "permission_denied")

    def test_a_name_stays_a_name(self):
        for i, name in enumerate(("../x", "a,CN=b", "/CN=Bob", '"\\', "[a,b]", "-x", "李" * 85)):
            with self.subTest(name):
                self.tool(["issue", "--ca", "ca", "--out", f"k{i}", "--", name])
                self.assertEqual(self.report(f"inspect k{i}")["signing"]["name"], name)
                self.openssl(f"verify -CAfile ca/ca.crt k{i}/signing.crt")
                self.assert_calls(f"k{i}", "bob", "session-key")
                self.tool(f"share k{i} bob")
                self.assert_calls(f"k{i}", "bob", "shared-key")
                self.tool(["revoke", "--ca", "ca", "--", name])
        self.assertEqual(len(os.listdir(".")), 3 + 7)
        self.refused(["init", "a\nb", "--out", "bad"], "control character")

    def test_names_that_only_look_alike_are_shown_as_bytes(self):
        self.tool("issue Zo\u00eb --ca ca --out zoe")
        manifest = json.loads(Path("zoe/vouch.json").read_text())
        Path("zoe/vouch.json").write_text(json.dumps({**manifest, "principal": "Zoe\u0308"}))
        self.refused("verify zoe", r"(Zo\xc3\xab)", r"(Zoe\xcc\x88)")

    def test_a_broken_crl_or_key_can_be_replaced(self):
        [crl] = Path("bob/trust").glob("*.crl")
        for damage in (lambda path: path.write_text(""), Path.unlink):
            damage(crl)
            self.assertIn("skipped", self.tool("trust bob --ca ca"))
            self.assert_calls("alice", "bob", "session-key")
            damage(crl)
            damage(Path("bob/signing.key"))
            self.assertIn("skipped bob/signing.key",
                          self.tool("issue Bob --ca ca --out bob --force"))
            self.assert_calls("alice", "bob", "session-key")

    def test_a_broken_crl_is_not_dropped_by_trusting_another_ca(self):
        [crl] = Path("bob/trust").glob("*.crl")
        crl.write_text("")
        self.tool("init-ca other")
        self.tool("trust bob --ca other")
        self.refused("verify alice bob", "it is empty")

    def name_signing_key(self, keystore, path):
        manifest = Path(keystore, "vouch.json")
        manifest.write_text(manifest.read_text().replace('"signing.key"', json.dumps(path)))

    def test_a_key_from_elsewhere_is_never_copied_into_a_keystore(self):
        self.name_signing_key("alice", "../ca/ca.key")
        os.remove("bob/signing.key")
        os.symlink("../ca/ca.key", "bob/signing.key")
        for name in ("Alice", "Bob"):
            # The command then stops with the old keys still beside the new.
            folder = Path(name.lower())
            (folder / "signing.crt").unlink()
            (folder / "signing.crt").mkdir()
            self.refused(f"issue {name} --ca ca --out {folder} --force", "signing.crt: cannot")
            self.assertNotIn(Path("ca/ca.key").read_text(), (folder / "signing.key").read_text())
        os.symlink("../ca/ca.key", "bob/pending-signing.key")
        self.refused("request bob --new-keys --out csr", "without following a link")

    def test_new_keys_go_only_to_a_keystore_that_holds_the_old(self):
        def refused():
            self.refused("renew copy --ca ca --new-keys", "does not itself hold the key")

        shutil.copytree("alice", "copy")
        shutil.copy("bob/signing.key", "copy")
        refused()
        for name in ("alice", "bob"):
            self.openssl(f"pkey -in {name}/signing.key -outform DER -out {name}.der")
        point = 65  # The public key ends the file.
        Path("copy/signing.key").write_bytes(
            Path("bob.der").read_bytes()[:-point] + Path("alice.der").read_bytes()[-point:])
        refused()
        Path("copy/signing.key").unlink()
        os.symlink("../alice/signing.key", "copy/signing.key")
        refused()
        self.name_signing_key("copy", "../alice/signing.key")
        refused()

    def test_key_files_are_private_whatever_the_umask(self):
        self.addCleanup(os.umask, os.umask(0))
        for command in ("init-ca ca2", "issue Carol --ca ca2 --out carol", "share carol bob",
                        "cluster-key carol", "request carol --new-keys --out csr"):
            self.tool(command)
        keys = list(Path(".").rglob("*.key"))
        self.assertEqual(len(keys), 13)
        self.assertEqual({key.stat().st_mode & 0o777 for key in keys}, {0o600})
        os.chmod("bob/signing.key", 0o644)
        self.assertIn("anyone may read", self.tool("verify bob"))

    def test_nothing_is_overwritten_without_force(self):
        Path("notes").mkdir()
        Path("notes/ca.key").write_text("mine")
        self.tool("request alice --out csr")
        before = self.snapshot()
        for command in ("init-ca ca", "init-ca notes", "init Bob --out bob", "init X --out notes",
                        "issue Bob --ca ca --out bob", "issue Eve --ca ca --out bob",
                        "request bob --new-keys --out csr", "sign csr --ca ca --out csr"):
            self.refused(command, "--force")
        self.assertEqual(self.snapshot(), before)
        self.tool("init-ca ca --force")
        self.assertEqual(Path("ca/replaced-1/ca.key").read_bytes(), before[Path("ca/ca.key")])

    def test_issuing_into_a_keystore_keeps_its_peers(self):
        self.tool("init Dave --out dave")
        self.tool("share dave bob")
        self.tool("issue Dave --ca ca --out dave")
        self.assert_calls("dave", "bob", "shared-key")
        self.assert_calls("dave", "alice", "session-key")

    @unittest.skipUnless(os.geteuid() == 0, "only root can write into another user's keystore")
    def test_renewal_by_root_leaves_the_keys_with_their_owner(self):
        for path in (Path("bob"), *Path("bob").rglob("*")):
            os.chown(path, 12345, 12345)
        self.tool("renew bob --ca ca --new-keys")
        self.tool("share alice bob")
        self.assertEqual({path.stat().st_uid for path in Path("bob").rglob("*")}, {12345})
