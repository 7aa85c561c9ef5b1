"""A study as its files stand now: checked at the start, and again whenever one of them changes."""

import asyncio
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from lineplan.study import Study, check_study, load_study
from lineplan.web.failures import problems_of
from lineplan.web.levers import Levers, load_levers
from lineplan.web.threads import in_thread
from lineplan_protocol.errors import StudyError

_LOOK_SECONDS, _CLOSING_SECONDS = 0.5, 5.0
_SUFFIXES = {".toml", ".csv", ".tsv", ".txt", ".xlsx", ".py"}
# A quoted file name, perhaps with a function's or a sheet's after it. The TOML around it may be broken.
_NAMED_FILE = re.compile(r"""["']([^"'\n\0]{1,300}\.(?:csv|tsv|txt|xlsx|py))\b[^"'\n]*["']""", re.IGNORECASE)


def _stamps(folder: Path) -> dict[Path, tuple[int, int]]:
    """Of the files that the study may read. One that cannot be read is for the check to report."""
    files = {path for path in folder.glob("*") if path.suffix.lower() in _SUFFIXES}
    for settings in [path for path in files if path.suffix.lower() == ".toml"]:
        with suppress(OSError):
            for name in _NAMED_FILE.findall(settings.read_text(encoding="utf-8", errors="replace")):
                files |= {folder / name, *(folder / name).parent.glob("*.py")}
    stamps = {}
    for path in files:
        with suppress(OSError):
            status = path.stat()
            stamps[path] = status.st_ctime_ns, status.st_size
    return stamps


class StudyWatch:
    def __init__(self, folder: Path, on_change: Callable[[], None]) -> None:
        """`on_change` is called when a check begins, and when it ends."""
        self.folder, self._on_change = folder, on_change
        self.study: Study | None = None  # as study.toml last read
        self.levers: dict[str, Levers] = {}  # by case, as the study last passed
        self.problems: list[str] = []
        self.warnings: list[str] = []
        self.checking = True
        self._check: asyncio.Future[tuple[list[str], dict[str, Levers]]] | None = None
        self._read_name()

    def start(self) -> None:
        self._task = asyncio.create_task(self._keep_watch())

    async def close(self) -> None:
        self._task.cancel()
        if self._check:  # so that its workers end in order
            await asyncio.wait([self._check], timeout=_CLOSING_SECONDS)

    def sound_study(self) -> Study:
        if self.problems or self.study is None:
            raise StudyError("The study has problems. Mend them first.")
        return self.study

    def _read_name(self) -> None:
        with suppress(StudyError):  # the check reports it, with the other files' problems
            self.study = load_study(self.folder)

    def _examine(self) -> tuple[list[str], dict[str, Levers]]:
        return check_study(self.folder), load_levers(load_study(self.folder))

    async def _keep_watch(self) -> None:
        checked = None
        while True:
            if (stamps := _stamps(self.folder)) != checked:
                checked, self.checking = stamps, True
                self._read_name()
                self._on_change()
                self._check = in_thread(self._examine)
                try:
                    (self.warnings, self.levers), self.problems = await asyncio.shield(self._check), []
                except Exception as error:
                    self.warnings, self.problems = [], problems_of(error)
                self.checking = False
                self._on_change()
            await asyncio.sleep(_LOOK_SECONDS)
