"""serve, invite, join and agent, as an operator runs them."""
import datetime
import itertools
import json
import os
import re
import shutil
import signal
import textwrap
from unittest import mock, skipUnless

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization

from fleet import HOST, PORTS, Process, wait_until
from town import BIN, SOURCE, TownTest

KEYTOOL = BIN / "vouch-keytool"


def killed_at(step):
    return {"LD_PRELOAD": os.environ["VOUCH_KILL_LIBRARY"], "VOUCH_KILL_AT_STEP": str(step),
            "ASAN_OPTIONS": "verify_asan_link_order=0"}


class Enrolment(TownTest):
    def setUp(self):
        super().setUp()
        self.url = f"tcp://{HOST}:{next(PORTS)}"

    def ca_process(self, *options, ca="ca", **env):
        return Process(self, [KEYTOOL, "serve", "--ca", ca, "--listen", self.url, *options], **env)

    def start_ca(self, *options, ca="ca"):
        return self.ca_process(*options, ca=ca).start().await_output(f"listening on {self.url}\n")

    def invite(self, name, *options, ca="ca", url=None):
        line = self.succeed(KEYTOOL, "invite", name, "--ca", ca, "--address", url or self.url,
                            *options)
        self.assertRegex(line, r"\A[\w-]+\n\Z")
        (self.folder / "invitation").write_text(line)
        return line

    def join(self, out, text, *options):
        return self.run_program(KEYTOOL, "join", "--out", out, *options,
                                stdin=text if isinstance(text, bytes) else text.encode())

    def joins(self, out, text, *options):
        done = self.join(out, text, *options)
        self.assertEqual(done.returncode, 0, done.stderr)
        self.keytool(f"verify {out} bob")

    def refused(self, text, reason, *options, out="refused"):
        done = self.join(out, text, *options)
        self.assertNotEqual(done.returncode, 0)
        self.assertIn(reason, done.stderr)
        self.assertNotIn(text[30:60] or "\0", done.stdout + done.stderr)
        self.assertFalse((self.folder / "refused").exists())

    def listed(self, name, ca="ca"):
        rows = json.loads(self.succeed(KEYTOOL, "list", ca, "--json"))
        return sorted(row["status"] for row in rows if row["name"] == name)

    def make_due(self, keystore):
        """Signs its certificates again, as if they were near their end."""
        ca_key = serialization.load_pem_private_key((self.folder / "ca/ca.key").read_bytes(), None)
        now, day = datetime.datetime.utcnow(), datetime.timedelta(days=1)
        for file in (self.folder / keystore).glob("*.crt"):
            old = x509.load_pem_x509_certificate(file.read_bytes())
            new = x509.CertificateBuilder(old.issuer, old.subject, old.public_key(),
                                          old.serial_number, now - 9 * day, now + day,
                                          list(old.extensions)).sign(ca_key, hashes.SHA256())
            issued, = (self.folder / "ca/issued").glob(f"*{old.serial_number:x}*")
            for copy in (file, issued):
                copy.write_bytes(new.public_bytes(serialization.Encoding.PEM))
        shutil.rmtree(self.folder / "ca/index")

    def test_the_guide_works_as_printed(self):
        page = (SOURCE / "docs/guides/set-up-keys.md").read_text().replace("127.0.0.1", HOST)
        script = "mkdir reader; cd reader; trap 'kill $(jobs -p); wait' EXIT\n"
        script += page.split("```sh\n")[1].split("```")[0]
        shell = Process(self, ["bash", "-eu", "-c", script], PATH=f"{BIN}:{os.environ['PATH']}")
        self.assertIn("(revoked_certificate)", shell.start().finish().output())

    @skipUnless(os.geteuid() == 0, "only root can act as other users")
    def test_the_guides_units_run_as_their_own_users_while_root_gives_the_commands(self):
        page = (SOURCE / "docs/guides/set-up-keys.md").read_text()
        for printed, here in (("/usr/local/bin/", "./"), ("/var/lib/vouch-ca", "ca"),
                              ("/var/lib/%i/keys", "carol"), ("tcp://0.0.0.0:7400", self.url)):
            page = page.replace(printed, here)
        serve, agent = re.findall("ExecStart=(.*)", page)
        self.folder.chmod(0o755)
        shutil.copy(KEYTOOL, self.folder)
        (self.folder / "carol").mkdir()

        def start_as(user, folder, command):
            self.succeed("chown", "-R", f"{user}:{user}", folder)
            return Process(self, ["setpriv", "--reuid", user, "--regid", user, "--clear-groups",
                                  "--no-new-privs", "--pdeathsig", "KILL", *command.split()],
                           ASAN_OPTIONS="detect_leaks=0").start()

        ca = start_as(60001, "ca", serve).await_output("listening on")
        self.joins("carol", self.invite("Carol"))
        following = start_as(60002, "carol", agent).await_output("looking after")
        self.keytool("policy carol Eve --deny", "issue Dave --ca ca --out dave",
                     "revoke Alice --ca ca")
        following.await_output("stored CRL 2")
        self.joins("erin", self.invite("Erin"))
        self.assertIn("revoked", self.run_program(KEYTOOL, "verify", "alice", "carol").stdout)
        self.assertNotIn("warning", following.stop().output() + ca.stop().output())
        for folder, user in (("ca", 60001), ("carol", 60002)):
            owners = {path.stat().st_uid for path in (self.folder / folder).rglob("*")}
            self.assertEqual(owners, {user})

    def test_each_bad_invitation_gets_its_own_error(self):
        self.invite("Erin", url=f"tcp://{HOST}:{next(PORTS)}")
        (self.folder / "invitation").rename(self.folder / "astray")
        astray = Process(self, [KEYTOOL, "join", "--out", "erin", "--invitation", "astray"]).start()
        expired = self.invite("Dave", "--expires", "1s")
        line = self.invite("Carol")
        ca = self.start_ca()
        self.assertEqual(self.listed("Carol"), ["open"])
        self.refused(line[:-9], "mistyped or cut short")
        self.refused("", "empty")
        self.refused(line, "takes a file", "--invitation", line.strip())
        self.refused(line, "takes a file", line.strip())
        self.refused(line, "not empty", out=".")
        self.refused(line + "Regards, Ann", "nothing after it")
        for options in ((), ("--force",)):
            self.refused(line, "keystore of another principal", *options, out="alice")
        self.joins("carol", "\r\n  ".join(textwrap.wrap(line, 40)).encode("utf-16"))
        self.joins("carol", line)
        self.assertEqual(self.listed("Carol"), ["valid", "valid"])
        self.refused(line, "already used")
        self.keytool("init-ca other")
        self.refused(self.invite("Carol", ca="other"), "for another CA")
        shutil.copytree(self.folder / "ca", self.folder / "copy")
        self.refused(self.invite("Carol", ca="copy"), "no such invitation")
        wait_until(lambda: not self.listed("Dave"), "the invitation expires")
        self.refused(expired, "expired at")
        self.assertIn("running this again is safe", astray.finish(1).output())
        self.assertNotIn(line[30:60], ca.stop().output())

    def test_a_revoked_principal_comes_back_only_by_a_new_invitation(self):
        ca = self.start_ca()
        self.joins("carol", self.invite("Carol"))
        self.keytool("policy carol Eve --deny", "revoke Carol --ca ca")
        ca.await_output("sending CRL 2")
        done = self.run_program(KEYTOOL, "agent", "carol", "--once")
        self.assertEqual(done.returncode, 1)
        self.assertIn("new invitation", done.stderr)
        line = self.invite("Carol")
        self.refused(line, "--force", out="carol")
        self.joins("carol", line, "--force")
        self.keytool("agent carol --once")
        self.assertIn("Eve", self.succeed(KEYTOOL, "list", "carol"))

    def test_a_join_that_is_run_again_leaves_another_principals_keystore_alone(self):
        line = self.invite("Carol")
        join = Process(self, [KEYTOOL, "join", "--out", "carol", "--invitation", "invitation"])
        join.start()
        wait_until(lambda: list(self.folder.glob("carol/.joining*encryption.key")), "it has keys")
        join.kill()
        shutil.copytree(self.folder / "alice", self.folder / "carol", dirs_exist_ok=True)
        self.start_ca()
        self.refused(line, "keystore of another principal", "--force", out="carol")
        self.assertEqual(self.listed("Carol"), ["open"])

    def test_a_running_agent_takes_a_new_join_for_no_restored_ca(self):
        self.start_ca()
        self.joins("carol", self.invite("Carol"))
        agent = Process(self, [KEYTOOL, "agent", "carol"]).start()
        self.keytool("crl --ca ca")
        agent.await_output("stored CRL 2")
        self.keytool("revoke Carol --ca ca")
        agent.await_output("cannot follow")
        self.keytool("crl --ca ca")
        self.joins("carol", self.invite("Carol"), "--force")
        self.assertNotIn("older", agent.await_output("in touch with the CA again").stop().output())

    def test_invite_warns_of_an_open_file_and_of_an_address_that_is_none(self):
        def warnings(mask, url):
            return self.run_program("bash", "-c", f"umask {mask}; {KEYTOOL} invite Carol --ca ca "
                                    f"--address {url} > {mask}.invitation").stderr

        self.assertIn("chmod 600", warnings("022", self.url))
        self.assertEqual(warnings("077", self.url), "")
        self.assertIn("no other machine can reach", warnings("077", "tcp://0.0.0.0:7400"))

    def test_an_agent_follows_over_http_and_stops_when_told(self):
        self.url = self.url.replace("tcp", "http")
        self.start_ca()
        self.assertIn("--address", self.run_program(KEYTOOL, "agent", "bob").stderr)
        self.keytool("crl --ca ca")
        agent = Process(self, [KEYTOOL, "agent", "bob", "--address", self.url]).start()
        agent.await_output("stored CRL 2")
        self.keytool("revoke Alice --ca ca")
        agent.await_output("stored CRL 3").stop()
        self.assertIn("revoked", self.run_program(KEYTOOL, "verify", "alice", "bob").stdout)

    def test_a_ca_signs_from_a_token_and_warns_when_its_parents_crl_goes_stale(self):
        (self.folder / "tokens").mkdir()
        (self.folder / "softhsm.conf").write_text(f"directories.tokendir = {self.folder}/tokens\n")
        self.enterContext(mock.patch.dict(
            os.environ, SOFTHSM2_CONF=str(self.folder / "softhsm.conf"), VOUCH_PASSPHRASE="2468"))
        for command in (
                "softhsm2-util --init-token --free --label t --pin 2468 --so-pin 13579",
                "openssl genpkey -algorithm EC -pkeyopt ec_paramgen_curve:P-256 -out loose.key",
                "softhsm2-util --import loose.key --token t --label ca --pin 2468 --id 01"):
            self.succeed(*command.split())
        key = "pkcs11:token=t;object=ca?module-path=/usr/lib/softhsm/libsofthsm2.so"
        self.keytool(f"init-ca branch --ca ca --key {key}", "crl --ca branch --parent ca/ca.crl")
        ca = self.start_ca(ca="branch")
        self.joins("carol", self.invite("Carol", ca="branch"))
        self.keytool("revoke Carol --ca branch")
        ca.await_output("which lists 2")
        self.assertIn("revoked", self.run_program(KEYTOOL, "agent", "carol", "--once").stderr)
        self.assertNotIn("stale", ca.output())
        self.keytool("crl --ca ca --valid-for 2s", "crl --ca branch --parent ca/ca.crl")
        ca.await_output("the CRL of a parent is stale").stop()

    def test_a_ca_of_release_1_0_is_served(self):
        shutil.copytree(SOURCE / "tests/keys/pinned", self.folder / "v1")
        self.start_ca(ca="v1/ca")
        self.assertEqual(self.join("frank", self.invite("Frank", ca="v1/ca")).returncode, 0)
        self.keytool("verify frank v1/dave", f"agent v1/dave --address {self.url} --once")
        done = self.run_program(KEYTOOL, "agent", "v1/eve", "--address", self.url, "--once")
        self.assertIn("revoked", done.stderr)
        pinned, joined = (json.loads((self.folder / name / "vouch.json").read_text())
                          for name in ("v1/dave", "frank"))
        self.assertEqual(list(joined), list(pinned))  # Release 1.0 refuses any other field.

    def test_a_join_that_is_killed_at_any_step_finishes_when_run_again(self):
        self.start_ca()
        for step in itertools.count(1):
            name = f"n{step}"
            line = self.invite(name)
            join = Process(self, [KEYTOOL, "join", "--out", name, "--invitation", "invitation"],
                           **killed_at(step)).start()
            if join.child.wait() != -signal.SIGKILL:
                join.finish()
                break
            self.joins(name, line)
            self.keytool(f"agent {name} --once")
            self.assertEqual(list((self.folder / name).glob(".joining*")), [])
        self.assertGreater(step, 8)
        rows = json.loads(self.succeed(KEYTOOL, "list", "ca", "--json"))
        self.assertEqual(sum(row["name"].startswith("n") for row in rows), 2 * step)

    def test_a_ca_that_is_killed_at_any_step_gives_one_pair_that_can_be_revoked(self):
        for step in itertools.count(1):
            name = f"n{step}"
            line = self.invite(name)
            ca = self.ca_process(**killed_at(step)).start()
            wait_until(lambda: ca.child.poll() is not None or "listening" in ca.output(), "a start")
            join = Process(self, [KEYTOOL, "join", "--out", name, "--invitation", "invitation"])
            join.start()
            wait_until(lambda: ca.child.poll() is not None or join.child.poll() == 0, "an end")
            join.kill()
            if ca.child.poll() is None:
                break
            self.assertEqual(ca.child.returncode, -signal.SIGKILL, ca.output())
            ca = self.start_ca()
            self.joins(name, line)
            ca.kill()
            self.keytool(f"revoke {name} --ca ca")
            self.assertEqual(self.listed(name), ["revoked", "revoked"])
        self.assertGreater(step, 8)

    def test_a_ca_that_is_killed_at_any_step_of_a_renewal_leaves_nothing_it_cannot_revoke(self):
        self.make_due("bob")
        self.keytool("issue Carol --ca ca --out carol")  # which makes the index again
        for step in itertools.count(1):
            folder, keys = f"ca{step}", f"bob{step}"
            shutil.copytree(self.folder / "ca", self.folder / folder)
            shutil.copytree(self.folder / "bob", self.folder / keys)
            renew = f"agent {keys} --address {self.url} --once"
            ca = self.ca_process(ca=folder, **killed_at(step)).start()
            wait_until(lambda: ca.child.poll() is not None or "listening" in ca.output(), "a start")
            agent = Process(self, [KEYTOOL, *renew.split()]).start()
            wait_until(lambda: ca.child.poll() is not None or agent.child.poll() == 0, "an end")
            agent.kill()
            if ca.child.poll() is None:
                break
            ca = self.start_ca(ca=folder)
            self.keytool(renew, f"verify {keys} alice")
            ca.kill()
            for name in ("signing.crt", "encryption.crt"):
                self.assertNotEqual((self.folder / keys / name).read_bytes(),
                                    (self.folder / "bob" / name).read_bytes())
            self.keytool(f"revoke Bob --ca {folder}")
            self.assertEqual(set(self.listed("Bob", folder)), {"revoked"})
        self.assertIn("renewed the certificates of 'Bob'", ca.output())
        self.assertGreater(step, 8)
