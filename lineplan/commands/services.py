"""The commands that run the coordinator and the departments apart."""

import json
from pathlib import Path
from typing import Annotated

import typer

from lineplan.commands import options
from lineplan.commands.planning import show
from lineplan_protocol.errors import StudyError
from lineplan_protocol.roles import DEPARTMENTS


def coordinator(
    study: options.StudyName,
    bind: Annotated[str, typer.Option(metavar="tcp://HOST:PORT", help="Where the workers join.")],
    out: options.Out,
    keys: options.Keys = None,
    insecure: Annotated[
        bool, typer.Option("--insecure", help="Listen beyond this machine without keys.")
    ] = False,
    products: options.Products = None,
    case: options.Case = None,
    seed: options.Seed = 0,
    method: options.Method = "atc",
    workers: Annotated[
        int, typer.Option(metavar="N", min=0, help="Wait for this many engineering workers before starting.")
    ] = 0,
    time_limit: options.TimeLimit = None,
    resume: options.Resume = False,
    overwrite: options.Overwrite = False,
    wait_limit: Annotated[
        float | None, typer.Option(metavar="S", min=0, help="Give up when a department is absent this long.")
    ] = None,
    quiet: options.Quiet = False,
    min_distance: options.MinDistance = None,
    effort: options.Effort = "normal",
    max_calls: options.MaxCalls = None,
    no_forecast: options.NoForecast = False,
) -> None:
    """Coordinate workers that join from elsewhere. It reads only study.toml."""
    from lineplan.launch.hosting import Hosting
    from lineplan.run.remote import coordinate_remote
    from lineplan.run.request import RunRequest, claim, line_size
    from lineplan.study import load_study

    found = load_study(study)
    job = RunRequest(
        found,
        out,
        line_size(found, case, products),
        case or "",
        seed,
        method,
        time_limit,
        resume,
        min_distance=min_distance,
        effort=effort,
        max_calls=max_calls,
        forecast=not no_forecast,
    )
    claim(out, resume, overwrite, found.folder)
    hosting = Hosting([*DEPARTMENTS, *found._file.departments], (), bind, keys, insecure, wait_limit)
    show(coordinate_remote(job, hosting, workers, not quiet), out)


def worker(
    role: Annotated[
        str, typer.Argument(help="marketing, manufacturing, engineering, or a department of your own.")
    ],
    study: Annotated[
        str, typer.Argument(metavar="STUDY", help="A folder with this department's files, or an example.")
    ],
    connect: options.Connect,
    keys: options.Keys = None,
    product: Annotated[
        int | None, typer.Option(metavar="J", min=1, help="Take over this one product, counted from 1.")
    ] = None,
    model: Annotated[
        str | None,
        typer.Option(metavar="FILE.py:FUNCTION", help="The Subproblem of a department of your own."),
    ] = None,
    watch: Annotated[bool, typer.Option("--watch", help="Show targets and responses as they pass.")] = False,
    wait_limit: Annotated[
        float, typer.Option(metavar="S", min=0, help="Give up when there is no coordinator for this long.")
    ] = 600.0,
) -> None:
    """Work as one department, until the run ends or you press Ctrl-C."""
    from lineplan.study import load_study, study_folder
    from lineplan_services.roles import open_department
    from lineplan_services.worker import serve

    if product is not None and role != "engineering":
        raise StudyError(f"--product is for an engineering worker. A {role} worker serves the whole line.")
    folder = study_folder(study)
    if model is None and role not in DEPARTMENTS and (folder / "study.toml").exists():
        model = load_study(folder)._file.departments.get(role)
    department = open_department(role, folder, model)
    serve(department, connect, product=product and product - 1, keys=keys, watch=watch, patience=wait_limit)


def status(
    connect: options.Connect,
    keys: options.Keys = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Ask a live coordinator who is connected and how far it has come."""
    from lineplan_protocol.status import ask_status

    found = ask_status(connect, keys)
    progress = found.get("progress", {})
    workers = [
        {**w, "product": None if w.get("product") is None else w["product"] + 1}
        for w in found.get("workers", [])
    ]
    if as_json:
        figures = {
            name: progress.get(name) for name in ("stage", "round", "gap", "dual_residual", "best_profit")
        }
        rest = {
            "seconds": found.get("seconds"),
            "workers": workers,
            "waiting_for": found.get("waiting_for", []),
        }
        print(json.dumps({"format": 1, **figures, **rest}, indent=1))
        return
    print(f"Stage: {progress.get('stage', 'waiting')}, after {found.get('seconds', 0):.0f} s")
    if "round" in progress:
        print("Round {round}: gap {gap:.1e}, dual residual {dual_residual:.1e}".format_map(progress))
    best = progress.get("best_profit")
    print(f"Best checked profit: {'none yet' if best is None else format(best, ',.0f')}")
    print("Connected:" if workers else "Connected: nobody")
    for one in workers:
        scope = f" for product {one['product']}" if one["product"] else ""
        print(f"  {one['role']}{scope}: {one['name']}, {one['state']}, {one['answered']} answers")
    if found.get("waiting_for"):
        print(f"Waiting for: {', '.join(found['waiting_for'])}")


def keys(
    folder: Annotated[Path, typer.Argument(help="Gets a folder of keys for each party.")],
    role: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A department of your own. May be repeated.")
    ] = None,
) -> None:
    """Make the keys that encrypt a run and say who may join it. Keys that exist are kept."""
    from lineplan_protocol.keys import make_keys

    made = make_keys(folder, [*DEPARTMENTS, *(role or ())])
    print(f"Made keys for {', '.join(made)} in {folder}." if made else f"{folder} has all its keys already.")
    print("Give each party only its own folder, to pass as --keys.")
