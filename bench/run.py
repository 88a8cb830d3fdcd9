"""Measures Vouch beside its peers on loopback, and prints Markdown tables. See ./run bench."""
import argparse
import json
import shlex
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import chart
import served_ca
import slow_links
import stream_rates
from gateways import gateways
from measure import Case, Figures, Peer, Runner, figures_of, medians

BUILD = Path(__file__).resolve().parent.parent / "build"
WARM_UP_SECONDS = 0.3  # as in bench.hpp
ENVELOPES = ["binary", "json", "soap"]
PROVIDERS = ["shared-key", "session-key", "sign-once", "signature"]


def vouch(security: str) -> Peer:
    return Peer(BUILD / "bin/vouch-echo", BUILD / "bin/vouch-echo", security)


def peer(program: str, security: str) -> Peer:
    return Peer(BUILD / "peers" / program, BUILD / "peers" / program, security)


VOUCH = vouch("authenc")
ORDERS = [Peer(BUILD / "bin/bench-orders", BUILD / "bin/bench-orders", "authenc"),
          Peer(BUILD / "peers/grpc_order_server", BUILD / "peers/grpc_order_client", "mtls")]
GRPC = Peer(BUILD / "peers/grpc_echo_server", BUILD / "peers/grpc_echo_client", "mtls")
MAIN_PEERS = {
    "floor": peer("floor", "aes-256-gcm"),
    "Vouch": VOUCH,
    "Cap'n Proto mTLS": peer("capnp_echo", "mtls"),
    "Thrift mTLS": peer("thrift_echo", "mtls"),
    "gRPC mTLS": GRPC,
}


def table(title: str, head: list[str], rows: Iterable[Iterable[object]]) -> None:
    print(f"\n### {title}\n")
    for row in [head, ["---"] * len(head), *rows]:
        print("| " + " | ".join(str(cell) for cell in row) + " |", flush=True)


def rate(figures: Figures) -> str:
    return f"{figures['calls_per_s']:,.0f}"


def at_most(bound: float, *values: float) -> str:
    return f"≤ {bound}" + ("" if max(values) <= bound else ", **missed**")


def make_peer_certs(folder: Path) -> None:
    def cert(name: str, key: list[str], more: list[str]) -> None:
        subprocess.run(["openssl", "req", "-x509", "-noenc", "-days", "1", "-newkey", *key, "-subj",
                        f"/CN={name}", "-keyout", f"{name}.key", "-out", f"{name}.pem", *more],
                       cwd=folder, check=True, capture_output=True)

    p256 = ["ec", "-pkeyopt", "ec_paramgen_curve:P-256"]
    leaf = ["-CA", "ca.pem", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE",
            "-addext", "subjectAltName=DNS:localhost,IP:127.0.0.1"]
    cert("ca", p256, [])
    for side in ("server", "client"):
        cert(side, p256, leaf)
        cert(f"{side}-rsa", ["rsa:2048"], leaf)  # WS-Security's key transport needs RSA


def compile_seconds(build: Path, source: str, scratch: Path) -> float:
    units = json.loads((build / "compile_commands.json").read_text())
    unit = next(unit for unit in units if unit["file"].endswith(source))
    command = shlex.split(unit["command"])
    command[command.index("-o") + 1] = str(scratch / "timed.o")
    start = time.monotonic()
    subprocess.run(command, cwd=unit["directory"], check=True)
    return time.monotonic() - start


