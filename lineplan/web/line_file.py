"""A line as the table that `lineplan evaluate` reads."""

from collections.abc import Iterable
from pathlib import Path

from lineplan.report.sheets import prefixed, sheet
from lineplan.run.given_line import GivenLine
from lineplan.run.line_terms import BOUGHT, MARKET, dotted
from lineplan_services.reading.spreadsheet import write_csv


def write_line(path: Path, line: GivenLine, existing: Iterable[str]) -> None:
    rows: list[dict[str, object]] = []
    for row, price in enumerate(line.prices):
        cells: dict[str, object] = {"product": row + 1, "price": price}
        if line.volumes is not None:
            cells["volume"] = line.volumes[row]
        for prefix, columns in (
            ("option", line.levels),
            ("design", line.designs),
            ("volume", line.scenario_volumes),
        ):
            cells |= prefixed(prefix, {name: column[row] for name, column in columns.items()})
        if line.withdrawn:
            cells["kept"] = int(row not in line.withdrawn)
        rows.append(cells)
    rows += [
        {"product": "existing", "existing": name, "kept": int(name not in line.retired)} for name in existing
    ]
    for first in rows[:1]:
        first |= {f"{BOUGHT}{name}": count for name, count in line.purchase.items()}
        first |= {f"{MARKET}{dotted(change.path)}": change.value for change in line.market_changes}
    write_csv(path, *sheet(["product", "price"], rows))
