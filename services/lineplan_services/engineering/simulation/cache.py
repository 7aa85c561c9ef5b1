"""Calls kept on disk, so that no later run repeats one.

Each function has a file of JSON lines, named for its fingerprint, to which any number of workers append. A
line counts only while the files that the function read are as they were. Failures are not kept: their cause
may have been mended outside the study.
"""

import hashlib
import json
import os
from pathlib import Path
from typing import Any

from lineplan_services.engineering.product import Simulation
from lineplan_services.engineering.simulation.function import Call, Outcome
from lineplan_services.reading.fingerprint import fingerprint

VARIABLE, OFF = "LINEPLAN_CACHE", "off"


def cache_folder() -> Path | None:
    if chosen := os.environ.get(VARIABLE):
        return None if chosen == OFF else Path(chosen)
    try:
        return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "lineplan")
    except RuntimeError:  # a container's user may have no home, and what is written there would not last
        return None


class Cache:
    def __init__(self, simulation: Simulation) -> None:
        name, folder = fingerprint([simulation.source_digest, simulation.outputs]), cache_folder()
        self._file = folder and folder / f"calls-{name}.jsonl"
        self._home, self._source = simulation.path.resolve().parent, simulation.path.resolve().name
        self._kept: dict[str, list[Any]] = {}
        self._digests: dict[str, str | None] = {}
        self._offset = 0
        self.warning = ""

    def find(self, call: Call) -> list[Any] | None:
        if self._file and _key(call) not in self._kept:
            try:
                self._catch_up(self._file)
            except FileNotFoundError:
                self._offset = 0
            except OSError as error:
                self._give_up(error)
        return self._kept.get(_key(call))

    def keep(self, call: Call, outcome: Outcome) -> None:
        if not self._file or outcome.values is None:
            return
        files = {name: self._digest(name) for name in outcome.files if name != self._source}
        try:
            self._file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            with self._file.open("ab", buffering=0) as file:
                file.write(f"\n{json.dumps([_key(call), outcome.values, files])}\n".encode())
        except OSError as error:
            self._give_up(error)

    def _catch_up(self, path: Path) -> None:
        with path.open("rb") as file:
            file.seek(self._offset)
            whole, _, _ = file.read().rpartition(b"\n")
        self._offset += len(whole)
        for line in filter(None, whole.split(b"\n")):
            try:
                key, values, files = json.loads(line)
                if all(self._digest(name) == digest for name, digest in files.items()):
                    self._kept.setdefault(key, values)
            except (ValueError, TypeError, AttributeError):
                continue  # torn by a run that was killed; that call is made again

    def _digest(self, name: str) -> str | None:
        if name not in self._digests:
            try:
                with (self._home / name).open("rb") as file:
                    self._digests[name] = hashlib.file_digest(file, "sha256").hexdigest()[:16]
            except OSError:
                self._digests[name] = None
        return self._digests[name]

    def _give_up(self, error: OSError) -> None:
        self.warning = (
            f"The simulation's calls cannot be kept in {self._file and self._file.parent}: {error.strerror}. "
            f"Set {VARIABLE} to a folder that engineering may write, or to {OFF}."
        )
        self._file = None


def _key(call: Call) -> str:
    asked = json.dumps([call.function, call.arguments, call.variables], sort_keys=True)
    return hashlib.sha256(asked.encode()).hexdigest()[:32]
