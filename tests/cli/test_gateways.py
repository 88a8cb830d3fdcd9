"""Calls and streams through nginx, HAProxy and tinyproxy, set up as the guide says."""
import contextlib
import os
import shutil
import urllib.parse
from unittest import mock

from fleet import HOST, PORTS, Process, accepts, wait_until
from town import BIN, KEYS, SOURCE, TownTest

GUIDE = (SOURCE / "docs/guides/gateways.md").read_text()
TLS = ("--tls-ca", "tls.crt")
SPOOLS = "".join(f"{kind}_temp_path .;"
                 for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))


def program(name):
    return shutil.which(name) or f"/usr/sbin/{name}"


def environment(**variables):
    return mock.patch.dict(os.environ, variables)


class GatewayTest(TownTest):
    def setUp(self):
        super().setUp()
        self.make_tls_certificate(HOST)
        pair = [(self.folder / f"tls.{part}").read_text() for part in ("crt", "key")]
        (self.folder / "tls.pem").write_text("".join(pair))
        self.port = next(PORTS)
        self.urls = self.bank("--listen", "ws://127.0.0.1:0", "--public-address",
                              self.url("https").rpartition("/")[0])
        self.backend = urllib.parse.urlsplit(self.urls["ws"]).netloc

    def url(self, scheme):
        return f"{scheme}://{HOST}:{self.port}/bank/BankingService"

    def launch(self, kind, changes, port, *command):
        text = GUIDE.split(f"```{kind}\n")[1].split("```")[0]
        for old, new in changes.items():
            self.assertIn(old, text)
            text = text.replace(old, new)
        self.assertNotRegex(text, r"10\.0\.0\.|\b443\b|8888")
        (self.folder / f"{kind}.conf").write_text(text)
        process = Process(self, [program(kind), *command, f"{kind}.conf"]).start()
        wait_until(lambda: process.child.poll() is not None or accepts(port), f"{kind} listens")
        self.assertIsNone(process.child.poll(), process.output())
        return process

    def nginx(self, more=""):
        changes = {"10.0.0.1:8000": self.backend, "http {": "http { access_log off;" + SPOOLS,
                   "listen 443 ssl;": f"listen {HOST}:{self.port} ssl; {more}"}
        return self.launch("nginx", changes, self.port, "-p", self.folder, "-e", "stderr", "-g",
                           "daemon off; master_process off; pid nginx.pid;", "-c")

    def haproxy(self):
        changes = {"10.0.0.1:8000": self.backend, ":443": f"{HOST}:{self.port}"}
        return self.launch("haproxy", changes, self.port, "-db", "-n", 100, "-f")

    def tinyproxy(self, *more_ports):
        port = next(PORTS)
        allowed = "\n".join(f"ConnectPort {each}" for each in (self.port, *more_ports))
        changes = {"10.0.0.8": HOST, "8888": str(port), "ConnectPort 443": allowed}
        self.launch("tinyproxy", changes, port, "-d", "-c")
        return f"http://alice:PASSWORD@{HOST}:{port}"

    def assert_balance(self, url, *options):
        self.assertEqual(self.call(url, "Balance", "[12345]", *KEYS, *options), 100)


