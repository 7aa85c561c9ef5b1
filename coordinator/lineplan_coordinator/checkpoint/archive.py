"""The file: a NumPy archive of `tree`, the UTF-8 bytes of a JSON document, and `numbers`, its arrays'
entries.
"""

import io
import json
import zipfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from lineplan_coordinator.checkpoint import format_1, format_2
from lineplan_coordinator.line.problem import Problem
from lineplan_coordinator.search.progress import Progress
from lineplan_coordinator.simulation.sampler import Sample
from lineplan_protocol.atomic import write_atomically
from lineplan_protocol.department import Array
from lineplan_protocol.errors import StudyError

FORMAT = 2

_DAMAGE = (OSError, EOFError, ValueError, LookupError, TypeError, AttributeError, zipfile.BadZipFile)


@dataclass(frozen=True)
class Checkpoint:
    settings: dict[str, Any]  # what the run was asked to do; a resumed run must ask the same
    fingerprints: dict[str, str]  # each department's model
    stage: str
    rounds: int
    progress: Callable[[Problem], Progress]  # an older format leaves out what only the departments can say
    sample: Sample | None = None  # of a simulation


def save(
    path: Path,
    settings: Mapping[str, Any],
    fingerprints: Mapping[str, str],
    progress: Progress,
    sample: Sample | None = None,
) -> None:
    arrays: list[Array] = [np.zeros(0)]
    stored = 0

    def plain(value: Any) -> Any:
        nonlocal stored
        if not isinstance(value, np.ndarray):
            return value.item()
        arrays.append(value.ravel())
        stored += value.size
        return {"$": "array", "at": stored - value.size, "shape": value.shape}

    document = {
        "settings": dict(settings),
        "fingerprints": dict(fingerprints),
        "progress": format_2.written(progress),
        "sample": sample and sample.payload(),
    }
    tree = json.dumps({"format": FORMAT, "checkpoint": document}, default=plain)
    content = io.BytesIO()
    np.savez(content, tree=np.frombuffer(tree.encode(), dtype=np.uint8), numbers=np.concatenate(arrays))
    write_atomically(path, content.getvalue())


def _damaged(path: Path) -> StudyError:
    return StudyError(
        f"{path} is damaged, or is not a lineplan checkpoint. Start again with --overwrite in place of "
        "--resume, or choose another folder."
    )


def load(path: Path) -> Checkpoint:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            tree, numbers = archive["tree"].tobytes(), archive["numbers"]

        def with_arrays(entry: dict[str, Any]) -> Any:
            if entry.get("$") != "array":
                return entry
            return numbers[entry["at"] : entry["at"] + prod(entry["shape"])].reshape(entry["shape"]).copy()

        whole = json.loads(tree, object_hook=with_arrays)
        if (version := whole["format"]) > FORMAT:
            raise StudyError(
                f"{path} has format {version}, and this lineplan reads {FORMAT}. Upgrade lineplan."
            )
        document = whole["checkpoint"]
        stored = document["progress"]

        def progress(problem: Problem) -> Progress:
            try:
                return format_2.read(format_1.migrated(stored, problem) if version == 1 else stored, problem)
            except _DAMAGE:
                raise _damaged(path) from None

        settings = {**(format_1.SETTINGS if version == 1 else {}), **document["settings"]}
        rounds = len(stored["history"])
        sample = Sample.read(document["sample"], {}) if document.get("sample") else None
        return Checkpoint(settings, document["fingerprints"], stored["stage"], rounds, progress, sample)
    except StudyError:
        raise
    except _DAMAGE:
        raise _damaged(path) from None
