"""The longest that the worst legal request of each envelope holds a server's loop."""
from pathlib import Path

from measure import Figures, Runner, figures_of, medians

PROGRAM = Path(__file__).resolve().parent.parent / "build/bin/bench-load"
TARGET_MS = 50
# The largest request that is read on the loop, and the largest of all.
KIBIBYTES = (128, 16384)


def stalls(runner: Runner) -> None:
    held: Figures = {}
    for size in KIBIBYTES:
        held |= medians([figures_of([PROGRAM, "stalls", size]) for _ in range(runner.repeats)])
    print("\n### The longest that one request holds a loop, in CPU time\n")
    print("| Envelope | Longest | The request | Target |\n| --- | --- | --- | --- |")
    for envelope in ("binary", "json", "soap"):
        longest, case = max((ms, case) for case, ms in held.items() if case.startswith(envelope))
        missed = ", **missed**" if longest > TARGET_MS else ""
        print(f"| {envelope} | {longest:.1f} ms | {case.partition('/')[2]} | "
              f"≤ {TARGET_MS} ms{missed} |", flush=True)
