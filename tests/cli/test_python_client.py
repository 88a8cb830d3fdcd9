"""examples/python, which shares no code with the library, talks to the demo's bank."""
import json
import re
import sys
from datetime import datetime, timedelta
from unittest import mock

from cryptography.exceptions import InvalidSignature

from town import KEYS, PROVIDERS, SOURCE, TownTest

sys.path.insert(0, str(SOURCE / "examples/python"))
from client import Context  # noqa: E402
from keystore import Keystore  # noqa: E402
from notation import VouchError  # noqa: E402


def spoil(part):
    """Changes one character in the middle of that part of each answer."""
    return lambda request, answer: re.sub(
        f'("{part}":"[^"]{{12}})(.)', lambda at: at[1] + ("B" if at[2] == "A" else "A"), answer)


class PythonClient(TownTest):
    def context(self, url):
        return Context(url, Keystore(self.folder / "alice"), "Bob")

    def assert_outcome(self, outcome, reason, *call):
        with self.assertRaisesRegex(VouchError, reason) as caught:
            call[0](*call[1:])
        self.assertEqual(caught.exception.outcome, outcome)

    def test_each_provider_at_each_level(self):
        for provider in PROVIDERS:
            self.use_provider(provider)
            url = self.bank()["http"]
            for level, left in (("Auth", 90), ("AuthEnc", 80)):
                with self.subTest(provider=provider, level=level):
                    bank = self.context(url)
                    self.assertIsNone(bank.call("Transfer", [12345, 67890, 10], level))
                    self.assertEqual(bank.call("Balance", {"account": 12345}, level), left)
                    self.assert_outcome("executed", "Alice does not own",
                                        bank.call, "Balance", [67890], level)
                    self.assert_outcome("not_executed", "at the level AuthEnc",
                                        bank.call, "Statement", [12345], "Auth")
                    bank.close()

    def test_as_a_command(self):
        printed = self.succeed(sys.executable, "-B", SOURCE / "examples/python/client.py",
                               self.bank()["http"], "Statement", "[12345]", *KEYS)
        self.assertEqual(json.loads(printed), "Account 12345 of Alice holds 100")

    def test_a_changed_reply_is_not_believed(self):
        url, _ = self.meddle(self.bank()["http"], spoil("signature"))
        for level in ("Auth", "AuthEnc"):
            self.assert_outcome("unknown", "no authentic reply",
                                self.context(url).call, "Balance", [12345], level)

    def test_a_changed_challenge_is_not_believed(self):
        for provider in ("signature", "shared-key"):
            self.use_provider(provider)
            url, _ = self.meddle(self.bank()["http"], spoil("nonce"))
            self.assertRaises((VouchError, InvalidSignature), self.context, url)

    def test_only_the_owners_good_certificate_is_accepted(self):
        self.keytool("init-ca other", "issue Bob --ca other --out stranger")
        chain = Keystore(self.folder / "bob").chain("signing")

        def check(chain, owner="Bob", purpose="signing"):
            return Keystore(self.folder / "alice").certified_key(chain, owner, purpose)
        self.assertTrue(check(chain))
        self.assertRaisesRegex(VouchError, "not Carol's", check, chain, "Carol")
        self.assertRaisesRegex(VouchError, "not for encryption", check, chain, "Bob", "encryption")
        self.assertRaisesRegex(VouchError, "no trusted root", check,
                               Keystore(self.folder / "stranger").chain("signing"))
        self.assertRaises(InvalidSignature, check, chain[:-1] + bytes([chain[-1] ^ 1]))
        with mock.patch("keystore.datetime") as clock:
            clock.datetime.utcnow.return_value = datetime.utcnow() + timedelta(days=400)
            self.assertRaisesRegex(VouchError, "not valid now", check, chain)
        self.keytool("revoke Bob --ca ca", "trust alice --ca ca")
        self.assertRaisesRegex(VouchError, "revoked", check, chain)
        self.keytool("trust alice --ca ca --names A*")
        self.assertRaisesRegex(VouchError, "no trusted root", check, chain)
