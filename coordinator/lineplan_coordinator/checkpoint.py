"""A search's progress on disk: written atomically, versioned, and never pickled.

The file is a NumPy archive of two arrays: `tree`, the UTF-8 bytes of a JSON document, and `numbers`, which
holds the entries of every array that the document refers to.
"""

import io
import json
import zipfile
from dataclasses import dataclass, fields, is_dataclass
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from lineplan_coordinator.admm.step import State
from lineplan_coordinator.line.designs import Designs
from lineplan_coordinator.line.plan import Plan
from lineplan_coordinator.search.progress import Compromise, Progress
from lineplan_coordinator.search.racing import Entry, Trial
from lineplan_protocol.atomic import write_atomically
from lineplan_protocol.department import Array
from lineplan_protocol.errors import StudyError

FORMAT = 1


@dataclass(frozen=True)
class Checkpoint:
    settings: dict[str, Any]  # what the run was asked to do; a resumed run must ask the same
    fingerprints: dict[str, str]  # each department's model
    progress: Progress


# These tags and the classes' field names are the stored format. Renaming one needs a migration.
_CLASSES: dict[str, Any] = {
    "checkpoint": Checkpoint,
    "progress": Progress,
    "designs": Designs,
    "trial": Trial,
    "state": State,
    "plan": Plan,
    "compromise": Compromise,
}
_TAGS = {kind: tag for tag, kind in _CLASSES.items()}


def save(checkpoint: Checkpoint, path: Path) -> None:
    arrays: list[Array] = [np.zeros(0)]
    stored = 0

    def plain(value: Any) -> Any:
        nonlocal stored
        if isinstance(value, np.ndarray):
            arrays.append(value.ravel())
            stored += value.size
            return {"$": "array", "at": stored - value.size, "shape": value.shape}
        if is_dataclass(value):
            return {
                "$": _TAGS[type(value)],
                **{field.name: getattr(value, field.name) for field in fields(value)},
            }
        return value.item()

    tree = json.dumps({"format": FORMAT, "checkpoint": checkpoint}, default=plain)
    content = io.BytesIO()
    np.savez(content, tree=np.frombuffer(tree.encode(), dtype=np.uint8), numbers=np.concatenate(arrays))
    write_atomically(path, content.getvalue())


def load(path: Path) -> Checkpoint:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            tree, numbers = archive["tree"].tobytes(), archive["numbers"]
        if (version := json.loads(tree)["format"]) > FORMAT:
            raise StudyError(
                f"{path} has format {version}, and this lineplan reads {FORMAT}. Upgrade lineplan."
            )

        def rebuilt(entry: dict[str, Any]) -> Any:
            if (tag := entry.pop("$", None)) == "array":
                return (
                    numbers[entry["at"] : entry["at"] + prod(entry["shape"])].reshape(entry["shape"]).copy()
                )
            return _CLASSES[tag](**entry) if tag else entry

        checkpoint: Checkpoint = json.loads(tree, object_hook=rebuilt)["checkpoint"]
        checkpoint.progress.history[:] = [Entry(*entry) for entry in checkpoint.progress.history]
    except StudyError:
        raise
    except (OSError, EOFError, ValueError, LookupError, TypeError, AttributeError, zipfile.BadZipFile):
        raise StudyError(
            f"{path} is damaged, or is not a lineplan checkpoint. Start again with --overwrite in place of "
            "--resume, or choose another folder."
        ) from None
    return checkpoint
