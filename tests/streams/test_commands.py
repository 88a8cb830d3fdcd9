"""Streams between real processes: `vouch call`, nginx, Redis and kill -9."""
import json
import signal
import subprocess
import types

from fleet import BIN, HANG_LIMIT, HOST, PORTS, Nginx, Process, Redis, die_with_parent
from town import KEYS, TownTest, post


class Streams(TownTest):
    def pipes(self, store="", silence=60):
        port = next(PORTS)
        address = f"tcp://{HOST}:{port}"
        process = Process(self, [BIN / "pipes_server", "bob", store, address, silence])
        process.start().await_output("listening on")
        return types.SimpleNamespace(process=process, url=f"{address}/Pipes", tcp=port, http=port)

    def converse(self, *words):
        child = subprocess.Popen(
            [BIN / "vouch", "call", *words, *KEYS], cwd=self.folder, text=True, bufsize=1,
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE,
            preexec_fn=die_with_parent)
        self.addCleanup(child.__exit__, None, None, None)
        self.addCleanup(child.kill)
        return child

    def echoes(self, child, text):
        print(json.dumps(text), file=child.stdin)
        self.assertEqual(json.loads(child.stdout.readline()), text)

    def test_each_shape_is_json_lines(self):
        url = self.pipes().url
        counted = self.vouch("call", url, "Count", "[3000]", *KEYS).stdout
        self.assertEqual(counted.splitlines(), [str(number) for number in range(3000)])
        self.assertEqual(self.call(url, "Sum", "[1]", stdin=counted.encode()), 1 + sum(range(3000)))
        self.assertEqual(self.call(url, "Sum", "[1]"), 1)
        outline = self.vouch("describe", url).stdout
        for line in ("Count(end: int64) -> stream<int64>", "numbers: stream<int64>) -> int64"):
            self.assertIn(line, outline)

    def test_lines_are_read_as_people_save_them(self):
        url = self.pipes().url
        items = ["caf\u00e9", "\u0a41\u4100\u0a41", "last"]
        text = "\r\n\r\n".join(json.dumps(item, ensure_ascii=False) for item in items)
        for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le"):
            done = self.vouch("call", url, "Run", *KEYS, stdin=text.encode(encoding))
            self.assertEqual([json.loads(line) for line in done.stdout.splitlines()], items)

    def test_the_exit_code_tells_how_the_stream_ended(self):
        url = self.pipes().url
        done = self.vouch("call", url, "Run", *KEYS, stdin=b'"one"\n"fail"\n"two"\n', status=3)
        self.assertEqual(done.stdout, '"one"\n')
        self.assertIn("as it was asked to", done.stderr)
        done = self.vouch("call", url, "Run", *KEYS, stdin=b'"one"\n"stop"\n"two"\n')
        self.assertIn("before it had read item 3", done.stderr)
        self.assertEqual(self.vouch("call", url, "Run", *KEYS, stdin=b'"one"\n').stderr, "")
        for bad in (b'"two"', b"[2"):
            done = self.vouch("call", url, "Sum", "[0]", stdin=b"1\n\n" + bad, status=2)
            self.assertIn("line 3 of standard input", done.stderr)
            self.assertEqual(done.stdout, "")
        done = self.vouch("call", url, "Sum", "-", stdin=b"[0]", status=2)
        self.assertIn("cannot be -", done.stderr)
        self.assert_fails(2, "items from standard input", "call", url, "Sum", "[1, 2]", *KEYS)
        self.assert_fails(1, "give --keys", "call", url, "Count", "[1]")

        child = self.converse(url, "Run")
        self.echoes(child, "before Ctrl-C")
        child.send_signal(signal.SIGINT)
        self.assertEqual(child.wait(HANG_LIMIT), 130)

    def test_a_killed_server_is_no_clean_end(self):
        server = self.pipes()
        child = self.converse(server.url, "Run", "--timeout", "4")
        self.echoes(child, "still there")
        server.process.kill()
        child.stdin.close()
        self.assertEqual(child.wait(HANG_LIMIT), 3)

    def test_a_killed_caller_is_no_clean_end(self):
        server = self.pipes(silence=3)
        child = self.converse(server.url, "Run")
        self.echoes(child, "still there")
        child.kill()
        self.assertNotIn("a clean end", server.process.await_output("unavailable").output())
        self.call(server.url, "Run", *KEYS, stdin=b'"all"')
        server.process.await_output("a clean end")

    def test_a_stream_finds_its_replica_again_behind_nginx_with_redis(self):
        self.keytool("cluster-key bob")
        redis = Redis(self)
        nginx = Nginx(self, [self.pipes(redis.url) for _ in range(3)])
        child = self.converse(nginx.tcp + "/Pipes", "Run")
        for turn in range(3):
            self.echoes(child, f"TOPSECRET {turn} " + "x" * 100_000)
            nginx.stop().start()
        self.echoes(child, "the last")
        self.assertLess(sum(int(redis.ask("MEMORY", "USAGE", key))
                            for key in redis.ask("KEYS", "*").split()), 100_000)
        child.stdin.close()
        self.assertEqual((child.stdout.read(), child.wait(HANG_LIMIT)), ("", 0))

    def test_alice_watches_her_account_at_the_demo_bank(self):
        urls = self.bank()
        child = self.converse(urls["tcp"], "Watch", '{"account": 12345, "count": 2}')
        self.assertEqual(child.stdout.readline(), "100\n")
        self.call(urls["tcp"], "Transfer", "[12345, 67890, 10]", *KEYS)
        self.assertEqual((child.stdout.read(), child.wait(HANG_LIMIT)), ("90\n", 0))
        self.assert_fails(1, "ws:", "call", urls["http"], "Watch", '{"account": 12345}', *KEYS)
        self.assertNotIn("Watch", self.vouch("describe", urls["http"], "--wsdl").stdout)
        # Release 1.0's command reads only `methods`, and refuses all if it cannot read one.
        request = b'{"jsonrpc": "2.0", "id": 1, "method": "vouch.describe"}'
        described = json.loads(post(urls["http"], "application/json", request))["result"]
        self.assertIn("Balance", str(described["methods"]))
        self.assertNotIn("Watch", str(described["methods"]))
        self.assertIn("Watch", str(described["streams"]))
