"""Gathering everything that is wrong with a study, to report it at once."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from lineplan_protocol.errors import StudyError

MAX_REPORTED = 200
_MAX_ALIKE = 5


class Problems:
    def __init__(self) -> None:
        self._found: dict[str, None] = {}  # every case meets the base study's problems again

    def __len__(self) -> int:
        return len(self._found)

    def __iter__(self) -> Iterator[str]:
        return iter(self._found)

    def add(self, *messages: str) -> None:
        for message in messages:
            if len(self._found) == MAX_REPORTED and message not in self._found:
                raise StudyError(
                    *self._found, f"Reading stopped at {MAX_REPORTED} problems. Mend these first."
                )
            self._found[message] = None

    @contextmanager
    def gathering(self, prefix: str = "") -> Iterator[None]:
        """Note a StudyError from the block, and go on after the block."""
        try:
            yield
        except StudyError as error:
            self.add(*(prefix + problem for problem in error.problems))

    def raise_any(self) -> None:
        if self._found:
            raise StudyError(*self._found)


def first_few(rows: Sequence[int]) -> Iterator[tuple[int, str]]:
    """The rows worth a message each, when many share a fault. The last comes with a count of the rest."""
    rest = len(rows) - _MAX_ALIKE
    for count, row in enumerate(rows[:_MAX_ALIKE], 1):
        yield row, f" The same goes for {rest:,} more below." if rest > 0 and count == _MAX_ALIKE else ""
