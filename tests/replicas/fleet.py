"""Real Redis, nginx, replicas and callers, on loopback and in a temporary folder."""
import collections
import contextlib
import ctypes
import itertools
import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
import unittest
from pathlib import Path

BIN = Path(os.environ["VOUCH_BIN_DIR"])
MANUAL = (Path(__file__).resolve().parents[2] / "docs/guides/replicas.md").read_text()
# Far more than anything should take. It only turns a hang into a failure.
HANG_LIMIT = 90
# A loopback address that no other process uses, so that a port is free after each restart.
HOST = "127.{}.{}.{}".format(64 + (os.getpid() >> 16), *(os.getpid() & 0xffff).to_bytes(2, "big"))
PORTS = itertools.count(21000)
PRCTL = ctypes.CDLL(None).prctl

Result = collections.namedtuple("Result", "name outcome detail")


def die_with_parent():
    PRCTL(1, signal.SIGKILL)  # PR_SET_PDEATHSIG


def wait_until(holds, what):
    give_up = time.monotonic() + HANG_LIMIT
    while not holds():
        if time.monotonic() > give_up:
            raise AssertionError(f"waited in vain until {what}")
        time.sleep(0.01)


def accepts(port):
    with contextlib.suppress(OSError), socket.create_connection((HOST, port), HANG_LIMIT):
        return True
    return False


class Process:
    """Its output goes to a file. It is killed when the test ends."""

    def __init__(self, test, command, **env):
        self.test = test
        self.command = [str(word) for word in command]
        self.env = {**os.environ, **env}
        self.log = test.folder / f"{next(PORTS)}.log"
        self.child = None
        test.addCleanup(self.kill)

    def start(self):
        with self.log.open("w") as log:
            self.child = subprocess.Popen(
                self.command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, env=self.env,
                cwd=self.test.folder, preexec_fn=die_with_parent)
        return self

    def output(self):
        return self.log.read_text()

    def await_output(self, text):
        wait_until(lambda: self.child.poll() is not None or text in self.output(), text)
        self.test.assertIn(text, self.output())
        return self

    def kill(self):
        """A sanitizer's finding has ended it before now, and fails the test."""
        if self.child:
            self.child.kill()
            self.child.wait()
            self.test.assertNotRegex(self.output(), "Sanitizer|runtime error")

    def finish(self, status=0):
        self.test.assertEqual(self.child.wait(HANG_LIMIT), status, self.output()[-3000:])
        return self

    def stop(self):
        self.child.terminate()
        return self.finish()


class Redis(Process):
    def __init__(self, test, *options, tls=False):
        self.port = next(PORTS)
        self.url = f"redis{'s' if tls else ''}://{HOST}:{self.port}"
        ports = ["--port", 0, "--tls-port", self.port] if tls else ["--port", self.port]
        super().__init__(test, [
            "redis-server", "--bind", HOST, *ports, "--unixsocket", f"{self.port}.socket",
            "--save", "", "--dbfilename", f"{self.port}.rdb", "--repl-diskless-sync-delay", 0,
            "--replica-announce-ip", HOST, *options])
        self.start()

    def start(self):
        return super().start().await_output("eady to accept connections")

    def ask(self, *words):
        return self.test.succeed("redis-cli", "-s", f"{self.port}.socket", "-e", *words)

    def follow(self, primary):
        self.ask("REPLICAOF", HOST, primary.port)
        wait_until(lambda: "state=online" in primary.ask("INFO", "replication") and
                   "master_link_status:up" in self.ask("INFO", "replication"), "Redis is in sync")


class Replica(Process):
    def __init__(self, test, store, threads=1):
        self.tcp, self.http = next(PORTS), next(PORTS)
        super().__init__(test, [BIN / "replica_node", "serve", "bob", store, "journal", threads,
                                f"tcp://{HOST}:{self.tcp}", f"http://{HOST}:{self.http}"])

    def start(self):
        return super().start().await_output("listening")


