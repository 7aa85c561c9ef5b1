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
    min_distance: options.MinDistance = None,
    effort: options.Effort = "normal",
    max_calls: options.MaxCalls = None,
    no_forecast: options.NoForecast = False,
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
        min_distance=min_distance,
        effort=effort,
        max_calls=max_calls,
        forecast=not no_forecast,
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
    min_distance: options.MinDistance = None,
    effort: options.Effort = "normal",
    max_calls: options.MaxCalls = None,
    no_forecast: options.NoForecast = False,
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
        min_distance=min_distance,
        effort=effort,
        max_calls=max_calls,
        forecast=not no_forecast,
    )
    show(comparison, out, comparison.failures)


def _sizes(text: str) -> list[int]:
    parts = [re.fullmatch(r"\s*(\d{1,5})\s*(?:-\s*(\d{1,5})\s*)?", part) for part in text.split(",")]
    if not all(part and int(part[1]) <= int(part[2] or part[1]) for part in parts):
        raise StudyError(
            f'--products "{text}" is not a list of sizes. Write it upwards, as 1-8, or as 2,4,8.'
        )
    return [size for part in parts if part for size in range(int(part[1]), int(part[2] or part[1]) + 1)]


def _varied(texts: list[str]) -> tuple[str, list[float]]:
    from lineplan.run.varied_number import parse_vary

    if len(texts) > 1:
        raise StudyError("A sweep varies one number. Give --vary once, and set the others in a case.")
    return parse_vary(texts[0])


def sweep(
    study: options.StudyName,
    out: options.Out,
    products: Annotated[
        str | None,
        typer.Option(metavar="SIZES", help="Such as 1-8 or 2,4,8. By default 1 to twice the study's."),
    ] = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUES",
            help="Vary a number of the study instead, as in steel_price=0.004,0.005 or budget=0:1.5e6:4 "
            "(from, to, count).",
        ),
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
    min_distance: options.MinDistance = None,
    effort: options.Effort = "normal",
    max_calls: options.MaxCalls = None,
    no_forecast: options.NoForecast = False,
) -> None:
    """Solve for several numbers of products, or for several values of any number in the study."""
    swept = lineplan.sweep(
        study,
        out,
        vary=_varied(vary) if vary else None,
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
        min_distance=min_distance,
        effort=effort,
        max_calls=max_calls,
        forecast=not no_forecast,
    )
    show(swept, out, swept.failures)


def evaluate(
    study: options.StudyName,
    line: Annotated[Path, typer.Argument(help="A table of designs and prices, or an earlier result.json.")],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="A folder for the report.")] = None,
    case: options.Case = None,
    overwrite: options.Overwrite = False,
    no_forecast: options.NoForecast = False,
) -> None:
    """Work out what a given line earns, and which rules it breaks."""
    result = lineplan.evaluate(study, line, out, case=case, overwrite=overwrite, forecast=not no_forecast)
    show(result, out, result.faults)