def targets(runner: Runner) -> None:
    concurrent = {name: each for name, each in MAIN_PEERS.items() if "Thrift" not in name}
    small = {name: Case(each, 64, 64) for name, each in concurrent.items()}
    lone = {name: Case(each) for name, each in MAIN_PEERS.items()}
    large = {name: Case(each, 65536, 8) for name, each in concurrent.items()}
    connect = [Case(each, 64, 300, "connect") for each in (VOUCH, GRPC)]
    idle = [Case(each, 64, 1000, "idle") for each in (VOUCH, GRPC)]
    soap = [Case(vouch("soap-authenc")), Case(peer("gsoap_echo", "wsse-shared"))]
    signed = [Case(vouch("soap-signed")), Case(peer("gsoap_echo", "wsse-x509"))]
    orders = [Case(each, 16, 64) for each in ORDERS]
    in_json = Case(vouch("json/authenc/session-key"), 65536, 8)
    got = runner.measure([*small.values(), *lone.values(), *large.values(), *orders, in_json,
                          *connect, *idle, *soap, *signed])
    compiles = [(compile_seconds(BUILD, "bench/echo_client.cpp", runner.certs),
                 compile_seconds(BUILD / "peers", "grpc_client.cpp", runner.certs))
                for _ in range(runner.repeats)]

    def of(key: str, *cases: Case) -> list[float]:
        return [got[case][key] for case in cases]

    def row(work: str, against: str, values: list[float], unit: str, target: str) -> list[str]:
        ratio, (relation, bound) = values[0] / values[1], target.split()
        met = ratio >= float(bound) if relation == "≥" else ratio <= float(bound)
        shown = [f"{value:,.{0 if value > 300 else 1}f} {unit}" for value in values]
        return [work, shown[0], f"{against} {shown[1]}", f"{ratio:.2f}",
                target + ("" if met else ", **missed**")]

    grpc, calls = "gRPC mTLS", "calls_per_s"
    best = min((name for name in lone if "mTLS" in name), key=lambda n: got[lone[n]]["p50_us"])
    table("Vouch at AuthEnc, beside its peers", ["Work", "Vouch", "Peer", "Ratio", "Target"], [
        row("64 B, 64 in flight", grpc, of(calls, small["Vouch"], small[grpc]), "calls/s",
            "≥ 12"),
        row("An order of 20 fields, 64 in flight", grpc, of(calls, *orders), "calls/s", "≥ 6"),
        *(row("64 B, 1 in flight, median", name, of("p50_us", lone["Vouch"], lone[name]), "µs", aim)
          for name, aim in (("floor", "≤ 1.1"), (best, "≤ 1"))),
        row("64 KiB, 8 in flight", grpc, of(calls, large["Vouch"], large[grpc]), "calls/s",
            "≥ 1.6"),
        row("64 KiB, 8 in flight", "floor", of(calls, large["Vouch"], large["floor"]), "calls/s",
            "≥ 0.9"),
        row("JSON, 64 KiB, 8 in flight", grpc, of(calls, in_json, large[grpc]), "calls/s", "≥ 0.5"),
        row("Connect and first call", grpc, of("p50_us", *connect), "µs", "≤ 0.333"),
        row("Idle connection, server memory", grpc, of("rss_kb_per_connection", *idle), "kB",
            "≤ 0.1"),
        row("SOAP, shared key", "gSOAP WS-Security", of(calls, *soap), "calls/s", "≥ 3"),
        row("SOAP, each message signed", "gSOAP X.509", of(calls, *signed), "calls/s", "≥ 6"),
        row("Compiling a client file", "gRPC", [statistics.median(t) for t in zip(*compiles)], "s",
            "≤ 1.2"),
    ])

    def cells(cases: dict[str, Case], name: str) -> list[str]:
        if name not in cases:
            return ["", ""]
        figures = got[cases[name]]
        first = f"{figures['p50_us']:.1f}" if cases is lone else rate(figures)
        return [first, f"{figures['p99_us']:,.1f}"]

    table("Each peer", ["Peer", "64 B × 64, calls/s", "p99 µs", "64 B × 1, median µs", "p99 µs",
                        "64 KiB × 8, calls/s", "p99 µs"],
          [[name, *cells(small, name), *cells(lone, name), *cells(large, name)] for name in lone])
    chart.draw(BUILD / "performance.svg", {
        title: {name: got[case][key] for name, case in cases.items()} for title, cases, key in (
            ("Calls/s: 64 B, 64 in flight", small, calls),
            ("Median µs: 64 B, 1 in flight", lone, "p50_us"),
            ("Calls/s: 64 KiB, 8 in flight", large, calls))})


