"""`vouch call`, against the demo's bank and a shop that takes a value of every kind."""
import json

from town import KEYS, PROVIDERS, TownTest

ORDER = {"lines": [{"item": " ]]> \r\n😀", "count": 65535}, {"item": "", "count": 0, "note": "x"}],
         "size": "large", "number": "-9223372036854775808", "due": "2030-01-31T12:00:00Z",
         "picture": "AAH/", "prices": {"a": "NaN", "b": 0.1}}


class Calls(TownTest):
    def test_each_provider_at_each_level_in_each_envelope(self):
        for provider in PROVIDERS:
            self.use_provider(provider)
            for url, *envelope in self.envelopes(self.bank()):
                with self.subTest(provider=provider, url=url, envelope=envelope):
                    how = (*envelope, *KEYS, "--level")
                    self.assertIn("Monday", self.call(url, "Hours", *how, "none"))
                    self.assertEqual(self.call(url, "Balance", "[12345]", *how, "auth"), 100)
                    self.assertEqual(self.call(url, "Statement", "[12345]", *how, "authenc"),
                                     "Account 12345 of Alice holds 100")

    def test_unix_sockets_and_https(self):
        self.make_tls_certificate()
        urls = self.bank("--listen", "unix:bank.sock", "--listen", "https://127.0.0.1:0",
                         "--tls-cert", "tls.crt", "--tls-key", "tls.key")
        for url, *options in [(urls["unix"],), (urls["https"], "--tls-ca", "tls.crt"),
                              (urls["https"], "--tls-ca", "tls.crt", "--envelope", "soap")]:
            done = self.vouch("call", url, "Balance", '{"account":12345}', *KEYS, *options)
            self.assertEqual((done.stdout, done.stderr), ("100\n", ""))
        self.assert_fails(1, "TLS certificate is not trusted", "call", urls["https"], "Hours")
        self.assert_fails(1, "TLS certificate is not trusted", "call", "--tls-ca", "tls.crt",
                          urls["https"].replace("127.0.0.1", "localhost"), "Hours")

    def test_values_come_back_the_same_in_each_envelope(self):
        for url, *envelope in self.envelopes(self.shop()):
            self.assertEqual(self.call(url, "Repeat", json.dumps([ORDER]), *envelope), ORDER)
            self.assertEqual(self.call(url, "Total", '{"lines": []}', *envelope), 0)

    def test_ten_mebibytes_pass_in_each_envelope(self):
        text = "a line of text, é <&>, and some more of it\n" * 240_000
        self.assertGreater(len(text.encode()), 10 << 20)
        for url, *envelope in self.envelopes(self.shop()):
            echoed = self.call(url, "Say", "-", *envelope, *KEYS, "--timeout", "600",
                               stdin=json.dumps([text]).encode())
            self.assertTrue(echoed == text)

    def test_standard_input_may_have_a_mark_or_be_utf_16(self):
        url = self.shop()["tcp"]
        for encoding in ("utf-8-sig", "utf-16", "utf-16-be"):
            self.assertEqual(self.call(url, "Say", "-", stdin='["é"]\r\n'.encode(encoding)), "é")

    def test_a_reference_is_an_argument_like_any_other(self):
        calendar = {"address": "tcp://127.0.0.1:1", "owner": "Alice"}
        arguments = json.dumps(["2002-11-18T00:00:00Z", "2002-11-23T00:00:00Z", calendar])
        for url, *envelope in self.envelopes(self.bank()):
            self.assert_fails(3, "does not follow references to 'Alice' at 'tcp://127.0.0.1:1'",
                              "call", url, "MakeAppt", arguments, *envelope, *KEYS)

    def test_nothing_from_a_service_steers_the_terminal(self):
        url = self.shop()["http"]
        text = "\x1b[2J\x9b\x7f\u202e\n"
        for method, status in (("Say", 0), ("Complain", 3)):
            done = self.vouch("call", url, method, json.dumps([text]), "--verbose", status=status)
            self.assertNotRegex(done.stdout + done.stderr, "[\x1b\x9b\x7f\u202e]")
        self.assertEqual(self.call(url, "Say", json.dumps([text])), text)


