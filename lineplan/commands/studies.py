"""The commands that prepare a study."""

import shutil
from pathlib import Path
from typing import Annotated

import typer

from lineplan.commands import options
from lineplan_protocol.errors import StudyError


def init(
    folder: Annotated[Path, typer.Argument(help="A new or empty folder.")],
    example: Annotated[str, typer.Option(metavar="NAME", help="The bundled example to copy.")] = "kettle",
) -> None:
    """Copy an example study, to edit into your own."""
    from lineplan.study import EXAMPLES

    names = sorted(path.name for path in EXAMPLES.iterdir() if path.is_dir() and path.name != "__pycache__")
    if example not in names:
        raise StudyError(f'There is no example "{example}". Choose among {", ".join(names)}.')
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise StudyError(
            f"{folder} is not an empty folder. Choose a new one, so that nothing is overwritten."
        )
    folder.mkdir(parents=True, exist_ok=True)
    for file in sorted((EXAMPLES / example).iterdir()):
        if file.is_file():
            shutil.copyfile(
                file, folder / file.name
            )  # not its permissions: an installed copy may be read-only
            print(folder / file.name)
    if (folder / "study.toml").exists():
        print("\nEdit these, then run `lineplan check` and `lineplan solve` on the folder.")


def check(study: options.StudyName) -> None:
    """Find whatever would stop a solve."""
    from lineplan.run.checking import check_study
    from lineplan.study import study_folder

    check_study(study_folder(study))
    print(
        "No problems: the files agree, and a design meets every rule and has a machine for every operation."
    )
