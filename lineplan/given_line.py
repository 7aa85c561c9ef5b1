"""A line that the user gives: a table with a row for each product, or an earlier result.json."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lineplan.result import load_result
from lineplan_protocol.department import Array
from lineplan_protocol.errors import StudyError
from lineplan_services.reading.names import fold, suggest
from lineplan_services.reading.tables import read_table

_LABELS = ("product", "name", "note", "notes")


@dataclass(frozen=True)
class GivenLine:
    path: Path
    columns: dict[str, Array]  # by folded name
    products: int

    def decisions(self, variables: list[str]) -> tuple[Array, Array, Array | None]:
        """Designs, prices, and volumes if they were given."""
        needed = ["price", *map(fold, variables)]
        known = [*needed, "volume"]
        problems = [
            f'{self.path}: the column "{name}" is not a design variable.{suggest(name, known)} '
            "Rename or remove it."
            for name in self.columns
            if name not in known
        ]
        if missing := [name for name in needed if name not in self.columns]:
            problems.append(f"{self.path} has no column for {', '.join(missing)}. Add one for each.")
        if (self.columns.get("volume", np.zeros(1)) < 0).any():
            problems.append(f"{self.path}, column volume: a volume is negative. Give 0 or more.")
        if problems:
            raise StudyError(*problems)
        prices, *designs = (self.columns[name] for name in needed)
        return np.column_stack(designs), prices, self.columns.get("volume")


def read_line(path: Path) -> GivenLine:
    if path.is_dir() or path.suffix.lower() == ".json":
        rows = [{"price": product.price, **product.design} for product in load_result(path).products]
        return GivenLine(
            path, {fold(name): np.array([row[name] for row in rows]) for name in rows[0]}, len(rows)
        )
    table = read_table(path, expect=["price"])
    columns = {fold(header): table.numbers(header) for header in table.headers if fold(header) not in _LABELS}
    return GivenLine(path, columns, len(table))
