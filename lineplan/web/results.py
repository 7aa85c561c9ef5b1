"""A study's results on disk: finding the earlier ones, and new places for more."""

import os
import time
from collections.abc import Iterator
from contextlib import suppress
from hashlib import sha256
from itertools import count
from pathlib import Path
from typing import NamedTuple

from lineplan.result import Result, load_result
from lineplan.run.request import RESULT
from lineplan_protocol.errors import StudyError

_LOOK_SECONDS = 2.0


class Stored(NamedTuple):
    key: str
    folder: Path
    written: float
    result: Result


def key_of(folder: Path) -> str:
    return sha256(os.fsencode(folder.resolve())).hexdigest()[:12]


def _results_under(folder: Path, depth: int) -> Iterator[Path]:
    with suppress(OSError):  # a folder that we may not enter holds nothing of ours
        if (folder / RESULT).is_file():
            yield folder
        for entry in list(os.scandir(folder)) if depth else ():
            if not entry.name.startswith(".") and entry.is_dir(follow_symlinks=False):
                yield from _results_under(folder / entry.name, depth - 1)


class Results:
    def __init__(self, out: Path, study_folder: Path) -> None:
        self.out, self._stem = out, study_folder.resolve().name
        self._places = [(out, 3), (study_folder, 2), (Path(), 1)]
        self._read: dict[str, tuple[float, Stored | str]] = {}
        self._due = 0.0

    def of(self, study: str) -> dict[str, Stored]:
        """The newest first."""
        self._look()
        found = [each for _, each in self._read.values() if isinstance(each, Stored)]
        return {
            each.key: each for each in sorted(found, key=lambda s: -s.written) if each.result.study == study
        }

    @property
    def unreadable(self) -> list[str]:
        return [each for _, each in self._read.values() if isinstance(each, str) and each]

    def look_again(self) -> None:
        self._due = 0.0

    def new_folder(self) -> Path:
        return self._new("")

    def new_table(self) -> Path:
        return self._new("-line.csv")

    def _new(self, ending: str) -> Path:
        """It is made in the one step that fails if it exists, so nothing is ever replaced."""
        stem = f"{self._stem}-{time.strftime('%Y%m%d-%H%M%S')}"
        try:
            self.out.mkdir(parents=True, exist_ok=True)
            for number in count(1):
                path = self.out / f"{stem}{f'-{number}' * (number > 1)}{ending}"
                with suppress(FileExistsError):
                    path.touch(exist_ok=False) if ending else path.mkdir()
                    break
        except OSError as error:
            raise StudyError(
                f"Cannot write to {self.out}: {error.strerror}. Open the study again with another --out."
            ) from None
        return path

    def _look(self) -> None:
        if time.monotonic() < self._due:
            return
        known, self._read = self._read, {}
        for root, depth in self._places:
            for folder in _results_under(root, depth):
                key = key_of(folder)
                with suppress(FileNotFoundError):  # it has just been removed
                    written = (folder / RESULT).stat().st_mtime
                    if key in known and known[key][0] == written:
                        self._read.setdefault(key, known[key])
                    elif key not in self._read:
                        self._read[key] = written, self._load(key, folder, written, root == self.out)
        self._due = time.monotonic() + _LOOK_SECONDS

    def _load(self, key: str, folder: Path, written: float, ours: bool) -> Stored | str:
        try:
            return Stored(key, folder, written, load_result(folder))
        except StudyError as error:  # elsewhere, a file of that name may be another program's
            return str(error) if ours else ""
