"""zeep and curl, which know nothing of Vouch, make None calls."""
import datetime
import json
import math
from xml.etree import ElementTree

import zeep

from town import TownTest


class Zeep(TownTest):
    def test_structs_lists_and_optional_fields(self):
        shop = zeep.Client(self.shop()["http"] + "?wsdl").service
        lines = {"item": [{"item": "tea & <cake>", "count": 2, "note": " \r😀]]>"},
                          {"item": "jam", "count": 65535}]}
        self.assertEqual(shop.Total(lines), 65537)
        self.assertEqual(shop.Total(lines, extra=-(2**62)), 65537 - 2**62)

        order = {"lines": lines, "size": "large", "number": 2**63 - 1, "picture": b"\0\1\xff",
                 "due": datetime.datetime(2030, 1, 31, 12, tzinfo=datetime.timezone.utc),
                 "prices": {"item": [{"key": "tea", "value": 0.1}]}}
        repeated = zeep.helpers.serialize_object(shop.Repeat(order), dict)
        lines["item"][1]["note"] = None
        self.assertEqual(repeated, order)
        bare = shop.Repeat({"lines": lines})
        self.assertEqual([bare.size, bare.number, bare.due, bare.picture, bare.prices], [None] * 5)
        self.assertTrue(math.isinf(shop.Weigh(math.inf)))

    def test_errors_are_faults(self):
        with self.assertRaisesRegex(zeep.exceptions.Fault, "^no <tea>$") as caught:
            zeep.Client(self.shop()["http"] + "?wsdl").service.Complain("no <tea>")
        self.assertEqual(caught.exception.detail.findtext("*/{urn:vouch:1}outcome"), "executed")

        bank = zeep.Client(self.bank()["http"] + "?wsdl").service
        self.assertEqual(bank.Hours(), "Monday to Friday, 9 to 5")
        self.assertRaisesRegex(zeep.exceptions.Fault, "at the level Auth", bank.Balance, 12345)


class Curl(TownTest):
    def test_plain_json_rpc(self):
        url = self.shop()["http"]
        text = "é" * 700_000
        (self.folder / "call").write_text(
            json.dumps({"jsonrpc": "2.0", "id": "a", "method": "Say", "params": {"text": text}}))
        for header in ("Expect:", "Expect: 100-continue", "Transfer-Encoding: chunked"):
            answer = self.succeed("curl", "-sS", url, "--json", "@call", "-H", header)
            self.assertTrue(json.loads(answer) == {"jsonrpc": "2.0", "id": "a", "result": text})

    def test_the_papers_balance_envelope_gets_an_authentication_fault(self):
        url = self.bank()["http"]
        header = """<soap:Header><DSHeader xmlns="http://tempuri.org/">
            <callerid>Alice</callerid><calleeid>Bob</calleeid><np>13</np><nq>42</nq>
            <signature>00:11:22:33</signature></DSHeader></soap:Header>"""
        for given, code in ((header, "authentication_failed"), ("", "level_too_low")):
            fault = ElementTree.fromstring(self.succeed(
                "curl", "-sS", url, "-H", "Content-Type: text/xml; charset=utf-8", "-d",
                f"""<?xml version="1.0" encoding="utf-8"?>
                <soap:Envelope xmlns:soap="http://schemas.xmlsoap.org/soap/envelope/">{given}
                  <soap:Body>
                    <Balance xmlns="http://tempuri.org/"><account>12345</account></Balance>
                  </soap:Body>
                </soap:Envelope>"""))
            self.assertEqual(fault.findtext(".//faultcode"), "soap:Client")
            self.assertEqual(fault.findtext(".//{urn:vouch:1}name"), code)

    def test_a_forgotten_content_type_is_named(self):
        self.assertIn("Content-Type must be application/json",
                      self.succeed("curl", "-sS", self.bank()["http"], "-d", "{}"))
