"""Keys under a passphrase."""
import os
import pty
import termios
import time
from pathlib import Path

from workshop import KEYTOOL, Workshop


class Passphrases(Workshop):
    def on_terminal(self, command, answers):
        """Types each answer at a prompt, and returns the exit status and what was shown."""
        child, terminal = pty.fork()
        if child == 0:
            os.execve(KEYTOOL, [KEYTOOL, *command.split()], self.env)
        shown = b""
        typed = 0
        try:
            while chunk := os.read(terminal, 1024):
                shown += chunk
                if shown.count(b"Passphrase for") > typed and shown.endswith(b": "):
                    deadline = time.monotonic() + 30  # Echo goes off just after the prompt.
                    while (termios.tcgetattr(terminal)[3] & termios.ECHO
                           and time.monotonic() < deadline):
                        time.sleep(0.01)
                    os.write(terminal, answers[typed] + b"\n")
                    typed += 1
        except OSError:
            pass  # How Linux says that the other end has closed.
        os.close(terminal)
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), shown.decode()

    def test_a_prompt_asks_twice_for_a_new_passphrase_and_never_echoes(self):
        status, shown = self.on_terminal("init-ca ca --encrypt", [b"sesame", b"simsim"])
        self.assertEqual((status, "differ" in shown), (1, True))
        status, shown = self.on_terminal("init-ca ca --encrypt", [b"sesame", b"sesame"])
        self.assertEqual((status, "sesame" in shown), (0, False))
        self.openssl("pkey -in ca/ca.key -passin pass:sesame -noout")
        self.assertEqual(self.on_terminal("crl --ca ca", [b"sesame"])[0], 0)

    def test_a_missing_passphrase_and_a_wrong_one_are_told_apart(self):
        Path("pass").write_bytes("sésame\r\n".encode("utf-16"))
        self.tool("init-ca ca --passphrase-file pass")
        issue = "issue Bob --ca ca --out bob"
        self.refused(issue, "ca.key needs a passphrase", "--ca-passphrase-file")
        self.refused(issue + " --ca-passphrase-env P", "unset or empty")
        self.refused(issue + " --ca-passphrase-env P", "ca.key is wrong", P="simsim")
        self.assertFalse(Path("bob").exists())
        self.tool(issue + " --ca-passphrase-env P", P="sésame")
        self.tool("revoke Bob --ca ca", VOUCH_PASSPHRASE_FILE="pass")
        self.tool("trust bob --ca ca")

    def test_new_keys_are_no_less_protected_than_the_old(self):
        self.tool("init-ca ca")
        self.tool("issue Bob --ca ca --out bob --encrypt", VOUCH_PASSPHRASE="sesame")
        self.tool("renew bob --ca ca")
        self.tool("policy bob Eve --deny")
        self.refused("renew bob --ca ca --new-keys", "needs a passphrase")
        self.tool("renew bob --ca ca --new-keys", VOUCH_PASSPHRASE="sesame")
        self.assertEqual(self.report("inspect bob")["encryption"]["key_protection"], "passphrase")
        self.refused("issue Bob --ca ca --out bob --force", "needs a passphrase")

    def test_import_does_not_strip_a_passphrase_unless_told(self):
        def protection():
            return self.report("inspect bob")["signing"]["key_protection"]

        self.tool("init-ca ca")
        self.tool("issue Bob --ca ca --out bob --encrypt", VOUCH_PASSPHRASE="sesame")
        stored = Path("bob/signing.key").read_text()
        self.openssl("pkey -in bob/signing.key -passin pass:sesame -out plain.key")
        self.tool("import bob bob/signing.crt plain.key")
        self.assertEqual(Path("bob/signing.key").read_text(), stored)
        self.tool("issue Bob --ca ca --out other")
        replace = "import bob other/signing.crt other/signing.key --force"
        self.refused(replace, "needs a passphrase")
        self.tool(replace, VOUCH_PASSPHRASE="sesame")
        self.assertEqual(protection(), "passphrase")
        self.tool(replace + " --decrypt")
        self.assertNotEqual(protection(), "passphrase")

    def test_an_imported_key_keeps_its_passphrase(self):
        self.alice_and_bob("--provider signature")
        self.openssl("ec -in alice/signing.key -aes128 -passout pass:sesame -out old-style.key")
        self.tool("import copy alice/signing.crt old-style.key ca/ca.crt",
                  VOUCH_PASSPHRASE="sesame")
        self.refused("verify copy bob", "needs a passphrase")
        self.assert_calls("copy", "bob", "signature", VOUCH_PASSPHRASE="sesame")
