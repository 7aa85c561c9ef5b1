"""Several plans side by side: a study's cases, the sizes of its line, or the values of one of its numbers."""

import json
from dataclasses import asdict, dataclass, field
from itertools import pairwise

from lineplan.result import FORMAT, Result


@dataclass(frozen=True, repr=False)
class Comparison:
    """`results` by case name, in the study's order. `failures` says why any other case has no plan."""

    results: dict[str, Result]
    descriptions: dict[str, str] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)

    @property
    def best(self) -> str:
        return max(self.results, key=lambda name: self.results[name].profit)

    def __repr__(self) -> str:
        return f"<Comparison of {', '.join(self.results)}: best {self.best!r}>"

    def __str__(self) -> str:
        from lineplan.report.summary import summarize_comparison

        return summarize_comparison(self)

    def to_json(self) -> str:
        profits = {name: result.profit for name, result in self.results.items()}
        stored = {
            "best": self.best,
            "profits": profits,
            "descriptions": self.descriptions,
            "failures": self.failures,
        }
        return json.dumps({"format": FORMAT, **stored}, indent=1, ensure_ascii=False) + "\n"


@dataclass(frozen=True, repr=False)
class Sweep:
    """`results` by the number of products, ascending. `failures` says why any other size has no plan."""

    results: dict[int, Result]
    failures: dict[int, str] = field(default_factory=dict)

    @property
    def recommended(self) -> int:
        """The shortest line that earns within 0.1% of the most: less is within the search's error."""
        most = max(result.profit for result in self.results.values())
        return min(size for size, result in self.results.items() if result.profit >= most - 1e-3 * abs(most))

    def __repr__(self) -> str:
        return f"<Sweep of {', '.join(map(str, self.results))} products: {self.recommended} recommended>"

    def __str__(self) -> str:
        from lineplan.report.summary import summarize_sweep

        return summarize_sweep(self)

    def to_json(self) -> str:
        profits = {size: result.profit for size, result in self.results.items()}
        stored = {"recommended": self.recommended, "profits": profits, "failures": self.failures}
        return json.dumps({"format": FORMAT, **stored}, indent=1, ensure_ascii=False) + "\n"


@dataclass(frozen=True)
class Shift:
    """What differs between the plans for two neighbouring values. The change lies somewhere between them."""

    before: float
    after: float
    purchase: bool
    line: bool  # the number of products made, their options, or which existing products are kept


def _shift(before: float, after: float, plans: tuple[Result, Result]) -> Shift:
    purchases = [{name: kind.bought for name, kind in plan.machines.items() if kind.bought} for plan in plans]
    lines = [
        (plan.offered(), {name for name, each in plan.existing.items() if not each.kept}) for plan in plans
    ]
    return Shift(before, after, purchases[0] != purchases[1], lines[0] != lines[1])


@dataclass(frozen=True, repr=False)
class ValueSweep:
    """`results` by the value of one number, ascending. `failures` says why any other value has no plan."""

    key: str  # as it was asked for
    path: str  # in full, from its department
    results: dict[float, Result]
    failures: dict[float, str] = field(default_factory=dict)

    @property
    def shifts(self) -> list[Shift]:
        """Where the purchase or the line changes."""
        steps = (_shift(a, b, (self.results[a], self.results[b])) for a, b in pairwise(self.results))
        return [step for step in steps if step.purchase or step.line]

    def __repr__(self) -> str:
        return f"<ValueSweep of {self.key} over {', '.join(f'{value:g}' for value in self.results)}>"

    def __str__(self) -> str:
        from lineplan.report.summary import summarize_value_sweep

        return summarize_value_sweep(self)

    def to_json(self) -> str:
        stored = {
            "key": self.key,
            "path": self.path,
            "profits": {value_name(value): result.profit for value, result in self.results.items()},
            "shifts": [asdict(shift) for shift in self.shifts],
            "failures": {value_name(value): reason for value, reason in self.failures.items()},
        }
        return json.dumps({"format": FORMAT, **stored}, indent=1, ensure_ascii=False) + "\n"


def value_name(value: float) -> str:
    """A value as sweep.json and its plan's folder name it."""
    return f"{value:.15g}"