class Levels(TownTest):
    def test_with_keys_nothing_is_readable_unless_asked(self):
        for url, *envelope in self.envelopes(self.bank()):
            words = ("call", url, "Balance", "[12345]", "--verbose", *envelope, *KEYS)
            self.assertNotRegex(self.vouch(*words).stderr, "Balance|account|describe")
            shown = self.vouch(*words, "--level", "auth", "--metadata", "k=v").stderr
            self.assertRegex(shown, r"(?m)^> .*Balance.*account")
            self.assertRegex(shown, r"(?m)^< .*(reply|Bob)")
            self.assertNotIn("describe", shown)

    def test_metadata_goes_with_the_call(self):
        shown = self.vouch("call", self.bank()["tcp"], "Balance", "[12345]", "--verbose", *KEYS,
                           "--level", "auth", "--metadata", "why=a=b", "--metadata", "k=v").stderr
        self.assertRegex(shown, "kv.*whya=b")

    def test_arguments_never_leave_below_the_methods_level(self):
        url, seen = self.meddle(self.bank()["http"], lambda request, answer: answer)
        for options in ((), (*KEYS, "--level", "none"), (*KEYS, "--level", "auth")):
            self.assert_fails(1, "must be called at the level AuthEnc",
                              "call", url, "Statement", "[12345]", *options)
        self.assertTrue(seen)
        self.assertNotIn("Statement", "".join(seen))

    def test_a_forged_description_lowers_no_level(self):
        bank = self.bank()["http"]
        honest = self.vouch("describe", bank, "--json").stdout
        forged = json.loads(honest.replace("AuthEnc", "None"))
        lie = json.dumps({"jsonrpc": "2.0", "id": 1, "result": forged})
        url, seen = self.meddle(bank, lambda request, answer: answer if "hello" in request else lie)
        self.assert_fails(1, "unauthenticated",
                          "call", url, "Statement", "[12345]", *KEYS, "--timeout", "2")
        self.assertNotIn("Statement", "".join(seen))
        self.assertIn("None    Statement", self.vouch("describe", url).stdout)


class ExitCodes(TownTest):
    def test_1_if_the_method_did_not_run(self):
        urls = self.bank()
        self.keytool("init-ca other", "issue Alice --ca other --out mallory")
        for url, *envelope in self.envelopes(urls):
            for reason, *words in [
                    ("untrusted_certificate", "Hours", "--keys", "mallory", "--owner", "Bob"),
                    ("wrong_owner", "Hours", "--keys", "alice", "--owner", "Carol"),
                    ("no method 'balance'; it has Hours, Balance", "balance"),
                    ("absent", "Hours", "--keys", "absent", "--owner", "Bob")]:
                self.assert_fails(1, reason, "call", url, *words, *envelope)
            self.assert_fails(1, "unknown_service", "call", url + "2", "Hours", *envelope)
        self.server.stop()
        self.assert_fails(1, "cannot connect", "call", urls["tcp"], "Hours")

    def test_2_if_the_command_line_is_wrong(self):
        urls = self.bank()
        url = urls["tcp"]
        for reason, *words in [
                ("METHOD is required", url),
                ("must start with tcp://", "bank", "Hours"),
                ("must end in the service's name", url.rpartition("/")[0], "Hours"),
                ("a socket that exists", "unix:absent.sock/Bank", "Hours"),
                ("needs an http:", url, "Hours", "--envelope", "soap"),
                ("needs a tcp:", urls["http"], "Hours", "--envelope", "binary"),
                ("go together", url, "Hours", "--owner", "Bob"),
                ("go together", url, "Hours", "--keys", "alice"),
                ("needs --keys", url, "Hours", "--level", "auth"),
                ("takes seconds", url, "Hours", "--timeout", "nan"),
                ("KEY=VALUE", url, "Hours", "--metadata", "k"),
                ("line 1, column 2", url, "Balance", "{account: 1}", *KEYS),
                ("an object or an array", url, "Balance", "12345", *KEYS),
                ("'account' is missing", url, "Balance", *KEYS),
                ("'acount' is not a known name", url, "Balance", '{"acount": 1}', *KEYS),
                ("'account' is out of range", url, "Balance", "[2147483648]", *KEYS),
                ("the method is Balance(account)", url, "Balance", "[1, 2]", *KEYS)]:
            with self.subTest(words):
                self.assert_fails(2, reason, "call", *words)
        self.assert_fails(2, "describe")

    def test_3_if_the_handler_failed(self):
        for url, *envelope in self.envelopes(self.bank()):
            self.assert_fails(3, "(failed_precondition, outcome executed, authenticated)",
                              "call", url, "Transfer", "[12345, 67890, 101]", *envelope, *KEYS)

    def test_4_if_no_authentic_reply_came(self):
        bank = self.bank()["http"]
        refusal = json.dumps({"jsonrpc": "2.0", "id": 1, "error": {
            "code": -32000, "message": "no",
            "data": {"code": 7, "name": "permission_denied", "outcome": "not_executed"}}})
        url, _ = self.meddle(bank, lambda asked, answer: refusal if "Transfer" in asked else answer)
        self.assert_fails(4, "outcome unknown", "call", url, "Transfer", "[12345, 67890, 1]",
                          *KEYS, "--level", "auth", "--timeout", "10")
        self.assertEqual(self.call(bank, "Balance", "[12345]", *KEYS), 99)
