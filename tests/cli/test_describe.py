"""`vouch describe`, and what both programs say of themselves."""
import json
import urllib.request

from town import BIN, KEYS, TownTest


class Describe(TownTest):
    def test_each_envelope_gives_the_same_outline(self):
        outlines = {self.vouch("describe", *way, *keys).stdout
                    for way in self.envelopes(self.shop()) for keys in ((), KEYS)}
        self.assertEqual(len(outlines), 1)
        outline = outlines.pop()
        for line in ("  Auth    Mirror(sample: Sample) -> Sample\n", "enum Size {small, large}\n",
                     "struct Line {item: string, count: uint16, note: optional<string>}\n",
                     "grid: map<int32, list<bool>>"):
            self.assertIn(line, outline)

    def test_as_json_and_as_wsdl(self):
        url = self.shop()["http"]
        self.assertEqual(json.loads(self.vouch("describe", url, "--json").stdout)["methods"][0], {
            "name": "Say", "level": "None", "idempotent": False, "result": {"kind": "string"},
            "parameters": [{"name": "text", "type": {"kind": "string"}}]})
        self.assertEqual(self.call(url, "vouch.describe")["methods"][0]["name"], "Say")
        with urllib.request.urlopen(url + "?wsdl") as page:
            self.assertCountEqual(self.vouch("describe", url, "--wsdl").stdout.splitlines(),
                                  page.read().decode().splitlines())
        self.assert_fails(2, "not both", "describe", url, "--json", "--wsdl")

    def test_a_private_description_needs_keys(self):
        for url, *envelope in self.envelopes(self.shop("private")):
            self.assert_fails(1, "give --keys and --owner", "describe", url, *envelope)
            self.assertIn("Mirror", self.vouch("describe", url, *envelope, *KEYS).stdout)
            self.assertIsNone(self.call(url, "vouch.health", *envelope))

    def test_versions_and_help(self):
        for program in ("vouch", "vouch-demo"):
            self.assertRegex(self.succeed(BIN / program, "--version"), rf"^{program} [\d.]+$")
        for command in ("call", "describe"):
            self.assertIn(f"\n  vouch {command} tcp://", self.vouch(command, "--help").stdout)
