"""The first release, from this repository's history."""

import io
import os
import subprocess
import tarfile
from pathlib import Path

COMMIT = "89122fd"
ROOT = Path(__file__).resolve().parents[2]


def unpack(folder: Path) -> Path:
    """Raises LookupError where there is no git, or no history."""
    try:
        archive = subprocess.run(
            ["git", "-C", ROOT, "archive", COMMIT], capture_output=True, check=True
        ).stdout
    except (OSError, subprocess.CalledProcessError):
        raise LookupError(f"the release, commit {COMMIT}, is not in this copy's git history") from None
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extraction_filter = getattr(tarfile, "data_filter", None)  # Python 3.11.3 has none
        files.extractall(folder)
    return folder


def environment(folder: Path) -> dict[str, str]:
    """One in which Python finds the code in that folder before any that is installed."""
    packages = (folder, folder / "protocol", folder / "coordinator", folder / "services")
    return {**os.environ, "PYTHONPATH": os.pathsep.join(map(str, packages))}
