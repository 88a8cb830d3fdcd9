"""Streams beside gRPC's, each with its best setting for the work at hand."""
import asyncio
import statistics
import subprocess
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from measure import Case, Figures, Peer, Runner, figures_of

BUILD = Path(__file__).resolve().parent.parent / "build"
VOUCH = Peer(BUILD / "bin/bench-streams", BUILD / "bin/bench-streams", "authenc")
GRPC = [Peer(BUILD / "peers/grpc_streams", BUILD / "peers/grpc_streams", security)
        for security in ("mtls", "mtls+wide", "mtls+hint", "mtls+wide+hint")]
LINK_BYTES_PER_S = 100e6 / 8
LINK_DELAY_S = 0.05  # each way
HEAD = ["Work", "Vouch", "gRPC mTLS", "Ratio", "Target"]


async def carry(source: asyncio.StreamReader, sink: asyncio.StreamWriter) -> None:
    """One direction of the link."""
    under_way: asyncio.Queue[tuple[float, bytes]] = asyncio.Queue()

    async def deliver() -> None:
        while True:
            due, data = await under_way.get()
            await asyncio.sleep(due - time.monotonic())
            sink.write(data)

    delivering = asyncio.create_task(deliver())
    free_at = 0.0
    try:
        while data := await source.read(1 << 16):
            free_at = max(free_at, time.monotonic()) + len(data) / LINK_BYTES_PER_S
            under_way.put_nowait((free_at + LINK_DELAY_S, data))
            await asyncio.sleep(free_at - time.monotonic() - 0.02)  # the link's own buffer
    except ConnectionError:
        pass
    delivering.cancel()
    sink.close()


@contextmanager
def slow_link(port: int) -> Iterator[int]:
    """Gives the port of a relay to `port`."""
    async def join(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", port)
        await asyncio.gather(carry(reader, far_writer), carry(far_reader, writer))

    async def close() -> None:
        relay.close()
        await asyncio.gather(*asyncio.all_tasks() - {asyncio.current_task()},
                             return_exceptions=True)

    loop = asyncio.new_event_loop()
    relay = loop.run_until_complete(asyncio.start_server(join, "127.0.0.1", 0))
    thread = threading.Thread(target=loop.run_forever)
    thread.start()
    try:
        yield relay.sockets[0].getsockname()[1]
    finally:
        asyncio.run_coroutine_threadsafe(close(), loop).result()
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


def link_mbit_per_s(runner: Runner, peer: Peer, role: str) -> float:
    size = 65536

    def once() -> float:
        with subprocess.Popen([peer.server, "server", peer.security, runner.certs],
                              stdout=subprocess.PIPE) as server:
            try:
                assert server.stdout is not None
                with slow_link(int(server.stdout.readline())) as port:
                    figures = figures_of([peer.client, role, peer.security, runner.certs, port,
                                          server.pid, size, 1, 6 * runner.seconds])
            finally:
                server.kill()
        return figures["items_per_s"] * size * 8 / 1e6
    return statistics.median(once() for _ in range(runner.repeats))


def verdict(target: str, met: bool) -> str:
    return target + ("" if met else ", **missed**")


def rows(runner: Runner) -> Iterator[list[str]]:
    flows = [(role, size) for size in (64, 65536) for role in ("download", "upload")]
    megabytes = round(10_000 * min(1, runner.seconds))
    idle = [Case(peer, 64, round(10_000 * min(1, runner.seconds)), "idle")
            for peer in (VOUCH, GRPC[0])]
    slow = Case(VOUCH, 65536, megabytes, "slow")
    got = runner.measure([*(Case(peer, size, 1, role) for role, size in flows
                            for peer in (VOUCH, *GRPC)),
                          *(Case(peer) for peer in (VOUCH, *GRPC[:2])), *idle])

    for role, size in flows:
        ours = got[Case(VOUCH, size, 1, role)]["items_per_s"]
        theirs, setting = max((got[Case(peer, size, 1, role)]["items_per_s"], peer.security)
                              for peer in GRPC)
        aim = 5 if size == 64 else 1.5
        yield [f"{'64 B' if size == 64 else '64 KiB'} items, {role}", f"{ours:,.0f} items/s",
               f"{theirs:,.0f} items/s ({setting})", f"{ours / theirs:.2f}",
               verdict(f"≥ {aim}", ours >= aim * theirs)]

    ours = got[Case(VOUCH)]["p50_us"]
    theirs = min(got[Case(peer)]["p50_us"] for peer in GRPC[:2])
    yield ["One 64 B item back and forth, median", f"{ours:.1f} µs", f"{theirs:.1f} µs",
           f"{ours / theirs:.2f}", verdict("≤ 1", ours <= theirs)]

    for role in ("download", "upload"):
        ours, theirs = (link_mbit_per_s(runner, peer, role) for peer in (VOUCH, GRPC[1]))
        yield [f"100 Mbit/s with a 100 ms round trip, {role}", f"{ours:.1f} Mbit/s",
               f"{theirs:.1f} Mbit/s", f"{ours / theirs:.2f}", verdict("≥ 95 Mbit/s", ours >= 95)]

    for side in ("server", "client"):
        ours, theirs = (got[case][f"{side}_kb"] for case in idle)
        yield [f"Each of {idle[0].in_flight:,} idle streams, {side} memory", f"{ours:.1f} kB",
               f"{theirs:.1f} kB", f"{ours / theirs:.2f}", verdict("< 4 kB", ours < 4)]

    memory: Figures = runner.quiet_run(slow)
    for side in ("server", "client"):
        early, late = memory[f"{side}_early_kb"], memory[f"{side}_kb"]
        yield [f"{megabytes / 1000:g} GB to a slow reader, {side} memory from a tenth to the end",
               f"{early:,.0f} to {late:,.0f} kB", "", "",
               verdict("flat, within one window", late - early <= 4096)]
