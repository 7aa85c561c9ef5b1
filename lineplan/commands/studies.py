"""The commands that prepare a study."""

from pathlib import Path
from typing import Annotated

import typer

from lineplan.commands import options
from lineplan_protocol.errors import StudyError


def init(
    folder: Annotated[Path, typer.Argument(help="A new or empty folder.")],
    example: Annotated[
        str | None, typer.Option(metavar="NAME", help="The bundled example to copy, by default the kettle.")
    ] = None,
    fitted: Annotated[
        Path | None,
        typer.Option("--from", metavar="FITTED", help="Write a study for the survey that `fit` wrote here."),
    ] = None,
    price: Annotated[
        str | None, typer.Option(metavar="NAME", help="With --from: the attribute that is the selling price.")
    ] = None,
) -> None:
    """Start a study of your own, from an example or from a fitted survey."""
    from lineplan.templates.example import example_files
    from lineplan.templates.folder import write_folder

    if fitted is None:
        if price is not None:
            raise StudyError("--price goes with --from. Give both, or neither.")
        files, advice = example_files(example or "kettle"), ["Edit these."]
    elif example is not None:
        raise StudyError("Give either --example or --from.")
    else:
        from lineplan.templates.fitted import read_fitted
        from lineplan.templates.without_plant import study_without_plant

        files, advice = study_without_plant(read_fitted(fitted, price), folder.resolve().name)
    print(*write_folder(folder, files), sep="\n")
    if "study.toml" in files:
        print("", *advice, "Then run `lineplan check` and `lineplan solve` on the folder.", sep="\n")


def check(study: options.StudyName) -> None:
    """Find whatever would stop a solve."""
    from lineplan.run.events import Watcher
    from lineplan.study import check_study, study_folder
    from lineplan_protocol.messages import printable

    for warning in check_study(study_folder(study), Watcher(show=True).hear):
        print(f"Warning: {printable(warning)}")
    print(
        "No problems: the files agree, and a design meets every rule and has a machine for every operation."
    )
