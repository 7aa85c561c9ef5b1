"""Draw the trailer example's synthetic respondents. Nobody was surveyed: every taste below is invented.

Run `python benchmarks/make_trailer_respondents.py` to write the example's partworths.csv again.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

SEED, RESPONDENTS = 2006, 300
DECISIVENESS = 1.7  # scales every utility: the higher, the less of a choice is left to chance
TABLE = Path(__file__).parents[1] / "lineplan" / "examples" / "trailer" / "partworths.csv"
LEVELS = {
    "litres": [40, 90, 150, 230, 340],
    "payload": [25, 50, 85, 130],
    "kerb_weight": [6, 12, 22],
    "track": [50, 92],
    "price": [100, 180, 260, 350, 450],
}


class Segment(NamedTuple):
    share: float
    litres: float  # the size that it likes best
    payload: float  # the load that it needs
    per_kilogram: float  # utility lost for each kilogram of trailer
    per_centimetre: float  # utility gained for each centimetre of track
    budget: float  # what it would just pay for an ideal trailer


SEGMENTS = {
    "shoppers": Segment(0.38, 105, 40, 0.16, -0.035, 215),
    "tourers": Segment(0.20, 60, 30, 0.55, -0.060, 290),
    "gardeners": Segment(0.24, 170, 75, 0.08, 0.0, 280),
    "couriers": Segment(0.18, 300, 105, 0.05, 0.030, 420),
}


def respondent(segment: Segment, random: np.random.Generator) -> list[float]:
    """A part-worth for each level, then the utility of buying nothing."""

    def varied(value: float, spread: float) -> float:
        return value * float(random.lognormal(0.0, spread))

    litres, payload, weight, track, price = (np.array(levels, dtype=float) for levels in LEVELS.values())
    budget = varied(segment.budget, 0.2)
    per_pound = varied(7.5, 0.25) / budget
    worths = [
        -varied(4.5, 0.3) * np.log(litres / varied(segment.litres, 0.18)) ** 2,
        -varied(7.0, 0.3) * np.exp(-2.0 * payload / varied(segment.payload, 0.2)),
        -varied(segment.per_kilogram, 0.3) * (weight - 8),
        (segment.per_centimetre + random.normal(0.0, 0.015)) * (track - 65),
        -per_pound * price,
    ]
    none = -per_pound * budget - 1.0 - sum(worth.mean() for worth in worths)
    return list(DECISIVENESS * np.append(np.concatenate([worth - worth.mean() for worth in worths]), none))


def table() -> str:
    random, segments = np.random.default_rng(SEED), list(SEGMENTS.values())
    columns = [f"{name}:{level}" for name, levels in LEVELS.items() for level in levels]
    lines = [",".join(["respondent", *columns, "none"])]
    for number, index in enumerate(
        random.choice(len(segments), RESPONDENTS, p=[s.share for s in segments]), 1
    ):
        cells = (f"{worth:.3f}" for worth in respondent(segments[index], random))
        lines.append(",".join([f"synthetic-{number}", *cells]))
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    TABLE.write_text(table(), encoding="utf-8")
