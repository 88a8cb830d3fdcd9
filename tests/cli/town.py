"""Bob's real servers, on loopback and in a temporary folder."""
import contextlib
import http.server
import json
import os
import re
import subprocess
import threading
import urllib.error
import urllib.request
from pathlib import Path

from fleet import BIN, HANG_LIMIT, FleetTest, Process

SOURCE = Path(__file__).resolve().parents[2]
PROVIDERS = ("session-key", "signature", "sign-once", "shared-key")
KEYS = ("--keys", "alice", "--owner", "Bob")
LOOPBACK = ("tcp://127.0.0.1:0", "http://127.0.0.1:0")

for variable in [name for name in os.environ if name.lower().endswith("_proxy")]:
    del os.environ[variable]
for variable in ("VOUCH_KEYS", "VOUCH_OWNER"):
    os.environ.pop(variable, None)


class TownTest(FleetTest):
    def use_provider(self, provider):
        """For Alice's calls to the next server that starts."""
        if provider == "shared-key":
            return self.keytool("share alice bob")
        how = "signature --sign once" if provider == "sign-once" else provider
        self.keytool(f"policy alice Bob --provider {how}", f"policy bob Alice --provider {how}")

    def serve(self, command, service):
        """The service's URL at each address, by scheme."""
        self.server = Process(self, command).start().await_output("listening on")
        found = re.findall(r"listening on ((\w+):.*)", self.server.output())
        return {scheme: f"{address}/{service}" for address, scheme in found}

    def bank(self, *options):
        listen = [word for url in LOOPBACK for word in ("--listen", url)]
        return self.serve([BIN / "vouch-demo", "bank", "--keys", "bob", *listen, *options],
                          "BankingService")

    def shop(self, description="open"):
        return self.serve([BIN / "shop_server", "bob", description, *LOOPBACK], "Shop")

    @staticmethod
    def envelopes(urls):
        return [(urls["tcp"],), (urls["http"],), (urls["http"], "--envelope", "soap")]

    def make_tls_certificate(self, host="127.0.0.1"):
        self.succeed(*"openssl req -x509 -newkey ed25519 -noenc -keyout tls.key -out tls.crt "
                      "-subj /CN=bank -addext".split(), f"subjectAltName=IP:{host}")

    def run_program(self, *command, stdin=b""):
        done = subprocess.run([str(word) for word in command], cwd=self.folder, input=stdin,
                              capture_output=True, start_new_session=True, timeout=HANG_LIMIT)
        done.stdout, done.stderr = done.stdout.decode(), done.stderr.decode()
        return done

    def vouch(self, *words, status=0, stdin=b""):
        done = self.run_program(BIN / "vouch", *words, stdin=stdin)
        self.assertEqual(done.returncode, status, f"{words}: {done.stdout[:999]}{done.stderr}")
        return done

    def call(self, *words, stdin=b""):
        return json.loads(self.vouch("call", *words, stdin=stdin).stdout)

    def assert_fails(self, status, reason, *words):
        done = self.vouch(*words, status=status)
        self.assertIn(reason, done.stderr)
        self.assertEqual(done.stdout, "")

    def meddle(self, url, change):
        """The URL of a proxy, and the requests that it sees. `change(request, answer)` gives the
        answer to send on."""
        seen = []

        class Handler(http.server.BaseHTTPRequestHandler):
            protocol_version = "HTTP/1.1"
            disable_nagle_algorithm = True

            def do_POST(self):
                request = self.rfile.read(int(self.headers["Content-Length"]))
                seen.append(request.decode())
                kind = self.headers["Content-Type"]
                answer = change(request.decode(), post(url, kind, request)).encode()
                self.send_response(200)
                self.send_header("Content-Type", kind)
                self.send_header("Content-Length", len(answer))
                self.end_headers()
                self.wfile.write(answer)

            def handle(self):
                with contextlib.suppress(OSError):  # A caller need not wait for its close.
                    super().handle()

            def log_message(self, *_):
                pass

        proxy = http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        threading.Thread(target=proxy.serve_forever, args=(0.02,), daemon=True).start()
        self.addCleanup(proxy.server_close)
        self.addCleanup(proxy.shutdown)
        return f"http://127.0.0.1:{proxy.server_port}/{url.rpartition('/')[2]}", seen


def post(url, content_type, body):
    try:
        response = urllib.request.urlopen(
            urllib.request.Request(url, body, {"Content-Type": content_type}), timeout=HANG_LIMIT)
    except urllib.error.HTTPError as error:
        response = error
    with response:
        return response.read().decode()
