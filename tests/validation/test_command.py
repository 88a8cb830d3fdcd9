"""vouch-validate, as its users run it."""
import os
import subprocess
import tempfile
import unittest
from pathlib import Path

FOLDER = Path(__file__).parent
BANK = FOLDER / "examples/bank.calc"
HANDSHAKE = FOLDER / "examples/handshake.spi"
REPLAYABLE = FOLDER / "examples/replayable.spi"


class Command(unittest.TestCase):
    def setUp(self):
        self.scratch = Path(self.enterContext(tempfile.TemporaryDirectory()))

    def validate(self, *arguments, status=0):
        run = subprocess.run([os.environ["VOUCH_VALIDATE"], *arguments], capture_output=True,
                             text=True, cwd=self.scratch)
        self.assertEqual(run.returncode, status, run.stderr)
        return run.stdout + run.stderr

    def write(self, name, text, encoding="utf-8"):
        (self.scratch / name).write_bytes(text.encode(encoding))
        return name

    def test_a_program_is_evaluated_and_checked_under_each_protocol(self):
        lines = self.validate(BANK).splitlines()
        self.assertEqual(lines[:2], ["line 22, as Alice: 100 (Num)", "line 23, as Bob: null (Num)"])
        self.assertEqual(lines[-3:], ["shared-key: robustly safe", "signature: robustly safe",
                                      "session-key: robustly safe"])

    def test_a_rejection_names_the_place_and_the_effect(self):
        self.assertIn("replayable.spi:9:5: unjustified effect 'end sending(Alice, Bob, y)'",
                      self.validate(REPLAYABLE, status=1))

    def test_a_protocol_of_ones_own_is_checked_with_a_program(self):
        protocol = (FOLDER / "protocols/shared-key.spi").read_text()
        self.write("mine.spi", protocol.replace("check n_p is n_p';", ""))
        output = self.validate("--protocol", "mine.spi", "--protocol", "signature", BANK, status=1)
        self.assertIn("mine.spi:27:3: unjustified effect 'end res(", output)
        self.assertIn("mine.spi: rejected\nsignature: robustly safe", output)

    def test_a_translation_can_be_checked_by_itself(self):
        self.write("bank.spi", self.validate("--translate", "--protocol", "session-key", BANK))
        self.assertEqual(self.validate("bank.spi"), "bank.spi: robustly safe\n")

    def test_effects_and_events_are_shown_on_request(self):
        self.assertIn(":16:5: check nonce is proof;\n    effect: [end sending(Alice, Bob, y)]\n",
                      self.validate("--effects", HANDSHAKE))
        self.assertIn("  end sending(Alice, Bob, M)\n", self.validate("--run", HANDSHAKE))
        self.assertIn("unread: out result'0 Bob\n",
                      self.validate("--run", "--protocol", "signature", BANK))

    def test_files_read_alike_however_they_were_saved(self):
        text = REPLAYABLE.read_text().replace("Alice's", "Alice\u2019s")
        expected = self.validate(self.write("a.spi", text), status=1)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252"):
            for line_end in ("\r\n", "\r"):
                self.write("a.spi", text.replace("\n", line_end), encoding)
                self.assertEqual(self.validate("a.spi", status=1), expected)

    def test_a_syntax_error_gives_its_line_and_column(self):
        self.assertEqual(self.validate(self.write("a.calc", "principal A\nas A { A"), status=1),
                         "a.calc:2:9: expected '}', but found the end of the file\n")

    def test_what_cannot_be_checked_says_why(self):
        self.write("large.spi", " " * (2**20 + 1))
        for arguments, cause in [
                ([], "exactly one file"),
                (["--fast", BANK], "--fast"),
                (["missing.spi"], "missing.spi: cannot read it: No such file"),
                (["large.spi"], "larger than the limit of 1 MiB"),
                (["notes.txt"], "must end in .spi or .calc"),
                (["--protocol", "shared", BANK], "shared-key, signature, session-key"),
                (["--translate", BANK], "exactly one --protocol"),
                (["--translate", HANDSHAKE], "are for a .calc file")]:
            self.assertIn(cause, self.validate(*arguments, status=2))
        self.assertIn("Usage: vouch-validate", self.validate("--help"))
