"""A study: a folder with a part for each department."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from lineplan_protocol.errors import StudyError
from lineplan_services.reading.names import suggest
from lineplan_services.study_file import StudyFile, load_study_file

if TYPE_CHECKING:
    from lineplan_coordinator.events import Listener

EXAMPLES = Path(__file__).parent / "examples"


@dataclass(frozen=True)
class Study:
    """What the coordinator knows of a study. Each department reads its own files when a run starts."""

    folder: Path
    name: str
    products: int
    currency: str
    cases: Mapping[str, str]  # each case's description
    _file: StudyFile = field(repr=False)

    def check(self) -> list[str]:
        """Raise StudyError with everything that would stop a solve, in any case. Else give the warnings."""
        return check_study(self.folder)


StudyLike: TypeAlias = Study | str | PathLike[str]


def example_names() -> list[str]:
    return sorted(file.parent.name for file in EXAMPLES.glob("*/study.toml"))


def study_folder(study: StudyLike) -> Path:
    """A folder of that name, if it holds any part of a study; else the bundled example."""
    if isinstance(study, Study):
        return study.folder
    path = Path(study).expanduser()
    if path.is_file() and path.suffix.lower() == ".toml":
        return path.parent
    if str(study) in example_names() and not any(path.glob("*.toml")):
        return EXAMPLES / str(study)
    if not path.is_dir():
        raise StudyError(
            f"{path} is not a folder, nor a bundled example.{suggest(str(study), example_names())} "
            f"Give a study's folder, or one of: {', '.join(example_names())}."
        )
    return path


def load_study(study: StudyLike) -> Study:
    """Open a study's folder, or a bundled example by its name."""
    if isinstance(study, Study):
        return study
    folder = study_folder(study)
    file = load_study_file(folder)
    cases = {name: case.description for name, case in file.cases.items()}
    return Study(folder, file.name, file.products, file.currency, cases, file)


def check_study(folder: Path, listen: "Listener | None" = None) -> list[str]:
    """Raise StudyError with all that would stop a solve. Otherwise give the warnings of likely slips."""
    from lineplan.run.checking import check_files, check_setup

    check_files(folder)
    return check_setup(load_study(folder), listen)
