"""The planner's questions: the best plan, the best case, the best size of line, and a given line's worth."""

from collections.abc import Iterable, Mapping, Sequence
from operator import index
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias, TypedDict, TypeVar, Unpack, overload

from lineplan.comparison import Comparison, Sweep, ValueSweep, value_name
from lineplan.result import Result
from lineplan.run.dispatch import local_hosting, run_each, run_one
from lineplan.run.request import RunRequest, claim, line_size
from lineplan.study import Study, StudyLike, load_study
from lineplan_protocol.atomic import write_atomically
from lineplan_protocol.errors import StudyError

if TYPE_CHECKING:
    from lineplan_protocol.operations.common import Change

Folder: TypeAlias = str | PathLike[str] | None
Vary: TypeAlias = tuple[str, Iterable[float]]
Key = TypeVar("Key")


def _claimed(study: Study, out: Folder, resume: bool, overwrite: bool, parts: Iterable[str] = ()) -> None:
    if out is not None:
        for folder in (Path(out), *(Path(out) / part for part in parts)):
            claim(folder, resume, overwrite, study.folder)


def _within(out: Folder, part: str = "") -> Path | None:
    return None if out is None else Path(out) / part


def solve(
    study: StudyLike,
    out: Folder = None,
    *,
    products: int | None = None,
    case: str | None = None,
    seed: int = 0,
    method: str = "atc",
    workers: int | None = None,
    time_limit: float | None = None,
    resume: bool = False,
    overwrite: bool = False,
    scheduler: str | None = None,
    bind: str | None = None,
    progress: bool = False,
    min_distance: float | None = None,
    effort: str = "normal",
    max_calls: int | None = None,
    forecast: bool = True,
) -> Result:
    """Find the most profitable plan that the search can, with each department as a process of its own.

    With `out`, also write result.json, the report, the history of rounds and a checkpoint there. At the
    `time_limit` (seconds) or at Ctrl-C, the result is the best checked plan so far, and its status says so.
    Raises StudyError for bad input, and RunError when there is no plan for another reason.
    """
    study = load_study(study)
    request = RunRequest(
        study,
        _within(out),
        line_size(study, case, products),
        case or "",
        seed,
        method,
        time_limit,
        resume,
        min_distance=min_distance,
        effort=effort,
        max_calls=max_calls,
        forecast=forecast,
    )
    hosting = local_hosting(study, request.products, workers, scheduler, bind)
    _claimed(study, out, resume, overwrite)
    return run_one(request, hosting, progress)


def compare(
    study: StudyLike,
    out: Folder = None,
    *,
    cases: Sequence[str] | None = None,
    products: int | None = None,
    seed: int = 0,
    method: str = "atc",
    workers: int | None = None,
    time_limit: float | None = None,
    resume: bool = False,
    overwrite: bool = False,
    scheduler: str | None = None,
    bind: str | None = None,
    progress: bool = False,
    min_distance: float | None = None,
    effort: str = "normal",
    max_calls: int | None = None,
    forecast: bool = True,
) -> Comparison:
    """Solve the named `cases`, or the base study ("base") and all its cases. The time limit is for each."""
    study = load_study(study)
    if not study.cases:
        raise StudyError(f"{study.folder / 'study.toml'} has no cases to compare. Add some, as [cases.NAME].")
    requests = {}
    for name in cases or ("base", *study.cases):
        case = "" if name == "base" and name not in study.cases else name
        size = line_size(study, case, products)
        requests[name] = RunRequest(
            study,
            _within(out, name),
            size,
            case,
            seed,
            method,
            time_limit,
            resume,
            min_distance=min_distance,
            effort=effort,
            max_calls=max_calls,
            forecast=forecast,
        )
    hosting = local_hosting(
        study, max(request.products for request in requests.values()), workers, scheduler, bind
    )
    _claimed(study, out, resume, overwrite, requests)
    results, failures = run_each(requests, hosting, progress, "Case {}")
    descriptions = {name: study.cases.get(name, "The study as it stands") for name in requests}
    comparison = Comparison(results, descriptions, failures)
    if out is not None:
        from lineplan.report import write_comparison_report

        write_comparison_report(comparison, Path(out))
        write_atomically(Path(out) / "comparison.json", comparison.to_json().encode())
    return comparison


