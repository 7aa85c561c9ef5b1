"""The commands that answer a planner's questions."""

import re
from pathlib import Path
from typing import Annotated

import typer

import lineplan
from lineplan.commands import options
from lineplan_protocol.errors import StudyError


def show(outcome: object, out: Path | None, failed: object = False) -> None:
    print(outcome)
    if out:
        print(f"\nReport: {out / 'report.html'}")
    if failed:
        raise typer.Exit(1)


def solve(
    study: options.StudyName,
    out: options.Out,
    products: options.Products = None,
    case: options.Case = None,
    seed: options.Seed = 0,
    method: options.Method = "atc",
    workers: options.Workers = None,
    time_limit: options.TimeLimit = None,
    resume: options.Resume = False,
    overwrite: options.Overwrite = False,
    scheduler: options.Scheduler = None,
    bind: options.ClusterBind = None,
    quiet: options.Quiet = False,
) -> None:
    """Find the most profitable plan: designs, prices, volumes and machines."""
    result = lineplan.solve(
        study,
        out,
        products=products,
        case=case,
        seed=seed,
        method=method,
        workers=workers,
        time_limit=time_limit,
        resume=resume,
        overwrite=overwrite,
        scheduler=scheduler,
        bind=bind,
        progress=not quiet,
    )
    show(result, out)


def compare(
    study: options.StudyName,
    out: options.Out,
    case: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help='Only this case ("base" for none). May be repeated.'),
    ] = None,
    products: options.Products = None,
    seed: options.Seed = 0,
    method: options.Method = "atc",
    workers: options.Workers = None,
    time_limit: options.TimeLimit = None,
    resume: options.Resume = False,
    overwrite: options.Overwrite = False,
    scheduler: options.Scheduler = None,
    bind: options.ClusterBind = None,
    quiet: options.Quiet = False,
) -> None:
    """Solve a study and each of its cases, and set them side by side."""
    comparison = lineplan.compare(
        study,
        out,
        cases=case,
        products=products,
        seed=seed,
        method=method,
        workers=workers,
        time_limit=time_limit,
        resume=resume,
        overwrite=overwrite,
        scheduler=scheduler,
        bind=bind,
        progress=not quiet,
    )
    show(comparison, out, comparison.failures)


def _sizes(text: str) -> list[int]:
    parts = [re.fullmatch(r"\s*(\d{1,5})\s*(?:-\s*(\d{1,5})\s*)?", part) for part in text.split(",")]
    if not all(part and int(part[1]) <= int(part[2] or part[1]) for part in parts):
        raise StudyError(
            f'--products "{text}" is not a list of sizes. Write it upwards, as 1-8, or as 2,4,8.'
        )
    return [size for part in parts if part for size in range(int(part[1]), int(part[2] or part[1]) + 1)]


def sweep(
    study: options.StudyName,
    out: options.Out,
    products: Annotated[
        str | None,
        typer.Option(metavar="SIZES", help="Such as 1-8 or 2,4,8. By default 1 to twice the study's."),
    ] = None,
    case: options.Case = None,
    seed: options.Seed = 0,
    method: options.Method = "atc",
    workers: options.Workers = None,
    time_limit: options.TimeLimit = None,
    resume: options.Resume = False,
    overwrite: options.Overwrite = False,
    scheduler: options.Scheduler = None,
    bind: options.ClusterBind = None,
    quiet: options.Quiet = False,
) -> None:
    """Solve for several numbers of products, and recommend one."""
    swept = lineplan.sweep(
        study,
        out,
        products=None if products is None else _sizes(products),
        case=case,
        seed=seed,
        method=method,
        workers=workers,
        time_limit=time_limit,
        resume=resume,
        overwrite=overwrite,
        scheduler=scheduler,
        bind=bind,
        progress=not quiet,
    )
    show(swept, out, swept.failures)


def evaluate(
    study: options.StudyName,
    line: Annotated[Path, typer.Argument(help="A table of designs and prices, or an earlier result.json.")],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="A folder for the report.")] = None,
    case: options.Case = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Work out what a given line earns, and which rules it breaks."""
    result = lineplan.evaluate(study, line, out, case=case, overwrite=overwrite)
    show(result, out, result.faults)