class Gateways(GatewayTest):
    def test_calls_and_the_wsdl_pass_each_gateway(self):
        for gateway in (self.nginx, self.haproxy):
            with self.subTest(gateway.__name__), contextlib.ExitStack() as stack:
                stack.callback(gateway().kill)
                self.assert_balance(self.url("wss"), *TLS)
                self.assert_balance(self.url("https"), *TLS)
                listed = self.vouch("list", self.url("wss").rpartition("/")[0], *TLS)
                self.assertIn("BankingService", listed.stdout)
                wsdl = self.succeed("curl", "-sS", "--cacert", "tls.crt",
                                    self.url("https") + "?wsdl")
                self.assertIn(f'location="{self.url("https")}"', wsdl)

    def test_a_stream_outlives_each_gateways_restart(self):
        proxy = self.tinyproxy()
        balance = 100
        for gateway, options in ((self.nginx, ()), (self.haproxy, ("--proxy", proxy))):
            with self.subTest(gateway.__name__), contextlib.ExitStack() as stack:
                running = gateway()
                stack.callback(running.kill)
                watch = Process(self, [BIN / "vouch", "call", self.url("wss"), "Watch",
                                       "[12345, 3]", *KEYS, *TLS, *options]).start()
                watch.await_output(f"{balance}\n")
                running.kill()
                self.vouch("call", self.urls["tcp"], "Transfer", "[12345, 67890, 1]", *KEYS)
                running.start()
                watch.await_output(f"{balance - 1}\n")
                self.vouch("call", self.url("wss"), "Transfer", "[12345, 67890, 1]", *KEYS, *TLS)
                self.assertEqual(watch.finish().output().split(),
                                 [str(balance - paid) for paid in range(3)])
            balance -= 2

    def test_a_server_can_end_tls_itself(self):
        url = self.bank("--listen", f"wss://{HOST}:0", "--tls-cert", "tls.crt",
                        "--tls-key", "tls.key")["wss"]
        self.assert_balance(url, *TLS)
        self.assert_fails(1, "not trusted", "call", url, "Hours")

    def test_a_gateway_gets_the_header_that_it_asks_for_and_nothing_shows_it(self):
        self.nginx('if ($http_authorization != "Bearer hunter2") { return 401; }')
        for url in (self.url("wss"), self.url("https")):
            self.assert_fails(1, "HTTP 401", "call", url, "Hours", *TLS)
            done = self.vouch("call", url, "Hours", *TLS, "--verbose",
                              "--header", "Authorization: Bearer hunter2", "--header", "X-Other:")
            self.assertNotIn("hunter2", done.stdout + done.stderr)
        for encoding in ("utf-8-sig", "utf-16"):
            text = "X-Other: 1\r\n\r\nAuthorization: Bearer hunter2\r\n"
            (self.folder / "headers").write_bytes(text.encode(encoding))
            self.assert_balance(self.url("wss"), *TLS, "--header", "@headers")
        for bad in ("Bearer hunter2", "Authorization: hunter2\r\nX-Smuggled: 1"):
            done = self.run_program(BIN / "vouch", "call", self.url("wss"), "Hours",
                                    "--header", bad)
            self.assertIn("header", done.stderr)
            self.assertNotIn("hunter2", done.stderr)

    def test_a_mistyped_option_shows_no_value(self):
        for words, reason in ((("--headers", "Authorization: hunter2"), "no option '--headers'"),
                              (("-HAuthorization:hunter2",), "no option '-H'"),
                              (("--proxi=http://a:hunter2@proxy.test",), "no option '--proxi'"),
                              (("--header", "Authorization:", "Bearer", "hunter2"), "too many")):
            done = self.vouch("list", self.urls["ws"], *words, status=2)
            self.assertIn(reason, done.stderr)
            self.assertNotIn("hunter2", done.stderr)

    def test_a_gateway_gets_the_certificate_that_it_asks_for(self):
        self.nginx("ssl_client_certificate tls.crt; ssl_verify_client on;")
        self.assert_fails(1, "HTTP 400", "call", self.url("https"), "Hours", *TLS)
        self.assert_balance(self.url("https"), *TLS, "--tls-cert", "tls.pem")
        self.assert_balance(self.url("wss"), *TLS, "--tls-cert", "tls.crt", "--tls-key", "tls.key")

    def test_a_wrong_scheme_or_path_is_named(self):
        self.nginx()
        wrong = [self.urls["tcp"].replace("tcp:", f"{scheme}:") for scheme in ("http", "ws", "wss")]
        for url in (*wrong, self.url("ws"), self.url("wss").replace("/bank", "")):
            with self.subTest(url):
                self.assert_fails(1, "check the address's scheme", "call", url, "Hours", *TLS)

    def test_calls_pass_a_forward_proxy(self):
        self.nginx()
        proxy = self.tinyproxy(*(urllib.parse.urlsplit(self.urls[s]).port for s in ("tcp", "ws")))
        stranger = proxy.replace("alice:PASSWORD@", "")
        for variable, url in (("https_proxy", self.url("wss")), ("HTTPS_PROXY", self.url("https")),
                              ("http_proxy", self.urls["ws"]), ("http_proxy", self.urls["http"])):
            with self.subTest(url):
                with environment(**{variable: proxy}):
                    self.assert_balance(url, *TLS)
                with environment(**{variable: stranger}):
                    self.assert_fails(1, "HTTP 407", "call", url, "Hours", *TLS)
                with environment(**{variable: stranger}, no_proxy="example.com,127.0.0.0/8"):
                    self.assert_balance(url, *TLS)
        self.assert_balance(self.urls["tcp"], "--proxy", proxy)
        forbidden = self.urls["http"].replace("http:", "ws:")
        self.assert_fails(1, "must allow CONNECT", "call", forbidden, "Hours", "--proxy", proxy)
        with environment(HTTP_PROXY=stranger, https_proxy=stranger):
            self.assert_balance(self.urls["ws"])
            self.assert_balance(self.urls["tcp"])
            self.assert_fails(2, "different proxies", "call",
                              f"{self.urls['ws']},{self.url('wss')}", "Hours")
