"""A line that the user gives: a table with a row for each product, or an earlier result."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lineplan.result import Result, load_result
from lineplan_protocol.department import Array
from lineplan_protocol.errors import StudyError
from lineplan_services.reading.names import fold, suggest
from lineplan_services.reading.settings import NOT_NEGATIVE
from lineplan_services.reading.tables import read_table

_DESIGN = "design:"  # how a report's products.csv heads its design variables


@dataclass(frozen=True)
class GivenLine:
    source: str
    prices: Array
    volumes: Array | None
    designs: dict[str, Array]

    def decisions(self, variables: list[str]) -> tuple[Array, Array, Array | None]:
        """Designs, prices, and volumes if they were given."""
        # A name as written comes first, since two variables may differ only in letter case.
        loose = {fold(name): name for name in self.designs if name not in variables}
        columns = {name: name if name in self.designs else loose.pop(fold(name), None) for name in variables}
        problems = [
            f'{self.source}: "{name}" is not a design variable.{suggest(name, [*variables, "volume"])} '
            "Rename or remove that column."
            for name in loose.values()
        ]
        if missing := [name for name, column in columns.items() if column is None]:
            problems.append(f"{self.source} has no column for {', '.join(missing)}. Add one for each.")
        if problems:
            raise StudyError(*problems)
        return np.column_stack([self.designs[str(c)] for c in columns.values()]), self.prices, self.volumes


def read_line(line: Result | Path, study_folder: Path) -> GivenLine:
    if isinstance(line, Path) and not line.exists() and (study_folder / line).exists():
        line = study_folder / line
    if isinstance(line, Result) or line.is_dir() or line.suffix.lower() == ".json":
        products = (line if isinstance(line, Result) else load_result(line)).products
        prices, volumes = np.array([(product.price, product.volume) for product in products]).T
        designs = {
            name: np.array([product.design[name] for product in products]) for name in products[0].design
        }
        return GivenLine("the result" if isinstance(line, Result) else str(line), prices, volumes, designs)

    table = read_table(line, expect=["price"])
    price, volume = table.require("price"), table.find("volume")
    names = {header: header.removeprefix(_DESIGN) for header in table.headers if header.startswith(_DESIGN)}
    names = names or {
        header: header
        for header in table.headers
        if header not in (price, volume) and fold(header) != "product" and table.is_numeric(header)
    }
    designs = {name: table.numbers(header) for header, name in names.items()}
    return GivenLine(
        str(line), table.numbers(price), table.numbers(volume, NOT_NEGATIVE) if volume else None, designs
    )
