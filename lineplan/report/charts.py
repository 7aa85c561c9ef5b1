"""The geometry of bar and line charts.

Positions are percentages, and labels are never scaled with the drawing, so one chart is as legible on a phone
as on paper.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from lineplan.report.wording import trimmed

Tone = Literal["main", "gain", "loss", "rival", "quiet"]
Point = tuple[float, float]
Tick = tuple[float, str]


@dataclass
class Bar:
    label: str
    end: float
    text: str
    tone: Tone = "main"
    start: float = 0.0
    total: bool = False


class Bars:
    def __init__(self, title: str, bars: Sequence[Bar], full: float | None = None) -> None:
        """With `full`, every bar lies on a track of that length."""
        self.title, self.bars = title, bars
        self.track = None if full is None else Bar("", full, "")
        ends = [0.0, full or 0.0, *(end for bar in bars for end in (bar.start, bar.end))]
        self._low, self._span = min(ends), max(ends) - min(ends) or 1.0
        self.zero = self._place(0.0)

    def _place(self, value: float) -> float:
        return round(100 * (value - self._low) / self._span, 2)

    def left(self, bar: Bar) -> float:
        return self._place(min(bar.start, bar.end))

    def width(self, bar: Bar) -> float:
        return round(100 * abs(bar.end - bar.start) / self._span, 2)


@dataclass
class Plot:
    """Every position is a percentage from the top left corner."""

    title: str
    x_title: str
    x_ticks: list[Tick]
    y_ticks: list[Tick]
    line: list[Point]
    dots: list[Point]
    levels: list[Tick]  # dashed lines to compare with
    rings: list[Point]

    @property
    def margin(self) -> int:
        """The room that the labels on the left need, in characters."""
        return max(len(label) for _, label in self.y_ticks) + 1


def _step(span: float) -> float:
    """The round step that cuts `span` into three to six."""
    power = 10.0 ** math.floor(math.log10(span / 6))
    return next(factor * power for factor in (1, 2, 5, 10) if factor * power >= span / 6)


def _tick(value: float, step: float) -> str:
    return trimmed(
        value, max(1, 2 + math.floor(math.log10(abs(value) or step)) - math.floor(math.log10(step)))
    )


def _linear_ticks(low: float, high: float) -> list[Tick]:
    # Differences in the seventh digit are the solver's noise, and should look flat.
    margin = max(0.0, (1e-5 * max(abs(low), abs(high)) or 1.0) - (high - low)) / 2
    low, high = low - margin, high + margin
    step = _step(high - low)
    values = [step * index for index in range(math.floor(low / step), math.ceil(high / step) + 1)]
    size = max(abs(values[0]), abs(values[-1]))
    unit, suffix = (1e9, "bn") if size >= 1e9 else (1e6, "M") if size >= 1e6 else (1.0, "")
    return [(value, _tick(value / unit, step / unit) + suffix * (value != 0)) for value in values]


def _whole_ticks(first: int, last: int) -> list[Tick]:
    step = 1 if last - first <= 12 else int(_step(last - first))
    return [(x, f"{x:,}") for x in range(math.ceil(first / step) * step, last + 1, step)]


def _power_ticks(low: float, high: float) -> list[Tick]:
    first, last = math.floor(low), max(math.ceil(high), math.floor(low) + 1)
    step = math.ceil((last - first) / 6)
    return [(power, f"1e{power}") for power in range(first, last + step, step)]


def plot(
    title: str,
    x_title: str,
    points: Sequence[Point],
    *,
    logarithmic: bool = False,
    continuous: bool = False,
    level: Tick | None = None,
    marked: Sequence[Point] = (),
) -> Plot:
    """A line through `points`, whose x ascend. The x are whole numbers, unless `continuous`."""

    def height(y: float) -> float:
        return math.log10(max(y, 1e-12)) if logarithmic else y

    heights = [height(y) for _, y in points] + ([height(level[0])] if level else [])
    y_ticks = (_power_ticks if logarithmic else _linear_ticks)(min(heights), max(heights))
    bottom, top = y_ticks[0][0], y_ticks[-1][0]
    first, last = points[0][0], points[-1][0]
    x_ticks = _linear_ticks(first, last) if continuous else _whole_ticks(int(first), int(last))
    first, last = min(first, x_ticks[0][0]), max(last, x_ticks[-1][0])
    if len(x_ticks) * max(len(label) for _, label in x_ticks) > 36:  # more would collide on a phone
        x_ticks = x_ticks[::2]

    def across(x: float) -> float:
        return round(3 + 94 * (x - first) / (last - first), 2) if last > first else 50.0

    def down(value: float) -> float:
        return round(100 * (top - value) / (top - bottom), 2)

    line = [(across(x), down(height(y))) for x, y in points]
    return Plot(
        title,
        x_title,
        [(across(x), label) for x, label in x_ticks],
        [(down(value), label) for value, label in y_ticks],
        line,
        dots=line if len(line) <= 24 else [],
        levels=[(down(height(level[0])), level[1])] if level else [],
        rings=[(across(x), down(height(y))) for x, y in marked],
    )