def providers(runner: Runner) -> None:
    kinds = [("none", "session-key"), *((level, provider) for provider in PROVIDERS
                                        for level in ("auth", "authenc"))]
    rows = {f"{level}, {provider}" if level != "none" else "none":
            [Case(vouch(f"binary/{level}/{provider}"), 64, 64),
             *(Case(vouch(f"{envelope}/{level}/{provider}")) for envelope in ENVELOPES)]
            for level, provider in kinds}
    fresh = {name: Case(vouch(f"binary/authenc/{name}/context-per-call")) for name in PROVIDERS}
    got = runner.measure([*(case for row in rows.values() for case in row), *fresh.values()])
    table("Each level, provider and envelope: calls/s of 64 B",
          ["Level and provider", "binary, 64 in flight", *(f"{e}, 1 in flight" for e in ENVELOPES)],
          [[name, *(rate(got[case]) for case in row)] for name, row in rows.items()])
    table("A new context for every call, as in the paper", ["Provider", "Calls/s", "Median µs"],
          [[name, rate(got[case]), f"{got[case]['p50_us']:.0f}"] for name, case in fresh.items()])


def load(runner: Runner, *scenario: object) -> Figures:
    return medians([figures_of([BUILD / "bin/bench-load", *scenario])
                    for _ in range(runner.repeats)])


def growth(runner: Runner) -> None:
    sizes = [1, 2, 5, 10]
    rows = {envelope: [Case(vouch(f"{envelope}/authenc/session-key"), size << 20) for size in sizes]
            for envelope in ENVELOPES}
    got = runner.measure(case for row in rows.values() for case in row)
    table("Large messages: median time for a call, and the server's peak memory",
          ["Envelope", *(f"{size} MiB" for size in sizes)],
          [[envelope, *(f"{got[case]['p50_us'] / 1e3:.1f} ms, "
                        f"{got[case]['server_peak_kb'] / 1024:.0f} MiB" for case in row)]
           for envelope, row in rows.items()])
    binary, text = (got[rows[envelope][-1]] for envelope in ("binary", "json"))
    table("A call of 10 MiB", ["Figure", "Result", "Target"], [
        [name, f"{value:.1f}", at_most(bound, value)] for name, value, bound in (
            ("JSON's time, as a multiple of binary's", text["p50_us"] / binary["p50_us"], 4),
            ("The server's peak MiB, binary", binary["server_peak_kb"] / 1024, 45),
            ("The server's peak MiB, JSON", text["server_peak_kb"] / 1024, 90))])
    idle = load(runner, "idle", 100_000)
    table("Idle connections, 100,000 or as many as the limit on open files allows",
          ["Connections", "Server memory", "A busy caller beside them", "With none", "Ratio"],
          [[f"{idle['connections']:,.0f}", f"{idle['server_kb'] / 1024:.0f} MiB",
            *(f"{idle[f'{where}_calls_per_s']:,.0f} calls/s" for where in ("beside", "alone")),
            f"{idle['beside_calls_per_s'] / idle['alone_calls_per_s']:.2f}"]])
    crowds = {count: load(runner, "principals", count) for count in (10, 100, 1000, 10000)}
    table("Many principals, each with its own connection and context",
          ["Principals", "µs a call, one calling", "µs a call, all in turn", "Server memory"],
          [[f"{count:,}", each["us_one_calling"], each["us_all_calling"],
            f"{each['server_kb'] / 1024:.1f} MiB"] for count, each in crowds.items()])


def endurance(runner: Runner) -> None:
    made, flood = load(runner, "allocations"), load(runner, "flood")
    long_run, crashes = (figures_of([BUILD / "bin/bench-load", name])
                         for name in ("long-run", "crashes"))
    table("Allocations for a warm call", ["Client", "Server", "Target"],
          [[*made.values(), at_most(2, *made.values())]])
    table("Under strain", ["Scenario", "Result"], [
        ["Memory over 10 million calls",
         "server {server_before_kb:,} to {server_after_kb:,} kB, "
         "client {client_before_kb:,} to {client_after_kb:,} kB".format(**long_run)],
        ["A flood of hellos and garbage",
         f"established callers keep {flood['flooded_calls_per_s'] / flood['calm_calls_per_s']:.0%} "
         "of their rate, while each second the server gives {challenges_per_s:,.0f} challenges and "
         "{refusals_per_s:,.0f} refusals, and drops {garbage_connections_per_s:,.0f} "
         "connections".format(**flood)],
        ["`kill -9` and a restart, under load",
         "{crashes} times in {calls:,} calls: {ran_twice} ran twice, {untrue} outcomes were untrue "
         "and {unknown} `unknown`; calls succeeded again within {slowest_recovery_ms} ms"
         .format(**crashes)],
    ])


