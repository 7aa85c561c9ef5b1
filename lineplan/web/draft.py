"""A plan with the user's changes to it, and the requests that these amount to."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lineplan.result import ProductPlan, Result
from lineplan.run.given_line import GivenLine
from lineplan.run.request import RunRequest, line_size
from lineplan.study import Study
from lineplan.web.levers import DESIGN, KEPT, ON_SALE, PRICE, RETIRED, Lever, Levers, Value
from lineplan_protocol.errors import StudyError
from lineplan_protocol.operations.common import Change
from lineplan_protocol.roles import ENGINEERING, MARKETING

_MOST_MACHINES = 1e6


@dataclass
class DraftProduct:
    key: str
    start: dict[tuple[str, ...], Value]  # by each lever's path
    planned: ProductPlan | None  # None for one that was added
    made: bool = True


class Field(NamedTuple):
    name: str
    lever: Lever
    start: Value
    value: Value
    held: bool
    slip: str | None  # what was typed, if it cannot be used

    @property
    def changed(self) -> bool:
        return self.value != self.start


def written(value: Value) -> str:
    """As a field shows it. A field that is left alone keeps every digit."""
    return value if isinstance(value, str) else f"{value:.15g}" if value % 1 == 0 else f"{value:.6g}"


class Draft:
    """A product removed from the plan keeps its number, since the study may have rules for each number."""

    def __init__(self, plan: Result, levers: Levers) -> None:
        self.plan, self.levers = plan, levers
        self.reset()

    def reset(self) -> None:
        self.products = [
            DraftProduct(
                str(number),
                _values(each),
                each,
                each.volume > 0,
            )
            for number, each in enumerate(self.plan.products, 1)
        ]
        self.meets_all_demand = False
        self._edits: dict[str, Value] = {}
        self._slips: dict[str, str] = {}
        self._holds: dict[str, bool] = {}
        self._added = 0
        self._assumed = {tuple(change.path): change.value for change in self.plan.changes}

    def field(self, lever: Lever, product: DraftProduct | None = None) -> Field:
        path, plan, held = lever.path, self.plan, False
        start: Value
        if product:
            name, start = f"{product.key}-{lever.name}", product.start.get(path, lever.usual)
            held = ("products", product.key, *path) in self._assumed
        elif lever in self.levers.machines:
            name, start = (
                lever.name,
                float(plan.held_purchase[path[1]]) if path[1] in plan.held_purchase else "",
            )
        elif path[0] == KEPT:
            name, retired = lever.name, path[1] in plan.existing and not plan.existing[path[1]].kept
            start, held = RETIRED if retired else ON_SALE, ("existing", path[1], "may_drop") in self._assumed
        else:
            name, start = lever.name, self._assumed.get(path, lever.usual)
        value = self._edits.get(name, start)
        return Field(name, lever, start, value, self._holds.get(name, held), self._slips.get(name))

    def fields(self) -> Iterator[Field]:
        levers = self.levers
        for product in self.products:
            yield from (self.field(lever, product) for lever in levers.product if product.made)
        yield from map(
            self.field, [*levers.market, *levers.machines, *(kept for kept, _ in levers.existing.values())]
        )

    @property
    def untouched(self) -> bool:
        same = all(each.planned and each.made == (each.planned.volume > 0) for each in self.products)
        return same and not self._edits and not self.meets_all_demand

    def enter(self, name: str, text: str) -> None:
        """A list's entry comes as its position. What is changed is held, until the user says otherwise."""
        field = self._find(name)
        self._slips.pop(name, None)
        value = _read(field, text.strip())
        if value is None:
            self._slips[name] = text
        elif written(value) == written(field.start):
            self._edits.pop(name, None)
            self._holds.pop(name, None)
        else:
            self._edits[name], self._holds[name] = value, True

    def hold(self, name: str, held: bool) -> None:
        self._holds[self._find(name).name] = held

    def hold_purchase(self) -> None:
        for lever in self.levers.machines:
            machine = self.plan.machines.get(lever.label)
            self.enter(lever.name, str(machine.bought if machine else 0))

    def add_product(self) -> None:
        """It begins as a copy of the last one."""
        last = next((each for each in reversed(self.products) if each.made), None)
        start = {lever.path: self.field(lever, last).value for lever in self.levers.product} if last else {}
        self._added += 1
        self.products.append(DraftProduct(f"new{self._added}", start, None))

    def set_made(self, key: str, made: bool) -> None:
        self.products = [each for each in self.products if each.key != key or each.planned]
        for product in self.products:
            product.made = made if product.key == key else product.made
        for entries in (self._edits, self._slips, self._holds):
            for name in [name for name in entries if name.startswith(f"{key}-")]:
                del entries[name]

    def _find(self, name: str) -> Field:
        if (field := next((each for each in self.fields() if each.name == name), None)) is None:
            raise StudyError("That field is no longer in the line.")
        return field

    def evaluation(self, study: Study) -> RunRequest:
        if slips := [field for field in self.fields() if field.slip is not None]:
            raise StudyError(*(f"{each.lever.label}: give {_wanted(each.lever)}." for each in slips))
        line, case = self._line(self.products), self.plan.case
        return RunRequest(
            study,
            None,
            line_size(study, case, len(self.products)),
            case or "",
            method="evaluate",
            line=line,
            changes={MARKETING: line.market_changes} if line.market_changes else {},
            purchase=line.purchase,
        )

    def optimization(self, study: Study, evaluated: GivenLine | None) -> RunRequest:
        """`evaluated` is this line with its volumes, if it is feasible. The search then has it to beat."""
        request, made = self.evaluation(study), [each for each in self.products if each.made]
        changes = {MARKETING: list(request.changes.get(MARKETING, ())), ENGINEERING: []}
        for number, product in enumerate(made, 1):
            for field in (self.field(lever, product) for lever in self.levers.product):
                if field.held:
                    change = Change(path=["products", str(number), *field.lever.path], value=field.value)
                    changes[MARKETING if field.lever.path == (PRICE,) else ENGINEERING].append(change)
        fields = {name: self.field(kept) for name, (kept, _) in self.levers.existing.items()}
        goes = {name: field.value == RETIRED for name, field in fields.items() if field.held}
        changes[MARKETING] += [
            Change(path=["existing", name, "may_drop"], value=str(gone).lower())
            for name, gone in goes.items()
        ]
        start = None
        if evaluated:
            rows = [row for row, each in enumerate(self.products) if each.made]
            start = replace(
                self._line(made),
                volumes=None if evaluated.volumes is None else evaluated.volumes[rows],
                scenario_volumes={name: each[rows] for name, each in evaluated.scenario_volumes.items()},
            )
        changed = {role: each for role, each in changes.items() if each}
        request = replace(request, retire=frozenset(name for name, gone in goes.items() if gone))
        return replace(request, products=len(made), method="atc", line=None, changes=changed, start=start)

    def _line(self, products: list[DraftProduct]) -> GivenLine:
        levers = self.levers
        columns = {
            lever.path: [self.field(lever, each).value for each in products] for lever in levers.product
        }
        prices = columns.pop((PRICE,), [])
        options = {lever.path for lever in levers.product if isinstance(lever.usual, str)}
        if products and not prices:
            raise StudyError("The study no longer has a product to design. Solve it again.")
        return GivenLine(
            "the line",
            np.array(prices, dtype=float),
            None,
            {path[1]: np.array(cells, dtype=float) for path, cells in columns.items() if path not in options},
            {path[1]: list(map(str, cells)) for path, cells in columns.items() if path in options},
            frozenset(
                name for name, (kept, _) in levers.existing.items() if self.field(kept).value == RETIRED
            ),
            withdrawn=frozenset(row for row, each in enumerate(products) if not each.made),
            purchase={
                field.lever.label: int(field.value)
                for field in map(self.field, levers.machines)
                if field.value != ""
            },
            market_changes=[
                Change(path=list(field.lever.path), value=field.value)
                for field in map(self.field, levers.market)
                if field.value != field.lever.usual
            ],
        )


def _values(product: ProductPlan) -> dict[tuple[str, ...], Value]:
    design: dict[str, Value] = {**product.design, **product.options}
    return {(PRICE,): product.price, **{(DESIGN, name): value for name, value in design.items()}}


def _counts_machines(lever: Lever) -> bool:
    return lever.usual == "" and not lever.choices


def _read(field: Field, text: str) -> Value | None:
    """A number beyond its range is let through, for the departments to say which rule it breaks."""
    lever = field.lever
    if lever.choices:
        known = text.isdecimal() and len(text) < 9 and int(text) < len(lever.choices)
        return lever.choices[int(text)] if known else field.start
    if _counts_machines(lever) and not text:
        return ""
    try:
        number = float(text)
    except ValueError:
        return None
    if _counts_machines(lever) and not (0 <= number <= _MOST_MACHINES and number % 1 == 0):
        return None
    return number if math.isfinite(number) else None


def _wanted(lever: Lever) -> str:
    return "a whole number from 0, or nothing" if _counts_machines(lever) else "a number"
