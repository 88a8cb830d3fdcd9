"""A served CA under a crowd of followers, and a CA's commands as it grows."""
import itertools
import os
import resource
import statistics
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from measure import Runner, peak_kb

BIN = Path(__file__).resolve().parent.parent / "build/bin"
KEYTOOL = BIN / "vouch-keytool"
FOLLOWING_HEAD = ["Principals following", "Revocation to the last of them", "Target",
                  "Opens put off", "Streams that failed", "The CA's CPU at rest", "The CA's memory"]
NUMBERS = itertools.count()


def keytool(*words: object, stdin: str = "") -> str:
    return subprocess.run([KEYTOOL, *map(str, words)], input=stdin, check=True, text=True,
                          stdout=subprocess.PIPE).stdout


@contextmanager
def running(*words: object) -> Iterator[tuple[int, Callable[[], list[str]]]]:
    """Gives its process id, and a way to read the words of its next line."""
    with subprocess.Popen([str(word) for word in words], text=True, stdout=subprocess.PIPE,
                          stderr=subprocess.DEVNULL) as child:
        def next_line() -> list[str]:
            assert child.stdout is not None
            line: list[str] = child.stdout.readline().split()
            if not line:
                raise RuntimeError(f"{words[0]} has ended")
            return line
        try:
            yield child.pid, next_line
        finally:
            child.kill()


@contextmanager
def served(ca: Path) -> Iterator[tuple[int, str]]:
    with running(KEYTOOL, "serve", "--ca", ca, "--listen", "tcp://127.0.0.1:0") as (pid, line):
        yield pid, line()[-1]


def cpu_seconds(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().split()[13:15]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def scaled(runner: Runner, count: int) -> int:
    return max(100, round(count * min(1, runner.seconds)))


def following(runner: Runner) -> Iterator[list[str]]:
    most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    ca, count = runner.certs / "followed", scaled(runner, 10_000)
    keytool("init-ca", ca)
    with served(ca) as (pid, url), \
            running(BIN / "bench-enrolment", "follow", ca, url, count) as (_, all_have_it):
        all_have_it()
        before = cpu_seconds(pid)
        time.sleep(4)
        at_rest = (cpu_seconds(pid) - before) / 4
        delays, troubles = [], ["0", "0"]
        for number in range(runner.repeats):
            keytool("issue", number, "--ca", ca, "--out", runner.certs / f"revoked-{number}")
            start = time.monotonic()
            keytool("revoke", number, "--ca", ca)
            end, *troubles = all_have_it()
            delays.append(float(end) - start)
        # An application looks at its keystore once a second.
        target = "≤ 9 s" + ("" if max(delays) <= 9 else ", **missed**")
        yield [f"{count:,}", f"{statistics.median(delays):.2f} s, at worst {max(delays):.2f} s",
               target, *troubles, f"{at_rest:.0%} of a core", f"{peak_kb(pid) / 1024:.0f} MiB"]


def costs_at(ca: Path, url: str) -> dict[str, float]:
    def timed(*words: object, stdin: str = "") -> float:
        start = time.monotonic()
        keytool(*words, stdin=stdin)
        return (time.monotonic() - start) * 1e3

    name = f"n{next(NUMBERS)}"
    out = ca.parent / name
    invitation = keytool("invite", f"{name}j", "--ca", ca, "--address", url)
    return {"issue": timed("issue", name, "--ca", ca, "--out", out),
            "renew": timed("renew", out, "--ca", ca),
            "join": timed("join", "--out", f"{out}j", stdin=invitation),
            "revoke": timed("revoke", name, "--ca", ca)}


def sizes(runner: Runner) -> list[int]:
    return [100, scaled(runner, 100_000)]


def growing(runner: Runner) -> Iterator[list[str]]:
    small, large = runner.certs / "small", runner.certs / "large"
    indexing = []
    for ca, size in zip((small, large), sizes(runner)):
        keytool("init-ca", ca)
        subprocess.run([BIN / "bench-enrolment", "grow", ca, str(size)], check=True)
        start = time.monotonic()
        keytool("crl", "--ca", ca)
        indexing.append(f"{time.monotonic() - start:.2f} s")
    os.sync()
    with served(small) as (_, small_url), served(large) as (_, large_url):
        rounds = [(costs_at(small, small_url), costs_at(large, large_url))
                  for _ in range(5 * runner.repeats)]
    for command in rounds[0][0]:
        few, many = (statistics.median(each[side][command] for each in rounds) for side in (0, 1))
        yield [f"`{command}`", f"{few:.1f} ms", f"{many:.1f} ms", f"{many / few:.2f}",
               "< 2" + ("" if many < 2 * few else ", **missed**")]
    yield ["Indexing a folder of release 1.0, once", *indexing, "", ""]
