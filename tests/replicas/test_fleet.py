"""Three replicas behind nginx. FleetTest.tearDown() checks that no call ran twice, and that every
outcome that a caller was told is true."""
import time

from fleet import HOST, Caller, FleetTest, Nginx, Redis, wait_until
from wiretap import REFUSAL, REPLY, REQUEST, Wiretap, kind_of, to_all


class Balancing(FleetTest):
    def test_each_provider_works_through_round_robin(self):
        self.keytool("issue Carol --ca ca --out carol --provider signature",
                     "policy bob Carol --provider signature",
                     "init Dave --out dave", "share dave bob")
        self.start_replicas(Redis(self).url)
        nginx = Nginx(self, self.replicas)
        everyone = {replica.child.pid for replica in self.replicas}
        for keys in ("alice", "carol", "dave"):
            for envelope in ("json", "soap"):
                with self.subTest(keys=keys, envelope=envelope):
                    caller = Caller(self, nginx.http, 6, 1, keys, envelope).finish()
                    self.assertEqual(caller.failures(), [])
                    self.assertEqual(caller.replicas_heard(), everyone)
            with self.subTest(keys=keys, envelope="binary"):
                callers = [Caller(self, nginx.tcp, 2, 1, keys).finish() for _ in range(3)]
                self.assertEqual([caller.failures() for caller in callers], [[]] * 3)
                self.assertEqual(set().union(*map(Caller.replicas_heard, callers)), everyone)

    def test_without_a_store_the_error_blames_the_balancer(self):
        self.start_replicas("")
        [failure] = Caller(self, Nginx(self, self.replicas).http, 1).finish().failures()
        self.assertIn("replicas without a shared store stand behind a balancer that is not sticky",
                      failure.detail)

    def test_a_transfer_sent_to_all_replicas_at_once_runs_once(self):
        self.start_replicas(Redis(self).url)
        answers = []

        def deliver(frame, streams):
            if kind_of(frame) != REQUEST or len(answers) == 30:  # the hello, or the close
                return to_all(frame, streams[:1])[0]
            # Those that lose the claim say "in progress", until they have the stored reply.
            while set(map(kind_of, heard := to_all(frame, streams))) != {REPLY}:
                time.sleep(0.002)
            answers.append(heard)
            return heard[0]

        tap = Wiretap(self, deliver)
        caller = Caller(self, tap.address, 30, 1).finish()
        tap.finish().replay()
        self.assertEqual(caller.failures(), [])
        self.assertEqual(list(self.runs().values()), [1] * 30)
        self.assertEqual([len(set(heard)) for heard in answers], [1] * 30)


class UnderLoad(FleetTest):
    """Callers come by HTTP and by TCP through nginx, and straight to a list of addresses."""

    def start_load(self, store):
        self.start_replicas(store)
        nginx = Nginx(self, self.replicas)
        self.load = [Caller(self, address) for address in (nginx.http, nginx.tcp, self.addresses)]
        self.await_recovery()

    def await_recovery(self):
        for caller in self.load:
            caller.await_successes()

    def stop_load(self):
        self.await_recovery()
        for process in self.load + self.replicas:
            process.stop()
        return [failure for caller in self.load for failure in caller.failures()]

    def record_calls(self, midway=lambda: None):
        """Of a caller that then dies, and so neither acks its last calls nor closes its context."""
        for replica in self.replicas:
            Caller(self, f"tcp://{HOST}:{replica.tcp}", in_flight=1).await_successes(1)
            self.callers[-1].stop()
        tap = Wiretap(self)
        caller = Caller(self, tap.address, in_flight=1)
        caller.await_successes(3)
        midway()
        caller.await_successes(6)
        caller.kill()
        tap.finish()
        # A replica stores a reply after it has sent it.
        wait_until(lambda: set(map(kind_of, tap.replay()[-len(self.replicas):])) == {REPLY},
                   "each replica has the last reply")
        return tap

    def check_replay_is_refused(self, tap):
        self.await_recovery()
        self.assertEqual({kind_of(answer) for answer in tap.replay()}, {REFUSAL})

    def test_a_rolling_restart_fails_no_call(self):
        self.start_load(Redis(self).url)
        by_list = self.load[2]
        for replica in self.replicas:
            replica.stop()
            self.await_recovery()
            pid = replica.start().child.pid
            wait_until(lambda: pid in by_list.replicas_heard(), "the new replica gets calls")
            wait_until(lambda: pid in self.load[0].replicas_heard(), "nginx uses the new replica")
        self.assertEqual(self.stop_load(), [])

    def test_a_replica_is_killed(self):
        self.start_load(Redis(self).url)
        tap = self.record_calls()
        self.replicas[0].kill()
        self.await_recovery()
        self.replicas[0].start()
        self.assertIn(REPLY, {kind_of(answer) for answer in tap.replay()})
        failures = self.stop_load()
        # Only the calls that it had in hand can fail, and their callers wait for no deadline.
        self.assertLessEqual(len(failures), 12, failures)
        self.assertNotIn("deadline", str(failures))

    def test_redis_is_killed(self):
        redis = Redis(self)
        self.start_load(redis.url)
        tap = self.record_calls()
        redis.kill()
        for caller in self.load:
            wait_until(lambda: "not_executed unavailable" in caller.output(), "calls fail")
        redis.start()
        self.check_replay_is_refused(tap)
        self.assertNotIn("deadline_exceeded", str(self.stop_load()))

    def test_redis_is_flushed(self):
        redis = Redis(self)
        self.start_load(redis.url)
        tap = self.record_calls()
        redis.ask("FLUSHALL")
        self.check_replay_is_refused(tap)
        self.stop_load()

    def test_redis_is_restored_from_an_old_snapshot(self):
        redis = Redis(self)
        self.start_load(redis.url)
        tap = self.record_calls(lambda: redis.ask("SAVE"))
        redis.kill()
        self.assertRegex(redis.start().output(), "keys loaded: [1-9]")
        self.check_replay_is_refused(tap)
        self.stop_load()

    def test_redis_fails_over_and_back(self):
        first, second = Redis(self), Redis(self)
        second.follow(first)
        self.start_load(f"{second.url},{first.url}")
        # From midway on both are primaries, and the second hears of no more calls.
        tap = self.record_calls(lambda: second.ask("REPLICAOF", "NO", "ONE"))
        first.kill()
        self.check_replay_is_refused(tap)

        first.start().follow(second)
        tap = self.record_calls()
        second.ask("FAILOVER")
        wait_until(lambda: "role:master" in first.ask("INFO", "replication"), "it has failed back")
        self.check_replay_is_refused(tap)
        self.stop_load()

    def test_two_primaries_are_in_use_at_once(self):
        first, second = Redis(self), Redis(self)
        second.follow(first)
        self.start_load(f"{second.url},{first.url}")
        tap = self.record_calls(lambda: second.ask("REPLICAOF", "NO", "ONE"))
        self.replicas[0].stop().start()  # it now takes the second, and the others keep the first
        answers = [kind_of(answer) for answer in tap.replay()]
        self.assertEqual(set(answers[::3]), {REFUSAL})
        self.assertIn(REPLY, answers)
        wait_until(self.load[0].failures, "calls fail through the balancer")
        first.kill()
        self.stop_load()
