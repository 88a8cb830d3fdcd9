"""Runs one benchmark program at a time, with the server on core 0 and the client on core 1."""
import json
import os
import select
import statistics
import subprocess
import sys
import time
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

Figures = dict[str, float]

# Stock glibc hands freed 64 KiB buffers back to the kernel and faults them in again, which costs
# some peers most of their throughput. Every program gets this setting.
KEEP_HEAP = {
    "GLIBC_TUNABLES": "glibc.malloc.trim_threshold=268435456:glibc.malloc.mmap_threshold=33554432"
}
QUIET = 0.1  # cores' worth of other work, above which a run is taken again


@dataclass(frozen=True)
class Peer:
    """Two programs with the command line in bench.hpp."""

    server: Path
    client: Path
    security: str


@dataclass(frozen=True)
class Case:
    peer: Peer
    payload: int = 64
    in_flight: int = 1
    role: str = "client"


def busy_seconds() -> float:
    """CPU time used on the whole machine, stolen time included."""
    ticks = [int(word) for word in Path("/proc/stat").read_text().split()[1:9]]
    return (sum(ticks) - ticks[3] - ticks[4]) / os.sysconf("SC_CLK_TCK")


def peak_kb(pid: int) -> float:
    status = Path(f"/proc/{pid}/status").read_text()
    return float(status.split("VmHWM:")[1].split()[0]) if "VmHWM:" in status else 0


def figures_of(command: Iterable[object]) -> Figures:
    output = subprocess.run([str(word) for word in command], check=True, timeout=320,
                            stdout=subprocess.PIPE, env=os.environ | KEEP_HEAP).stdout
    figures: Figures = json.loads(output)
    return figures


def run_once(case: Case, certs: Path, seconds: float) -> Figures:
    start, busy, own = time.monotonic(), busy_seconds(), sum(os.times()[:4])
    peer = case.peer
    with subprocess.Popen(["taskset", "-c", "0", peer.server, "server", peer.security, certs],
                          stdout=subprocess.PIPE, env=os.environ | KEEP_HEAP) as server:
        try:
            assert server.stdout is not None
            if not select.select([server.stdout], [], [], 20)[0]:
                raise RuntimeError(f"{peer.server} did not start")
            port = int(server.stdout.readline())
            figures = figures_of(["taskset", "-c", 1, peer.client, case.role, peer.security, certs,
                                  port, server.pid, case.payload, case.in_flight, seconds])
            figures["server_peak_kb"] = peak_kb(server.pid)
        finally:
            server.kill()
    others = busy_seconds() - busy - (sum(os.times()[:4]) - own)
    figures["other_load"] = max(0, others) / (time.monotonic() - start)
    return figures


def medians(runs: list[Figures]) -> Figures:
    return {key: statistics.median(run[key] for run in runs) for key in runs[0]}


@dataclass
class Runner:
    certs: Path
    seconds: float
    repeats: int
    noisy_runs: int = 0

    def measure(self, cases: Iterable[Case]) -> dict[Case, Figures]:
        """Medians of interleaved runs, so that a noisy minute does not land on one peer."""
        runs: dict[Case, list[Figures]] = {case: [] for case in cases}
        for repeat in range(self.repeats):
            print(f"  round {repeat + 1} of {self.repeats}", file=sys.stderr)
            for case, results in runs.items():
                results.append(self.quiet_run(case))
        return {case: medians(results) for case, results in runs.items()}

    def quiet_run(self, case: Case) -> Figures:
        for _ in range(3):
            figures = run_once(case, self.certs, self.seconds)
            # Redis is other work by this count, and is meant to be there.
            if figures["other_load"] <= QUIET or "redis" in case.peer.security:
                return figures
        self.noisy_runs += 1
        return figures
