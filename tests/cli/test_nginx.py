"""Calls through a real nginx that ends TLS."""
import base64
import contextlib
import json
import re
import select
import shutil
import socket
import threading
import urllib.parse

from fleet import HOST, PORTS, Process, accepts, wait_until
from town import KEYS, PROVIDERS, TownTest

CONFIGURATION = """
daemon off; master_process off; pid nginx.pid;
events {}
http {
  access_log off;
  client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .;
  uwsgi_temp_path .; scgi_temp_path .;
  server {
    listen %s ssl;
    ssl_protocols TLSv1.2 TLSv1.3;
    ssl_certificate tls.crt;
    ssl_certificate_key tls.key;
    location /api/ {
      proxy_pass http://127.0.0.1:%d;
      proxy_set_header Host $http_host;
      proxy_set_header X-Forwarded-Proto https;
    }
  }
}
"""


class Tap:
    """Keeps all that passes between nginx and the bank, which is all that nginx has decrypted."""

    def __init__(self, test):
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.port = self.listener.getsockname()[1]
        self.bank_port = None
        self.streams = []
        test.addCleanup(self.listener.close)
        threading.Thread(target=self.accept, daemon=True).start()

    def accept(self):
        with contextlib.suppress(OSError):
            while True:
                near = self.listener.accept()[0]
                threading.Thread(target=self.join, args=(near,), daemon=True).start()

    def join(self, near):
        with near, contextlib.suppress(OSError), \
                socket.create_connection(("127.0.0.1", self.bank_port)) as far:
            ways = {near: (far, bytearray()), far: (near, bytearray())}
            self.streams += [stream for _, stream in ways.values()]
            while data := (source := select.select(ways, [], [])[0][0]).recv(1 << 16):
                ways[source][1].extend(data)
                ways[source][0].sendall(data)

    def take(self):
        """What has passed since the last time, and what each run of base64 in it encodes."""
        streams, self.streams = self.streams, []
        text = b"\n".join(streams)
        runs = re.findall(rb'[">]((?:[\w+/]{4})+[\w+/=]{4})(?=["<])', text)
        return b"\n".join([text, *map(base64.b64decode, runs)])


class Nginx(TownTest):
    def setUp(self):
        super().setUp()
        self.make_tls_certificate(HOST)
        self.tap = Tap(self)
        port = next(PORTS)
        (self.folder / "nginx.conf").write_text(CONFIGURATION % (f"{HOST}:{port}", self.tap.port))
        nginx = Process(self, [shutil.which("nginx") or "/usr/sbin/nginx", "-p", self.folder,
                               "-c", "nginx.conf", "-e", "stderr"]).start()
        wait_until(lambda: nginx.child.poll() is not None or accepts(port), "nginx listens")
        self.assertIsNone(nginx.child.poll(), nginx.output())
        self.origin = f"https://{HOST}:{port}/api"

    def put_behind_nginx(self, urls):
        self.tap.bank_port = urllib.parse.urlsplit(urls["http"]).port
        return f"{self.origin}/{urls['http'].rpartition('/')[2]}"

    def test_nginx_reads_an_auth_call_and_nothing_of_an_authenc_call(self):
        secrets = (b"Balance", b"account", b"result\\\":100", b"Result>100")
        for provider in PROVIDERS:
            self.use_provider(provider)
            url = self.put_behind_nginx(self.bank())
            for envelope in ("json", "soap"):
                with self.subTest(provider=provider, envelope=envelope):
                    how = ("[12345]", *KEYS, "--tls-ca", "tls.crt", "--envelope", envelope)
                    self.assertEqual(self.call(url, "Balance", *how, "--level", "auth"), 100)
                    seen = self.tap.take()
                    self.assertEqual(sum(secret in seen for secret in secrets), 3)
                    self.assertIn(b"12345", seen)

                    self.assertEqual(self.call(url, "Balance", *how), 100)
                    self.assertIn("holds 100", self.call(url, "Statement", *how))
                    seen = self.tap.take()
                    self.assertIn(b"AuthEnc", seen)
                    for secret in (*secrets, b"Statement", b"12345", b"holds 100"):
                        self.assertNotIn(secret, seen)

    def test_the_wsdl_gives_the_address_of_nginx(self):
        url = self.put_behind_nginx(self.bank())
        wsdl = self.succeed("curl", "-sS", "--cacert", "tls.crt", url + "?wsdl")
        self.assertIn(f'location="{url}"', wsdl)

    def test_a_body_that_nginx_refuses_is_reported_with_its_status(self):
        url = self.put_behind_nginx(self.shop())
        done = self.vouch("call", url, "Say", "-", "--tls-ca", "tls.crt", *KEYS, status=4,
                          stdin=json.dumps(["x" * (1 << 20)]).encode())
        self.assertIn("HTTP 413", done.stderr)
