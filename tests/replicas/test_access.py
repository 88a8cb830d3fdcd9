"""`vouch-demo bank --store`, passwords and TLS."""
from fleet import BIN, HOST, MANUAL, Caller, FleetTest, Process, Redis, Replica, wait_until

PASSWORD = "hunter2 /@é"


class Access(FleetTest):
    def bank(self, store, *options, **env):
        return Process(self, [BIN / "vouch-demo", "bank", "--keys", "bob", "--listen",
                              "tcp://127.0.0.1:0", "--store", store, *options], **env).start()

    def assert_bank_connects(self, redis, store, *options, database=0, **env):
        def ask(*words):
            return redis.ask("--pass", PASSWORD, "-n", database, *words)
        ask("FLUSHALL")
        bank = self.bank(store, *options, **env).await_output("listening on tcp://")
        wait_until(lambda: bank.child.poll() is not None or "vouch:" in ask("KEYS", "*"), "it has")
        self.assertNotIn("hunter2", bank.stop().output())

    def assert_bank_refuses(self, reason, store, *options):
        output = self.bank(store, *options).finish(1).output()
        self.assertIn(reason, output)
        self.assertNotIn("hunter2", output)

    def test_the_password_comes_from_the_url_a_file_or_the_environment(self):
        redis = Redis(self, "--requirepass", PASSWORD)
        in_url = redis.url.replace("//", "//:hunter2%20%2F%40%C3%A9@")
        self.assert_bank_connects(redis, in_url + "/3", database=3)
        self.assert_bank_connects(redis, redis.url, VOUCH_STORE_PASSWORD=PASSWORD)
        for encoding in ("utf-8-sig", "utf-16"):
            (self.folder / "password").write_bytes(f"{PASSWORD}\r\n".encode(encoding))
            self.assert_bank_connects(redis, redis.url, "--store-password-file", "password")

    def test_a_wrong_password_is_told_from_a_missing_one_and_never_shown(self):
        redis = Redis(self, "--requirepass", PASSWORD)
        self.assert_bank_refuses("it needs a password", redis.url)
        self.assert_bank_refuses("refused the user or the password",
                                 redis.url.replace("//", "//:hunter2@"))
        self.assert_bank_refuses("a password alone", redis.url.replace("//", "//hunter2@"))
        self.assert_bank_refuses("nowhere", redis.url, "--store-password-file", "nowhere")

    def test_an_error_that_quotes_the_password_is_not_logged(self):
        redis = Redis(self, "--rename-command", "AUTH", "")
        bank = self.bank(redis.url.replace("//", "//:hunter2@")).await_output("to log in")
        self.assertNotIn("hunter2", bank.stop().output())

    def test_the_manuals_acl_is_enough(self):
        [rule] = [line for line in MANUAL.splitlines() if line.startswith("user vouch ")]
        redis = Redis(self, "--user", *rule.replace("PASSWORD", "hunter2").split()[1:])
        replica = Replica(self, redis.url.replace("//", "//vouch:hunter2@")).start()
        self.assertEqual(Caller(self, f"tcp://{HOST}:{replica.tcp}", 9).finish().failures(), [])
        self.assertEqual(replica.stop().output(), "listening\n")

    def certificate(self, name, host=HOST):
        self.succeed("openssl", "req", "-x509", "-newkey", "ed25519", "-nodes", "-days", 2,
                     "-subj", f"/CN={name}", "-addext", f"subjectAltName=IP:{host}",
                     "-keyout", f"{name}.key", "-out", f"{name}.crt")

    def redis_with_tls(self, name):
        return Redis(self, "--tls-cert-file", f"{name}.crt", "--tls-key-file", f"{name}.key",
                     "--tls-ca-cert-file", "replica.crt", tls=True)

    def test_calls_work_over_tls_with_both_ends_checked(self):
        self.certificate("redis")
        self.certificate("replica")
        self.certificate("other", "127.0.0.2")
        ours = "&certificate_file=replica.crt&key_file=replica.key"
        url = self.redis_with_tls("redis").url
        replica = Replica(self, f"{url}?ca_file=redis.crt{ours}").start()
        caller = Caller(self, f"tcp://{HOST}:{replica.tcp}", 300, 100).finish()
        self.assertEqual((len(caller.results()), caller.failures()), (300, []))
        replica.stop()

        self.assert_bank_refuses("its certificate is refused", f"{url}?ca_file=other.crt{ours}")
        self.assert_bank_refuses("cannot use 'nowhere'", f"{url}?ca_file=nowhere")
        misnamed = self.redis_with_tls("other").url
        self.assert_bank_refuses("address mismatch", f"{misnamed}?ca_file=other.crt{ours}")
