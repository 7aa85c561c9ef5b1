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


def _flag(name: str, text: str) -> Any:
    return typer.Option(name, help=text, rich_help_panel="Columns")


def _file(text: str, metavar: str) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel="The file", show_default=False)


def _sampling(text: str) -> Any:
    return typer.Option(help=text, metavar="N", rich_help_panel="Hierarchical Bayes")


def fit(
    survey: Annotated[
        Path,
        typer.Argument(help="The answers, CSV or xlsx: a row for each alternative shown, or for each task."),
    ],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder for partworths.csv, draws.npz and fit.json.")
    ],
    model: Annotated[Model, typer.Option(help="Plain logit (mnl) or hierarchical Bayes (hb).")],
    choice: Annotated[str, _column("Holds 1 in the chosen row, or the chosen alternative's number.")],
    respondent: Annotated[str, _column("Tells the respondents apart.")],
    task: Annotated[str | None, _column("Tells a respondent's tasks apart, unless each is one row.")] = None,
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
    implicit_none: Annotated[
        bool, _flag("--implicit-none", "A task in which nothing is chosen means buying nothing.")
    ] = False,
    would_buy: Annotated[
        str | None, _column("A second answer: whether the chosen product would be bought.", "COL[=YES]")
    ] = None,
    alternative: Annotated[str | None, _column("Labels the alternatives of a task.")] = None,
    wide: Annotated[
        list[str] | None, _column("With a row for each task: the alternatives, as headings call them.", "A,B")
    ] = None,
    constants: Annotated[bool, _flag("--constants", "Fit a constant for each alternative.")] = False,
    group: Annotated[
        list[str] | None, _column("0/1 columns that are the levels of one attribute.", "NAME=COL,COL")
    ] = None,
    sheet: Annotated[str | None, _file("The workbook's sheet.", "NAME")] = None,
    encoding: Annotated[str | None, _file("The code page, if the file is not Unicode.", "NAME")] = None,
    decimal_mark: Annotated[
        str | None, _file("A point or a comma, if the cells leave it open.", "MARK")
    ] = None,
    decreasing: Annotated[
        list[str] | None, _columns("Utility must fall as these rise, as with price.")
    ] = None,
    holdout: Annotated[
        int, typer.Option(metavar="N", help="Tasks of each respondent to hide from a second, scored fit.")
    ] = 2,
    iterations: Annotated[
        int | None, _sampling("The chain's length. By default it runs until it has settled, or to 40,000.")
    ] = None,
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
            implicit_none=implicit_none,
            would_buy=would_buy,
            alternative=alternative,
            wide=",".join(wide or ()),
            constants=constants,
            group=group or (),
            sheet=sheet,
            encoding=encoding,
            decimal_mark=decimal_mark,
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
            bars.update(stages[stage], completed=done, total=total)

        yield show


def _print_tenths(stage: str, done: int, total: int) -> None:
    if 10 * done // total > 10 * (done - 1) // total:
        typer.echo(f"{stage}: {done:,} of {total:,} iterations", err=True)