class Nginx(Process):
    """The configuration in docs/guides/replicas.md, for the test's addresses."""

    def __init__(self, test, replicas):
        http, tcp = next(PORTS), next(PORTS)
        self.http, self.tcp = f"http://{HOST}:{http}", f"tcp://{HOST}:{tcp}"
        text = MANUAL.split("```nginx\n")[1].split("```")[0]
        for number, replica in enumerate(replicas, 1):
            text = text.replace(f"10.0.0.{number}:7000", f"{HOST}:{replica.tcp}")
            text = text.replace(f"10.0.0.{number}:8000", f"{HOST}:{replica.http}")
        text = text.replace("listen 7000", f"listen {HOST}:{tcp}")
        text = text.replace("listen 8000", f"listen {HOST}:{http}")
        test.assertNotRegex(text, r"10\.0\.0\.|listen \d+;")
        spools = "".join(f"{kind}_temp_path .;"
                         for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
        text = text.replace("http {", "http { access_log off;" + spools)
        (test.folder / "nginx.conf").write_text(text)
        program = shutil.which("nginx") or "/usr/sbin/nginx"
        super().__init__(test, [program, "-p", test.folder, "-c", "nginx.conf", "-e", "stderr",
                                "-g", "daemon off; master_process off; pid nginx.pid;"])
        self.start()
        wait_until(lambda: self.child.poll() is not None or accepts(http) and accepts(tcp),
                   "nginx listens")
        test.assertIsNone(self.child.poll(), self.output())


class Caller(Process):
    def __init__(self, test, address, calls=10**9, in_flight=4, keys="alice", envelope="json"):
        super().__init__(test, [BIN / "replica_node", "call", keys, address, f"t{next(PORTS)}",
                                in_flight, calls, envelope])
        test.callers.append(self)
        self.start()

    def results(self):
        return [Result(*line.split(" ", 2)) for line in self.output().split("\n")[:-1]]

    def failures(self):
        return [result for result in self.results() if result.outcome != "ok"]

    def replicas_heard(self, since=0):
        return {int(result.detail.split()[1])
                for result in self.results()[since:] if result.outcome == "ok"}

    def await_successes(self, count=20):
        """Until that many calls in a row have succeeded, from now on."""
        start = len(self.results())

        def recovered():
            self.test.assertIsNone(self.child.poll(), self.output()[-3000:])
            latest = self.results()[start:][-count:]
            return [result.outcome for result in latest] == ["ok"] * count
        wait_until(recovered, "calls succeed")


class FleetTest(unittest.TestCase):
    """Alice calls Bob. After each test, every outcome is held against the journal of runs."""

    def setUp(self):
        folder = tempfile.TemporaryDirectory(prefix="vouch-fleet-")
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)
        self.callers = []
        (self.folder / "journal").touch()
        self.keytool("init-ca ca", "issue Alice --ca ca --out alice",
                     "issue Bob --ca ca --out bob", "cluster-key bob")

    def succeed(self, *command):
        result = subprocess.run([str(word) for word in command], cwd=self.folder, text=True,
                                capture_output=True, timeout=HANG_LIMIT)
        self.assertEqual(result.returncode, 0, f"{command}: {result.stdout}{result.stderr}")
        return result.stdout

    def keytool(self, *commands):
        for command in commands:
            self.succeed(BIN / "vouch-keytool", *command.split())

    def start_replicas(self, store):
        self.replicas = [Replica(self, store, threads).start() for threads in (1, 1, 2)]
        self.addresses = ",".join(f"tcp://{HOST}:{replica.tcp}" for replica in self.replicas)

    def runs(self):
        return collections.Counter((self.folder / "journal").read_text().split())

    def tearDown(self):
        results = [result for caller in self.callers for result in caller.results()]
        runs = self.runs()
        self.assertEqual([name for name, count in runs.items() if count > 1], [], "ran twice")
        possible = {"ok": {1}, "executed": {1}, "not_executed": {0}, "unknown": {0, 1}}
        for result in results:
            self.assertIn(runs[result.name], possible[result.outcome], result)
            if result.outcome == "ok":
                self.assertEqual(result.detail.split()[0], result.name)
