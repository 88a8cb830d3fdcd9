"""The shell commands in the manual's pages work, and print what the pages say."""
import os
import re

from fleet import HOST, Process
from town import BIN, SOURCE, TownTest


class Manual(TownTest):
    def follow(self, name):
        # Only the loopback address differs, so that the pages' fixed ports are free.
        page = (SOURCE / "docs" / name).read_text().replace("127.0.0.1", HOST)
        steps = re.findall(r"```sh\n(.*?)```\n(?:\n```text\n(.*?)```)?", page, re.S)
        script = "mkdir reader; cd reader; trap 'kill $(jobs -p) 2>/dev/null || true' EXIT\n"
        script += "".join(f"{{\n{commands}}} > {number}.out\n"
                          for number, (commands, _) in enumerate(steps))
        shell = Process(self, ["bash", "-euo", "pipefail", "-c", script],
                        PATH=f"{BIN}:{os.environ['PATH']}")
        self.assertEqual(shell.start().finish().output(), "")
        self.assertTrue(any(printed for _, printed in steps))
        for number, (commands, printed) in enumerate(steps):
            output = (self.folder / f"reader/{number}.out").read_text()
            if printed:
                self.assertEqual(output.strip(), printed.strip(), commands)

    def test_commands(self):
        self.follow("guides/command-line.md")

    def test_the_key_value_example(self):
        self.follow("guides/from-grpc.md")

    def test_envelopes(self):
        self.follow("guides/curl.md")

    def test_the_page_has_every_option_and_every_command_of_the_keytool(self):
        page = (SOURCE / "docs/reference/commands.md").read_text()
        for program, command in (("vouch", "call"), ("vouch", "describe"), ("vouch-demo", "bank")):
            for option in re.findall(r"--[\w-]+", self.succeed(BIN / program, command, "--help")):
                self.assertIn(option, page)
        listing = self.succeed(BIN / "vouch-keytool", "--help").split("Subcommands:")[1]
        table = page.split("## `vouch-keytool`")[1]
        self.assertEqual(re.findall(r"(?m)^\| `([a-z-]+)` \| (.*) \|$", table),
                         re.findall(r"(?m)^  (\S+) +(.*)", listing))
