"""Writing a new study's files without harm to what is there."""

from collections.abc import Mapping
from pathlib import Path

from lineplan_protocol.errors import StudyError


def write_folder(folder: Path, files: Mapping[str, bytes]) -> list[Path]:
    try:
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise StudyError(
                f"{folder} is not an empty folder. Choose a new one, so that nothing is overwritten."
            )
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            (folder / name).write_bytes(content)
    except OSError as error:
        raise StudyError(f"{folder}: cannot write here ({error.strerror}). Choose another folder.") from None
    return [folder / name for name in files]
