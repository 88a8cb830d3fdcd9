"""A temporary folder in which a test runs the real vouch-keytool and openssl."""
import json
import os
import shlex
import subprocess
import tempfile
import unittest
from pathlib import Path

KEYTOOL = os.environ["VOUCH_KEYTOOL"]
SOURCE = Path(__file__).resolve().parents[3]


def words(command):
    return shlex.split(command) if isinstance(command, str) else list(command)


class Workshop(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory(prefix="vouch-keytool-")
        self.addCleanup(folder.cleanup)
        self.addCleanup(os.chdir, os.getcwd())
        os.chdir(folder.name)
        self.env = {k: v for k, v in os.environ.items() if not k.startswith("VOUCH_PASSPHRASE")}

    def run_program(self, command, **env):
        """In a session of its own, so that it has no terminal to prompt on."""
        return subprocess.run(command, env={**self.env, **env}, capture_output=True, text=True,
                              stdin=subprocess.DEVNULL, start_new_session=True, timeout=120)

    def succeed(self, command, **env):
        result = self.run_program(command, **env)
        self.assertEqual(result.returncode, 0, f"{command}: {result.stdout}{result.stderr}")
        return result.stdout + result.stderr

    def tool(self, command, **env):
        return self.succeed([KEYTOOL, *words(command)], **env)

    def openssl(self, command):
        return self.succeed(["openssl", *words(command)])

    def refused(self, command, *reasons, **env):
        result = self.run_program([KEYTOOL, *words(command)], **env)
        output = result.stdout + result.stderr
        self.assertIn(result.returncode, (1, 2), f"{command}: {output}")
        for reason in reasons:
            self.assertIn(reason, output)

    def report(self, command):
        return json.loads(self.tool([*words(command), "--json"]))

    def alice_and_bob(self, options=""):
        self.tool("init-ca ca")
        self.tool(f"issue Alice --ca ca --out alice {options}")
        self.tool(f"issue Bob --ca ca --out bob {options}")

    def assert_calls(self, caller, owner, provider, **env):
        first_line = self.tool(["verify", caller, owner], **env).splitlines()[0]
        self.assertTrue(first_line.endswith(f" by {provider}."), first_line)

    @staticmethod
    def snapshot(folder="."):
        return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}
