"""What a page is made of. Blocks hold finished text, and `layout` only lays them out."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

from lineplan.report.charts import Bars, Plot


@dataclass
class Text:
    text: str
    aside: bool = False


@dataclass
class Notice:
    title: str
    text: str
    grave: bool = False


@dataclass
class Table:
    """A row of one cell is a heading for the rows under it."""

    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    words: Sequence[int] = (0,)  # the columns that hold words, not numbers
    shown: int | None = None  # further rows are folded away
    marked: int | None = None  # the column to draw the eye to

    @property
    def folded(self) -> bool:
        # Folding away a row or two saves nothing.
        return self.shown is not None and len(self.rows) > self.shown + 2

    @cached_property
    def roles(self) -> list[str]:
        """Each column's style. Words wrap, unless they are all as short as names."""
        roles = ["marked" if column == self.marked else "" for column in range(len(self.headers))]
        for column in range(len(roles)):
            longest = max((len(row[column]) for row in self.rows if len(row) == len(roles)), default=0)
            if column in self.words:
                roles[column] = "words" if longest > 14 else "names"
            elif longest > 24:  # no number is so long: it is a level's name
                roles[column] += " long"
        return roles

    def in_parts(self, width: int = 6) -> list["Table"]:
        """The table cut into ones of at most `width` columns after the first, which fit a sheet of paper."""
        parts = []
        for start in range(1, len(self.headers), width):
            cut = slice(start, start + width)
            parts.append(
                Table(
                    f"{self.title}, continued" if self.title and start > 1 else self.title,
                    [self.headers[0], *self.headers[cut]],
                    [[row[0], *row[cut]] for row in self.rows],
                    shown=self.shown,
                    marked=None if self.marked is None else self.marked - start + 1,
                )
            )
        return parts


@dataclass
class Figures:
    figures: Sequence[tuple[str, str, str]]  # label, value, unit


@dataclass
class Pair:
    """Charts two abreast, where the page is wide enough."""

    charts: Sequence[Bars | Plot]


Block: TypeAlias = Text | Notice | Table | Figures | Bars | Plot | Pair


@dataclass
class Section:
    title: str
    blocks: Sequence[Block]


@dataclass
class Page:
    study: str
    subject: str
    headline: str
    figures: Sequence[tuple[str, str, str]]  # label, value, unit
    opening: Sequence[Block]
    sections: Sequence[Section]
    footer: str
    feasible: bool = True
