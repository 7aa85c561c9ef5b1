"""What one solve is asked to do, and the folder that it may write to."""

from __future__ import annotations

import tempfile
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lineplan.run.methods import EVALUATION, METHODS, Listing
from lineplan_coordinator.search.tuning import EFFORTS
from lineplan_protocol.errors import StudyError
from lineplan_services.reading.names import suggest
from lineplan_services.reading.settings import PRODUCT_COUNT

if TYPE_CHECKING:
    from lineplan.run.given_line import GivenLine
    from lineplan.study import Study
    from lineplan_coordinator.line.setup import Brief
    from lineplan_protocol.operations.common import Change

RESULT, CHECKPOINT, HISTORY = "result.json", "checkpoint.npz", "history.csv"
_EARLIER = (RESULT, CHECKPOINT, "report.html", "comparison.json", "sweep.json")


@dataclass(frozen=True)
class RunRequest:
    study: Study
    out: Path | None
    products: int
    case: str = ""
    seed: int = 0
    method: str = "atc"
    time_limit: float | None = None
    resume: bool = False
    line: GivenLine | None = None
    asked_at: float = field(default_factory=time.monotonic)
    min_distance: float | None = None
    effort: str = "normal"
    forecast: bool = True
    changes: Mapping[str, Sequence[Change]] = field(default_factory=dict)  # to each department's settings
    purchase: Mapping[str, int] = field(default_factory=dict)  # the machines whose number bought is held
    retire: frozenset[str] = frozenset()  # existing products that must go, and that marketing lets go
    start: GivenLine | None = None  # a line for the search to beat
    max_calls: int | None = None  # of a simulation

    def __post_init__(self) -> None:
        for name, value, kind in (
            ("products", self.products, Integral),
            ("seed", self.seed, Integral),
            ("max_calls", self.max_calls or 0, Integral),
            ("time_limit", self.time_limit or 0, Real),
            ("min_distance", self.min_distance or 0, Real),
        ):
            if not isinstance(value, kind):
                raise StudyError(f"{name} must be a {'whole ' * (kind is Integral)}number, not {value!r}.")
        for name in ("products", "seed"):  # NumPy's integers cannot be stored as JSON
            object.__setattr__(self, name, int(getattr(self, name)))
        if self.line is None and self.method not in METHODS:
            raise StudyError(
                f'There is no method "{self.method}".{suggest(self.method, METHODS)} '
                f"Choose among {', '.join(METHODS)}."
            )
        if not 0 <= self.products <= PRODUCT_COUNT.high:
            raise StudyError(f"A line has 0 to {PRODUCT_COUNT.high:,.0f} products, not {self.products}.")
        if self.seed < 0:
            raise StudyError(f"The seed must be 0 or more, not {self.seed}.")
        if self.time_limit is not None and not self.time_limit > 0:
            raise StudyError(f"The time limit must be above 0 seconds, not {self.time_limit:g}.")
        if self.max_calls is not None and self.max_calls < 1:
            raise StudyError(f"The budget of calls must be 1 or more, not {self.max_calls}.")
        if self.min_distance is not None and not 0 <= self.min_distance < float("inf"):
            raise StudyError(f"The least distance must be 0 or more, not {self.min_distance:g}.")
        if self.effort not in EFFORTS:
            raise StudyError(f'There is no effort "{self.effort}". Choose among {", ".join(EFFORTS)}.')
        if self.resume and not (self.out and self.listing.resumable):
            raise StudyError(
                "Resuming needs an output "
                f"folder{f', and a method other than {self.method}' * (not self.listing.resumable)}."
            )

    @property
    def listing(self) -> Listing:
        return METHODS[self.method] if self.line is None else EVALUATION

    @property
    def deadline(self) -> float | None:
        return self.time_limit and self.asked_at + self.time_limit

    def brief(self, default_distance: float | None = None) -> Brief:
        from lineplan_coordinator.line.setup import Brief
        from lineplan_coordinator.simulation.sampler import Sampler

        own = list(self.study._file.departments)
        distance = None if self.min_distance is None else float(self.min_distance)
        sampler = Sampler(searching=self.line is None)
        return Brief(self.products, self.case, own, distance, default_distance, self.changes, sampler=sampler)

    @property
    def settings(self) -> dict[str, Any]:
        """All that decides the plan, besides the departments' models."""
        return {
            "study": self.study.name,
            "currency": self.study.currency,
            "departments": list(self.study._file.departments),
            "case": self.case,
            "products": self.products,
            "seed": self.seed,
            "method": self.method,
            "effort": self.effort,
            "min_distance": None if self.min_distance is None else float(self.min_distance),
            "changes": {role: [change.payload() for change in each] for role, each in self.changes.items()},
            "purchase": dict(self.purchase) or None,
            "retire": sorted(self.retire) or None,
        }


def line_size(study: Study, case: str | None, products: int | None) -> int:
    if case and case not in study.cases:
        known = f"Its cases are {', '.join(study.cases)}." if study.cases else "Add it there, under [cases]."
        raise StudyError(
            f'{study.folder / "study.toml"} has no case "{case}".{suggest(case, study.cases)} {known}'
        )
    if products is not None:
        return products
    own = study._file.cases[case].products if case else None
    return study.products if own is None else own


def claim(out: Path | None, resume: bool, overwrite: bool, inputs: Path | None = None) -> None:
    """Make sure, before any work, that the folder can be written and that nothing in it is lost unasked."""
    if resume and overwrite:
        raise StudyError(
            "Give --resume to go on with the earlier run, or --overwrite to replace it, not both."
        )
    if out is None:
        return
    if inputs and out.resolve() == inputs.resolve():
        raise StudyError(
            f"{out} is the study's own folder, whose tables the results would replace. Choose another."
        )
    earlier = [name for name in _EARLIER if (out / name).exists()]
    if earlier and not overwrite and not (resume and (CHECKPOINT in earlier or RESULT not in earlier)):
        go_on = ", --resume to go on with that run" if CHECKPOINT in earlier else ""
        raise StudyError(
            f"{out} already holds {earlier[0]}. Give --overwrite to replace it{go_on}, or another folder."
        )
    try:
        out.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=out).close()
    except OSError as error:
        raise StudyError(f"Cannot write to {out}: {error.strerror}. Choose another folder.") from None
