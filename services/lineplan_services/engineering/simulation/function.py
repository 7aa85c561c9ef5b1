"""Running the user's function in this process, and reading what it returns."""

import math
import os
import sys
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from lineplan_services.user_code import describe_failure, load_function

Arguments: TypeAlias = dict[str, float | str]

_LONGEST_FAILURE = 600  # characters: an outside program's error may hold its whole log
_CLOCK_TICK = 0.02  # seconds, by which a file's time may lag the clock


class Call(NamedTuple):
    path: str
    function: str
    arguments: Arguments
    outputs: list[str]
    variables: list[str] | None  # for a function that gives derivatives by them


class Outcome(NamedTuple):
    values: list[Any] | None  # a number or a row of derivatives for each output; None if the call failed
    failure: str = ""
    files: tuple[str, ...] = ()  # of the function's own folder, which it has read


class _Reads:
    """The files that the user's code opens to read, since its answers may depend on them."""

    def __init__(self) -> None:
        self.folder: str | None = None  # while that code runs
        self.seen: dict[str, set[str]] = {}
        self._modules = 0

    def begin(self, folder: str) -> None:
        if not self.seen:
            sys.addaudithook(self._hear)
        self._modules *= folder in self.seen
        self.seen.setdefault(folder, set())
        self.folder, self._began, self._opened = folder, time.time(), set[str]()

    def _hear(self, event: str, details: tuple[Any, ...]) -> None:
        if self.folder and event == "open":
            file, _, flags = details
            if not isinstance(file, int) and not flags & (os.O_WRONLY | os.O_RDWR):
                self._opened.add(os.fsdecode(file))

    def end(self) -> tuple[str, ...]:
        folder, self.folder = str(self.folder), None
        if self._modules != len(sys.modules):  # a module that was compiled before is not opened
            self._modules = len(sys.modules)
            files = (getattr(module, "__dict__", {}).get("__file__") for module in list(sys.modules.values()))
            self._opened.update(file for file in files if isinstance(file, str) and file.startswith(folder))
        for file in map(os.path.abspath, self._opened):
            if file.startswith(folder) and "site-packages" not in file and not file.endswith(".pyc"):
                with suppress(FileNotFoundError):  # that, or one written during the call, is scratch
                    if Path(file).stat().st_mtime < self._began - _CLOCK_TICK or file.endswith(".py"):
                        self.seen[folder].add(file.removeprefix(folder))
        return tuple(sorted(self.seen[folder]))


_reads = _Reads()


def _folder(path: Path) -> str:
    return f"{path.resolve().parent}{os.sep}"


def load(path: Path, name: str) -> Callable[..., Any]:
    """Raises StudyError if it cannot be."""
    _reads.begin(_folder(path))
    try:
        return load_function(path, name)
    finally:
        _reads.end()


def run(call: Call) -> Outcome:
    """Whatever the function does, once it is loaded, is an outcome."""
    path = Path(call.path)
    function = load(path, call.function)
    _reads.begin(_folder(path))
    try:
        returned = function(dict(call.arguments))
    except (Exception, SystemExit) as error:
        return Outcome(None, describe_failure(error, path)[:_LONGEST_FAILURE])
    finally:
        files = _reads.end()
    try:
        return Outcome([_read(returned[name], call.variables) for name in call.outputs], files=files)
    except (LookupError, TypeError, ValueError, AttributeError):
        line = getattr(getattr(function, "__code__", None), "co_firstlineno", None)
        return Outcome(
            None,
            f"{path}{f', line {line}' if line else ''}: {call.function} returned "
            f"{str(returned)[:200]}, not a "
            f"dict with finite numbers for each of {', '.join(call.outputs)}",
        )


def _read(value: Any, variables: list[str] | None) -> float | list[Any]:
    if variables is not None:
        slopes: Mapping[str, Any] = value
        return [_read(slopes.get(name, 0.0), None) for name in variables]
    if not math.isfinite(number := float(value)):
        raise ValueError(number)
    return number
