"""What makes the commands easy to use: lists, blanks, defaults, spellings and suggestions."""
import datetime
import json
import os
import signal
import socket
from unittest import mock

import zeep

from fleet import HANG_LIMIT, Process
from town import BIN, KEYS, TownTest, post

PARCEL = {"content": {"case1": {"grams": 5}}, "delay": "1.5s", "size": [1, 2, 3],
          "code": "AAECAw==", "marks": ["a", "b"], "seal": {"first": True},
          "route": {"item0": "60s", "item1": 0.5, "item2": []}, "stops": {"here": "0.25s"},
          "priority": 1}


class Depot(TownTest):
    def depot(self):
        return {scheme: url.replace("/Shop", "/shop.v1.Depot")
                for scheme, url in self.shop().items()}

    def test_every_form_comes_back_the_same_in_each_envelope(self):
        typed = {**PARCEL, "delay": "1500ms", "route": ["1m", 0.5, []]}
        del typed["priority"]
        for url, *envelope in self.envelopes(self.depot()):
            self.assertEqual(self.call(url, "Forward", json.dumps([typed]), *envelope),
                             {**PARCEL, "priority": 5})
        self.assert_fails(2, "'parcel.size' has a length of 1",
                          "call", url, "Forward", json.dumps([{**PARCEL, "size": [1]}]))

    def test_the_outline_names_each_form(self):
        url = self.depot()["tcp"]
        outline = self.vouch("describe", url).stdout
        for text in ("service shop.v1.Depot\n", "Halve(time: duration) -> duration",
                     "size: array<int16, 3>, code: array<byte, 4>, marks: set<string>",
                     "variant Variant {case0: Empty, case1: Weight,", "tuple Tuple {first: bool"):
            self.assertIn(text, outline)
        self.assertEqual(json.loads(self.vouch("describe", url, "--json").stdout)["name"],
                         "shop.v1.Depot")

    def test_zeep_uses_the_forms_from_the_wsdl(self):
        depot = zeep.Client(self.depot()["http"] + "?wsdl").service
        minute = datetime.timedelta(minutes=1)
        self.assertEqual(depot.Halve(minute), minute / 2)
        back = depot.Forward({
            "content": {"case2": "tea"}, "delay": minute, "size": {"item": [1, 2, 3]},
            "code": b"abcd", "marks": {"item": ["a"]}, "seal": {"first": False}, "stops": {},
            "route": {"item0": minute, "item1": 0.5, "item2": {}}})
        self.assertEqual((back.content.case2, back.size.item, back.priority), ("tea", [1, 2, 3], 5))

    def test_an_errors_details_are_shown(self):
        urls = self.depot()
        for url, *envelope in self.envelopes(urls):
            said = self.vouch("call", url, "Accept", '[{"grams": 2000}]', *envelope, status=3)
            self.assertIn("(application_1007, outcome executed", said.stderr)
            self.assertIn('details: [{"grams":2000}]\n', said.stderr)
        request = {"jsonrpc": "2.0", "id": 1, "method": "Accept", "params": [{"grams": 2000}]}
        answer = json.loads(post(urls["http"], "application/json", json.dumps(request).encode()))
        self.assertEqual(answer["error"]["data"]["details"], [{"grams": 2000}])
        self.assertIn("metadata grams=7\n",
                      self.vouch("call", url, "Accept", '[{"grams": 7}]', "--verbose").stderr)

    def test_blank_arguments_are_taken_as_they_are_printed(self):
        depot = self.depot()["tcp"]
        shop = depot.replace("shop.v1.Depot", "Shop")
        for url, method in ((depot, "Forward"), (shop, "Mirror")):
            blank = self.vouch("describe", url, method).stdout
            self.vouch("call", url, method, blank, *KEYS)
        self.assertEqual(json.loads(self.vouch("describe", shop, "Total").stdout),
                         {"lines": [{"item": "", "count": 0, "note": ""}], "extra": 0})
        self.assert_fails(1, "did you mean 'Total'?", "describe", shop, "totl")

    def test_a_description_cannot_make_the_blanks_explode(self):
        def holding(name, inner):
            return {"name": name, "fields": [
                {"name": each, "type": {"kind": "struct", "name": inner}} for each in "ab"]}

        url = self.shop()["http"]
        described = json.loads(self.vouch("describe", url, "--json").stdout)
        described["methods"][0]["parameters"] = holding("", "T0")["fields"]
        described["structs"] += [holding(f"T{n}", f"T{n + 1}") for n in range(50)]
        described["structs"].append({"name": "T50", "fields": []})
        lie = json.dumps({"jsonrpc": "2.0", "id": 1, "result": described})
        forger, _ = self.meddle(url, lambda request, answer: lie)
        self.assert_fails(1, "more than 1 MiB", "describe", forger, "Say")