@contextmanager
def redis_server(folder: Path) -> Iterator[tuple[int, int]]:
    """Gives its port and its process id."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with subprocess.Popen(["redis-server", "--bind", "127.0.0.1", "--port", str(port),
                           "--save", ""], cwd=folder, stdout=subprocess.PIPE) as redis:
        try:
            assert redis.stdout is not None
            if not any(b"Ready to accept" in line for line in redis.stdout):
                raise RuntimeError("Redis did not start")
            yield port, redis.pid
        finally:
            redis.kill()


def cpu_us_per_call(runner: Runner, case: Case, pid: int) -> float:
    """Of a third process that serves only this case."""
    def used_us() -> float:
        return int(Path(f"/proc/{pid}/schedstat").read_text().split()[0]) / 1e3

    def once() -> float:
        before = used_us()
        calls = runner.quiet_run(case)["calls_per_s"] * (runner.seconds + WARM_UP_SECONDS)
        return (used_us() - before) / calls
    return statistics.median(once() for _ in range(runner.repeats))


def stores(runner: Runner) -> None:
    with redis_server(runner.certs) as (port, pid):
        shared = vouch(f"binary/authenc/session-key/redis:{port}")
        peers = {"Vouch, embedded store": VOUCH, "Vouch, Redis store": shared, "gRPC mTLS": GRPC}
        got = runner.measure(Case(each, 64, count) for each in peers.values() for count in (64, 1))
        costs = {count: cpu_us_per_call(runner, Case(shared, 64, count), pid) for count in (64, 1)}
    base = got[Case(GRPC, 64, 64)]["calls_per_s"]
    table("The Redis store, with Redis on the same two cores",
          ["Peer", "64 B × 64, calls/s", "Ratio to gRPC", "64 B × 1, median µs"],
          [[name, rate(got[Case(each, 64, 64)]),
            f"{got[Case(each, 64, 64)]['calls_per_s'] / base:.2f}",
            f"{got[Case(each)]['p50_us']:.1f}"] for name, each in peers.items()])
    table("Redis's CPU time", ["Calls in flight", "µs for each call"],
          [[count, f"{cost:.1f}"] for count, cost in costs.items()])


def networks(runner: Runner) -> None:
    table("One call at a time across a slow link: its median time and its bytes", slow_links.HEAD,
          slow_links.rows(runner, BUILD / "bin/bench-networks"))
    print("\nThe ratios leave out a record's fixed size, and over HTTP its base64.")


def enrolment(runner: Runner) -> None:
    table("Principals that follow one CA", served_ca.FOLLOWING_HEAD, served_ca.following(runner))
    sizes = [f"{size:,} certificates" for size in served_ca.sizes(runner)]
    table("A CA as it grows: median time for a command", ["Command", *sizes, "Ratio", "Target"],
          served_ca.growing(runner))


def streams(runner: Runner) -> None:
    table("Streams at AuthEnc, beside gRPC's", stream_rates.HEAD, stream_rates.rows(runner))


def main() -> None:
    parts = {part.__name__: part for part in (
        targets, providers, growth, endurance, stores, networks, gateways, enrolment, streams)}
    parser = argparse.ArgumentParser(prog="./run bench", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--seconds", type=float, default=1, help="of each run (1)")
    parser.add_argument("--repeats", type=int, default=3, help="runs for each figure (3)")
    args = parser.parse_args()
    if args.repeats < 1 or not 0 < args.seconds <= 100:
        parser.error("--repeats must be at least 1, and --seconds above 0 and at most 100")

    with tempfile.TemporaryDirectory() as folder:
        runner = Runner(Path(folder), args.seconds, args.repeats)
        make_peer_certs(runner.certs)
        for name in args.only:
            print(f"measuring {name}", file=sys.stderr)
            parts[name](runner)
    if runner.noisy_runs:
        print(f"\n{runner.noisy_runs} runs shared the machine with other work: distrust them.")


if __name__ == "__main__":
    main()
