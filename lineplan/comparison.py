"""Several plans side by side: the cases of a study, or the sizes of its line."""

import json
from dataclasses import dataclass, field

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