class Convenience(TownTest):
    def test_list_shows_what_the_caller_may_have_described(self):
        for url, *envelope in self.envelopes(self.shop("private")):
            server = url.removesuffix("/Shop")
            self.assertEqual(self.vouch("list", server, *envelope).stdout, "shop.v1.Depot\n")
            self.assertEqual(self.vouch("list", server + "/", *envelope, *KEYS).stdout,
                             "Shop\nshop.v1.Depot\n")

    def test_the_environment_gives_defaults_for_the_keys_and_the_owner(self):
        url = self.bank()["tcp"]
        with mock.patch.dict(os.environ, VOUCH_KEYS="alice", VOUCH_OWNER="Bob"):
            self.assertEqual(self.call(url, "Balance", "[12345]"), 100)
            self.assert_fails(1, "wrong_owner", "call", url, "Hours", "--owner", "Carol")
        with mock.patch.dict(os.environ, VOUCH_KEYS="alice", VOUCH_OWNER=""):
            self.assertEqual(self.call(url, "Balance", "[12345]", "--owner", "Bob"), 100)
            self.assert_fails(2, "$VOUCH_OWNER", "call", url, "Hours")

    def test_times_and_addresses_are_taken_as_people_spell_them(self):
        url = self.shop()["http"]
        for time in ("60", "60.5", "60s", "1m30s", "60000ms"):
            self.assertEqual(self.call(url, "Say", '["a"]', "--timeout", time), "a")
        for time in ("0s", "2d", "5 s", "5x"):
            self.assert_fails(2, "such as 500ms or 5s", "call", url, "Say", "--timeout", time)
        for spelt in (url + "/", url.removeprefix("http://"), url.replace("http", "HTTP")):
            self.assertEqual(self.call(spelt, "Total", "[[]]"), 0)

    def test_a_typing_mistake_gets_a_suggestion_and_steers_no_terminal(self):
        for program, meant, *words in [("vouch", "call", "clal"), ("vouch", "describe", "desc"),
                                       ("vouch", "--owner", "list", "x", "--ownr", "Bob"),
                                       ("vouch-keytool", "init-ca", "initca"),
                                       ("vouch-demo", "bank", "Bank")]:
            done = self.run_program(BIN / program, *words)
            self.assertEqual(done.returncode, 2)
            self.assertIn(f"did you mean '{meant}'?", done.stderr)
            for hostile in (["\x1b[2J"], ["--\x1b[2J"], [*words, "\x1b[2J"]):
                self.assertNotIn("\x1b", self.run_program(BIN / program, *hostile).stderr)
        self.assertNotIn("did you mean", self.vouch("frobnicate", status=2).stderr)

    def test_ctrl_c_cancels_the_handler(self):
        with socket.create_server(("127.0.0.1", 0)) as silent:
            silent.settimeout(HANG_LIMIT)
            calendar = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
            url = self.bank("--log", "--follow", f"Alice={calendar}")["tcp"]
            arguments = ["2030-01-01T09:00:00Z", "2030-01-02T09:00:00Z",
                         {"owner": "Alice", "address": calendar}]
            caller = Process(self, [BIN / "vouch", "call", url, "MakeAppt", json.dumps(arguments),
                                    *KEYS, "--timeout", "1h"]).start()
            with silent.accept()[0]:
                caller.child.send_signal(signal.SIGINT)
                self.assertIn("(cancelled, outcome", caller.finish(130).output())
                self.server.await_output("error=cancelled")
