"""`lineplan fit`: part-worths from a survey's answers."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer


class Model(StrEnum):
    MNL = "mnl"
    HB = "hb"


def _column(text: str, metavar: str = "COL") -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel="Columns", show_default=False)


def _columns(text: str) -> Any:
    return _column(text, "COL,COL")


def _sampling(text: str) -> Any:
    return typer.Option(help=text, metavar="N", rich_help_panel="Hierarchical Bayes")


def fit(
    survey: Annotated[
        Path, typer.Argument(help="The answers, CSV or xlsx: a row for each alternative shown.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for partworths.csv and fit.json.")],
    model: Annotated[Model, typer.Option(help="Plain logit (mnl) or hierarchical Bayes (hb).")],
    choice: Annotated[str, _column("Holds 1 for the chosen alternative and 0 for the others.")],
    task: Annotated[str, _column("Tells a respondent's tasks apart.")],
    respondent: Annotated[str, _column("Tells the respondents apart.")],
    weight: Annotated[str | None, _column("Each respondent's weight.")] = None,
    linear: Annotated[
        list[str] | None, _columns("Attributes with one slope, not a worth for each level.")
    ] = None,
    categorical: Annotated[list[str] | None, _columns("Attributes whose numbers are only labels.")] = None,
    attributes: Annotated[
        list[str] | None, _columns("Fit only these and those named in other options.")
    ] = None,
    drop: Annotated[list[str] | None, _columns("Columns to leave out.")] = None,
    none: Annotated[
        str | None,
        _column("Marks the rows for buying nothing, if they are not all zero or empty.", "COL[=VALUE]"),
    ] = None,
    decreasing: Annotated[
        list[str] | None, _columns("Utility must fall as these rise, as with price.")
    ] = None,
    holdout: Annotated[
        int, typer.Option(metavar="N", help="Tasks of each respondent to hide from a second, scored fit.")
    ] = 2,
    iterations: Annotated[int, _sampling("The chain's length. The first quarter is burn-in.")] = 10_000,
    components: Annotated[int, _sampling("Normal distributions in the population's mixture.")] = 2,
    draws: Annotated[int, _sampling("Posterior draws to write for each respondent; 0 writes the mean.")] = 0,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same result.")] = 0,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace an earlier result.")] = False,
) -> None:
    """Estimate a part-worths table from a choice survey. Columns that no option names are attributes."""
    from lineplan_services.marketing import fitting

    with _progress() as progress:
        result = fitting.fit(
            survey,
            out,
            model=model.value,
            choice=choice,
            task=task,
            respondent=respondent,
            weight=weight,
            linear=",".join(linear or ()),
            categorical=",".join(categorical or ()),
            attributes=",".join(attributes or ()),
            drop=",".join(drop or ()),
            none=none,
            decreasing=",".join(decreasing or ()),
            holdout=holdout,
            iterations=iterations,
            components=components,
            draws=draws,
            seed=seed,
            overwrite=overwrite,
            progress=progress,
        )
    typer.echo(str(result))


@contextmanager
def _progress() -> Iterator[Callable[[str, int, int], None]]:
    """Bars on a terminal; elsewhere a line at each tenth."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress, TaskID

    console = Console(stderr=True)
    if not console.is_terminal:
        yield _print_tenths
        return
    stages: dict[str, TaskID] = {}
    with Progress(
        *Progress.get_default_columns(), MofNCompleteColumn(), console=console, transient=True
    ) as bars:

        def show(stage: str, done: int, total: int) -> None:
            if stage not in stages:
                stages[stage] = bars.add_task(stage, total=total)
            bars.update(stages[stage], completed=done)

        yield show


def _print_tenths(stage: str, done: int, total: int) -> None:
    if 10 * done // total > 10 * (done - 1) // total:
        typer.echo(f"{stage}: {done:,} of {total:,} iterations", err=True)
