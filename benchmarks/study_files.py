"""Writes a study's TOML files and tables from dicts and lists."""

import csv
import json
import re
from pathlib import Path


def rounded(number: float, digits: int = 3) -> float:
    return float(f"{number:.{digits}g}")


def _key(name: str) -> str:
    return name if re.fullmatch(r"[\w-]+", name) else json.dumps(name)


def _inline(value: object) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{_key(name)} = {_inline(entry)}' for name, entry in value.items())} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    return json.dumps(value)


def _section(table: dict, path: tuple[str, ...] = ()) -> str:
    """Each of the file's tables has a heading, and so has each component, operation and option."""
    headed = not path or path[-1] in ("components", "operations", "options") or path[-2:-1] == ("components",)
    inner = {name: v for name, v in table.items() if headed and isinstance(v, dict) and name != "when"}
    lines = [f"{_key(name)} = {_inline(value)}\n" for name, value in table.items() if name not in inner]
    heading = f"\n[{'.'.join(map(_key, path))}]\n" if path and lines else ""
    return "".join([heading, *lines, *(_section(value, (*path, name)) for name, value in inner.items())])


def write_toml(path: Path, table: dict, comment: str = "") -> None:
    path.write_text((f"# {comment}\n" if comment else "") + _section(table), encoding="utf-8")


def write_table(path: Path, rows: list[dict]) -> None:
    """A cell that a row lacks is 0."""
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list({heading: 0 for row in rows for heading in row}), restval=0)
        writer.writeheader()
        writer.writerows(rows)
