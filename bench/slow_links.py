"""Protected calls beside None calls, across links that are slow or far."""
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import product
from pathlib import Path

from measure import Figures, Runner, figures_of

RATES = {"64 kbit/s": 8_000, "1 Mbit/s": 125_000, "10 Mbit/s": 1_250_000, "100 Mbit/s": 12_500_000}
ROUND_TRIPS_MS = [0, 50, 300]
SMALL = 64
LARGEST = 4 << 20
TARGET = 1.2
HEAD = ["Link", "Round trip", "Scheme", "Payload", "None", "AuthEnc", "Time ratio", "Bytes ratio"]


@dataclass(frozen=True)
class Crossing:
    link: str
    round_trip_ms: int
    scheme: str
    payload: int

    @property
    def rate(self) -> int:
        return RATES[self.link]

    @property
    def mostly_waits(self) -> bool:
        return self.rate <= 125_000 and (self.round_trip_ms > 0 or self.payload > SMALL)


def ratios(crossing: Crossing, got: Figures) -> tuple[float, float]:
    """Against a None call that carried a record's fixed size too, and over HTTP its base64."""
    growth = 4 / 3 if crossing.scheme == "http" else 1
    fair_bytes = got["protected_empty_bytes"] + growth * (got["none_bytes"]
                                                          - got["none_empty_bytes"])
    fair_seconds = got["none_s"] + (fair_bytes - got["none_bytes"]) / crossing.rate
    return got["protected_s"] / fair_seconds, got["protected_bytes"] / fair_bytes


def rows(runner: Runner, program: Path) -> list[list[object]]:
    def measure(crossing: Crossing) -> Figures:
        # The link sets the pace, so only the quickest calls vary enough to need repeats.
        many = crossing.payload == SMALL and crossing.round_trip_ms == 0
        return figures_of([program, crossing.scheme, crossing.rate, crossing.round_trip_ms,
                           crossing.payload, 15 * runner.repeats if many else 1])

    def row(crossing: Crossing, got: Figures) -> list[object]:
        return [crossing.link, f"{crossing.round_trip_ms} ms", f"`{crossing.scheme}:`",
                f"{crossing.payload:,} B",
                *(f"{got[level + '_s'] * 1e3:,.1f} ms, {got[level + '_bytes']:,.0f} B"
                  for level in ("none", "protected")),
                *(f"{ratio:.2f}" + (", **missed**" if ratio > TARGET else "")
                  for ratio in ratios(crossing, got))]

    # A large payload takes the link three times --seconds each way.
    crossings = [Crossing(link, round_trip, scheme, payload)
                 for link, round_trip, scheme in product(RATES, ROUND_TRIPS_MS, ("tcp", "http"))
                 for payload in (SMALL, min(LARGEST, int(3 * runner.seconds * RATES[link])))]
    together = [each for each in crossings if each.mostly_waits]
    with ThreadPoolExecutor(len(together)) as pool:
        got = dict(zip(together, pool.map(measure, together)))
    return [row(each, got.get(each) or measure(each)) for each in crossings]