class _SweepOptions(TypedDict, total=False):
    products: Iterable[int] | None
    case: str | None
    seed: int
    method: str
    workers: int | None
    time_limit: float | None
    resume: bool
    overwrite: bool
    scheduler: str | None
    bind: str | None
    progress: bool
    min_distance: float | None
    effort: str
    max_calls: int | None
    forecast: bool


@overload
def sweep(
    study: StudyLike, out: Folder = None, *, vary: None = None, **options: Unpack[_SweepOptions]
) -> Sweep: ...
@overload
def sweep(
    study: StudyLike, out: Folder = None, *, vary: Vary, **options: Unpack[_SweepOptions]
) -> ValueSweep: ...
def sweep(
    study: StudyLike,
    out: Folder = None,
    *,
    vary: Vary | None = None,
    products: Iterable[int] | None = None,
    case: str | None = None,
    seed: int = 0,
    method: str = "atc",
    workers: int | None = None,
    time_limit: float | None = None,
    resume: bool = False,
    overwrite: bool = False,
    scheduler: str | None = None,
    bind: str | None = None,
    progress: bool = False,
    min_distance: float | None = None,
    effort: str = "normal",
    max_calls: int | None = None,
    forecast: bool = True,
) -> Sweep | ValueSweep:
    """Solve for each number of `products`, by default 1 to twice the study's. Each has the time limit.

    With `vary`, such as ("budget", [0, 5e5]), solve for each value of that number of the study instead.
    `products` then lists one size at most.
    """
    study = load_study(study)
    usual = line_size(study, case, None)
    sizes = _sizes(products, usual) if vary is None or products is not None else [usual]

    def request(part: str, size: int, changes: Mapping[str, list["Change"]]) -> RunRequest:
        folder = _within(out, part)
        return RunRequest(
            study,
            folder,
            size,
            case or "",
            seed,
            method,
            time_limit,
            resume,
            min_distance=min_distance,
            effort=effort,
            max_calls=max_calls,
            forecast=forecast,
            changes=dict(changes),
        )

    def run(requests: Mapping[Key, RunRequest], label: str) -> tuple[dict[Key, Result], dict[Key, str]]:
        hosting = local_hosting(study, sizes[-1], workers, scheduler, bind)
        _claimed(study, out, resume, overwrite, (each.out.name for each in requests.values() if each.out))
        return run_each(requests, hosting, progress, label)

    swept: Sweep | ValueSweep
    if vary is None:
        swept = Sweep(*run({size: request(f"products-{size}", size, {}) for size in sizes}, "A line of {}"))
    else:
        from lineplan.run.varied_number import read_vary

        if len(sizes) > 1:
            raise StudyError(
                "A sweep varies one thing. With --vary, give --products one size, or leave it out."
            )
        key, number, values = read_vary(vary, study.folder, case or "")
        requests = {
            value: request(f"value-{value_name(value)}", sizes[0], number.changes(value)) for value in values
        }
        swept = ValueSweep(key, str(number), *run(requests, "A value of {:.15g}"))
    if out is not None:
        from lineplan.report import write_sweep_report

        write_sweep_report(swept, Path(out))
        write_atomically(Path(out) / "sweep.json", swept.to_json().encode())
    return swept


def _sizes(products: Iterable[int] | None, usual: int) -> list[int]:
    if products is None:
        return list(range(1, 2 * usual + 1, -(-usual // 6))) if usual else [0]
    if isinstance(products, str | int):
        raise StudyError(f"products must list the sizes to try, such as range(1, 9), not {products!r}.")
    if sizes := sorted(set(map(index, products))):
        return sizes
    raise StudyError("A sweep needs at least one number of products.")


def evaluate(
    study: StudyLike,
    line: Result | str | PathLike[str],
    out: Folder = None,
    *,
    case: str | None = None,
    overwrite: bool = False,
    forecast: bool = True,
) -> Result:
    """Work out a given line's characteristics, shares, cheapest plant, profit and broken rules.

    `line` is a table of designs and prices, or an earlier result. It may be a file of the study's folder.
    """
    from lineplan.run.given_line import read_line

    study = load_study(study)
    given = read_line(line if isinstance(line, Result) else Path(line), study.folder)
    request = RunRequest(
        study,
        _within(out),
        line_size(study, case, len(given.prices)),
        case or "",
        method="evaluate",
        line=given,
        changes={"marketing": given.market_changes} if given.market_changes else {},
        purchase=given.purchase,
        forecast=forecast,
    )
    _claimed(study, out, False, overwrite)
    return run_one(request, local_hosting(study, 1, None, None, None), progress=False)
