"""share, export and import."""
import shutil
from pathlib import Path

from workshop import Workshop


class SharedKeys(Workshop):
    def setUp(self):
        super().setUp()
        self.tool("init Alice --out alice")
        self.tool("init Bob --out bob")

    def test_share_is_for_one_direction(self):
        self.tool("share alice bob")
        self.assert_calls("alice", "bob", "shared-key")
        self.refused("verify bob alice", "permission_denied")

    def test_a_principal_can_call_itself(self):
        self.tool("share bob ./bob/")
        self.assert_calls("bob", "bob", "shared-key")

    def test_sharing_again_rotates_with_an_overlap(self):
        self.tool("share alice bob")
        shutil.copytree("alice", "old-alice")
        shutil.copytree("bob", "old-bob")
        self.tool("share alice bob")
        self.assert_calls("old-alice", "bob", "shared-key")
        self.assert_calls("alice", "old-bob", "shared-key")
        self.tool("share alice bob --overlap 0")
        self.refused("verify old-alice bob", "wrong_key")
        self.assertEqual(len(list(Path("bob/shared").iterdir())), 1)

    def test_denying_a_peer_deletes_its_keys(self):
        self.tool("share alice bob")
        self.tool("policy bob Alice --deny")
        self.assertEqual(list(Path("bob/shared").iterdir()), [])

    def test_a_key_travels_under_a_passphrase(self):
        export = "export bob Alice --direction from --out key"
        self.refused(export, "needs a passphrase")
        self.tool(export + " --passphrase-env P", P="sesame")
        self.assertEqual(Path("key").stat().st_mode & 0o777, 0o600)
        self.refused("import alice key", "needs a passphrase")
        self.refused("import alice key --passphrase-env P", "is wrong", P="simsim")
        self.tool("init Carol --out carol")
        self.refused("import carol key", "the key is for calls from 'Alice'",
                     VOUCH_PASSPHRASE="sesame")
        self.tool("import alice key --peer Bob --passphrase-env P", P="sesame")
        self.assert_calls("alice", "bob", "shared-key")

        self.refused(export + " --new-key", "--force", VOUCH_PASSPHRASE="sesame")
        self.tool(export + " --new-key --force", VOUCH_PASSPHRASE="sesame")
        self.assert_calls("alice", "bob", "shared-key")
        self.assertEqual(len(self.report("list bob")[0]["from"]["keys"]), 2)

    def test_an_imported_key_is_only_for_the_peer_named_and_lifts_no_denial(self):
        self.env["VOUCH_PASSPHRASE"] = "sesame"
        self.tool("export bob Alice --direction from --out key")
        self.tool("policy alice Bob --deny")
        before = self.snapshot()
        self.refused("import alice key", "--peer")
        self.refused("import alice key --peer Carol", "shared with 'Bob', not 'Carol'")
        self.refused("import alice key --peer Bob", "denies", "--force")
        self.assertEqual(self.snapshot(), before)
        self.tool("import alice key --peer Bob --force")
        self.assert_calls("alice", "bob", "shared-key")

    def test_no_report_holds_a_secret(self):
        self.tool("share alice bob")
        self.tool("cluster-key bob")
        for file in Path("bob").rglob("*.key"):
            secret = file.read_text().splitlines()[1]
            self.assertNotIn(secret, self.tool("inspect bob") + self.tool(f"inspect {file} --json"))
