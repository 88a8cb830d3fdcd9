"""Commands that are killed at every step, and commands that run at the same time."""
import itertools
import os
import shutil
import signal
from concurrent.futures import ThreadPoolExecutor

from workshop import KEYTOOL, Workshop


class Crashes(Workshop):
    def setUp(self):
        super().setUp()
        os.mkdir("start")
        os.chdir("start")
        self.alice_and_bob()
        self.tool("issue Eve --ca ca --out eve")
        self.tool("revoke Eve --ca ca")

    def after_each_kill(self, command):
        """Yields in a fresh copy of the folders, after killing the command at each step in turn."""
        for step in itertools.count(1):
            shutil.copytree("../start", f"../{step}")
            os.chdir(f"../{step}")
            result = self.run_program(
                [KEYTOOL, *command.split()], LD_PRELOAD=os.environ["VOUCH_KILL_LIBRARY"],
                VOUCH_KILL_AT_STEP=str(step), ASAN_OPTIONS="verify_asan_link_order=0")
            if result.returncode != -signal.SIGKILL:
                self.assertEqual(result.returncode, 0, result.stderr)
                self.assertGreater(step, 1)
                return
            yield

    def revoked(self):
        return sorted(c["name"] for c in self.report("list ca") if c["status"] == "revoked")

    def test_a_killed_init_ca_leaves_a_whole_ca_or_can_run_again(self):
        for _ in self.after_each_kill("init-ca branch --ca ca"):
            if not os.path.exists("branch/ca.json"):
                self.tool("init-ca branch --ca ca")
            self.tool("issue Carol --ca branch --out carol")
            self.assert_calls("carol", "bob", "session-key")

    def test_a_killed_issue_leaves_no_certificate_that_cannot_be_revoked(self):
        for _ in self.after_each_kill("issue Carol --ca ca --out carol"):
            if not os.path.exists("carol/vouch.json"):
                self.tool("issue Carol --ca ca --out carol")
            self.assert_calls("carol", "bob", "session-key")
            self.tool("revoke Carol --ca ca")
            self.refused("verify carol --ca ca", "signing certificate (serial",
                         "encryption certificate (serial")

    def test_a_killed_revoke_forgets_no_revocation(self):
        for _ in self.after_each_kill("revoke Alice --ca ca"):
            self.assertIn("Eve", self.revoked())
            self.tool("revoke Alice --ca ca")
            self.assertEqual(self.revoked(), ["Alice", "Alice", "Eve", "Eve"])

    def test_a_killed_change_of_keys_leaves_a_keystore_that_works(self):
        for _ in self.after_each_kill("renew alice --ca ca --new-keys"):
            self.assert_calls("alice", "bob", "session-key")

    def test_a_killed_rotation_leaves_a_key_in_common(self):
        self.tool("share alice bob")
        for _ in self.after_each_kill("share alice bob"):
            self.assert_calls("alice", "bob", "shared-key")

    def test_commands_at_the_same_time_lose_nothing(self):
        names = [f"n{i}" for i in range(8)]
        with ThreadPoolExecutor(8) as pool:
            list(pool.map(self.tool, [f"issue {name} --ca ca --out {name}" for name in names]))
            list(pool.map(self.tool, [f"revoke {name} --ca ca" for name in names]))
            list(pool.map(self.tool, [command for name in names
                                      for command in (f"share {name} bob", f"share bob {name}")]))
        self.assertEqual(len({c["serial"] for c in self.report("list ca")}), 2 * (3 + 8))
        self.assertEqual(self.revoked(), sorted(2 * ["Eve", *names]))
        self.assertEqual(self.report("inspect ca")["crl"]["number"], 2 + 8)
        for name in names:
            self.assert_calls(name, "bob", "shared-key")
            self.assert_calls("bob", name, "shared-key")
