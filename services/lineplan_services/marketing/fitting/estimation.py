"""One fit, from the survey's file to the files of its result."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path

import numpy as np

from lineplan_protocol.department import Array
from lineplan_protocol.errors import StudyError
from lineplan_services.marketing.fitting.coding import NONE
from lineplan_services.marketing.fitting.columns import Layout
from lineplan_services.marketing.fitting.diagnostics import diagnose
from lineplan_services.marketing.fitting.hierarchical import MOST_DRAWS, sample_posterior
from lineplan_services.marketing.fitting.holdout import Holdout, hide_tasks, score
from lineplan_services.marketing.fitting.logit import Collinear, Logit, NoEstimate, Separated, fit_logit
from lineplan_services.marketing.fitting.output import PARTWORTHS, check_destination, make_folder, write_fit
from lineplan_services.marketing.fitting.result import Component, Fit, LogitDiagnostics
from lineplan_services.marketing.fitting.survey import Survey, read_survey
from lineplan_services.reading.names import fold, listing, quote

Names = str | Sequence[str]
Progress = Callable[[str, int, int], None]

# A score needs a far shorter chain than a table does.
_MOST_HOLDOUT_ITERATIONS = 1000
# Unless told its length, the chain stops at the first of these at which its diagnostics pass.
_LENGTHS = (4000, 5000, 6000, 8000, 10_000, 12_000, 16_000, 20_000, 25_000, 32_000, 40_000)
_NO_NONE = (
    'The survey has no "none" alternative, so it does not show whether people would buy at all. The '
    "table's none column is 0, which makes buying nothing as attractive as an average surveyed product. "
    "Shares and prices depend on that: set the column from known sales, or set it to -50 and list the "
    "competitors."
)


def fit(
    survey: str | PathLike[str],
    out: str | PathLike[str],
    *,
    model: str,
    choice: str,
    task: str | None = None,
    respondent: str,
    weight: str | None = None,
    linear: Names = (),
    categorical: Names = (),
    attributes: Names = (),
    drop: Names = (),
    none: str | None = None,
    implicit_none: bool = False,
    would_buy: str | None = None,
    alternative: str | None = None,
    wide: Names = (),
    constants: bool = False,
    group: Names | Mapping[str, Names] = (),
    sheet: str | None = None,
    encoding: str | None = None,
    decimal_mark: str | None = None,
    decreasing: Names = (),
    holdout: int = 2,
    iterations: int | None = None,
    components: int = 2,
    draws: int = 0,
    seed: int = 0,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Fit:
    """Estimate part-worths from choice answers, and write partworths.csv, draws.npz and fit.json into `out`.

    The arguments are the options of `lineplan fit`. Several columns are a list, or one text with commas.
    `progress` is called with a stage's name, its iterations so far, and their total, which grows for as long
    as the chain has not settled.
    """
    lengths = _LENGTHS if iterations is None else (iterations,)
    _check_settings(model, holdout, lengths[0], components, draws, seed)
    path, folder = Path(survey), Path(out)
    check_destination(folder, path, overwrite=overwrite)
    marker, equals, value = (none or "").partition("=")
    second, given, yes = (would_buy or "").partition("=")
    named: dict[str, Sequence[str]] = {
        "choice": [choice],
        "respondent": [respondent],
        "none": [marker] if none else [],
    }
    singles = {"task": task, "weight": weight, "would-buy": second, "alternative": alternative}
    named |= {option: [name] if name else [] for option, name in singles.items()}
    lists = {"linear": linear, "categorical": categorical, "attributes": attributes, "drop": drop}
    named |= {option: _split(names) for option, names in (lists | {"decreasing": decreasing}).items()}
    if decimal_mark not in (None, ".", ","):
        raise StudyError(f'--decimal-mark is {quote(decimal_mark)}. Give "." or ",".')
    layout = Layout(
        named=named,
        none_value=value if equals else None,
        buy_value=yes if given else None,
        implicit_none=implicit_none,
        wide=_split(wide),
        constants=constants,
        groups=_groups(group),
        sheet=sheet,
        encoding=encoding,
        decimal_mark=decimal_mark,
    )
    data = read_survey(path, layout)
    logit = _identified_logit(data)
    if model == "hb" and len(data.respondents) < 2:
        raise StudyError(
            f"{data.source}, column {quote(respondent)}: there is one respondent, and hierarchical Bayes "
            "needs a population. Check --respondent, or use --model mnl."
        )
    make_folder(folder)

    report = progress or (lambda stage, done, total: None)
    result = _logit_result(data, logit, folder, seed)
    table = np.tile(logit.coefficients, (1, len(data.respondents), 1))
    if model == "hb":
        result, table, uncertainty = _with_posterior(result, data, logit, lengths, components, draws, report)
    else:
        drawn = logit.draws(data.coding, MOST_DRAWS, np.random.default_rng([seed, 0]))
        uncertainty = drawn[:, None].repeat(len(data.respondents), axis=1)
        result = replace(result, notes=(*result.notes, *_logit_notes(data, logit)))
    if holdout:
        result = _with_holdout(result, data, holdout, lengths[0], components, report)
    # Somebody may have written there while the chain ran.
    check_destination(folder, path, overwrite=overwrite)
    write_fit(result, data, table, uncertainty, weighted=bool(weight))
    return result


def _split(names: Names) -> list[str]:
    return [name.strip() for name in (names.split(",") if isinstance(names, str) else names) if name.strip()]


def _groups(group: Names | Mapping[str, Names]) -> dict[str, Sequence[str]]:
    if isinstance(group, Mapping):
        pairs = list(group.items())
    else:
        pairs = [text.partition("=")[::2] for text in ([group] if isinstance(group, str) else group) if text]
    groups: dict[str, Sequence[str]] = {name.strip(): _split(members) for name, members in pairs}
    if len(groups) < len(pairs) or not all(fold(name) and members for name, members in groups.items()):
        raise StudyError("--group takes a new attribute's name and its 0/1 columns, as in brand=acme,zenith.")
    return groups


def _check_settings(
    model: str, holdout: int, iterations: int, components: int, draws: int, seed: int
) -> None:
    problems = [] if model in ("mnl", "hb") else [f"--model is {quote(model)}. Give mnl or hb."]
    limits = {
        "holdout": (holdout, 0, 1000),
        "iterations": (iterations, 200, 10_000_000),
        "components": (components, 1, 20),
        "draws": (draws, 0, MOST_DRAWS),
        "seed": (seed, 0, 2**63 - 1),
    }
    for option, (value, low, high) in limits.items():
        if not low <= value <= high:
            problems.append(f"--{option} is {value}. Give a whole number from {low:,} to {high:,}.")
    if problems:
        raise StudyError(*problems)


def _identified_logit(survey: Survey) -> Logit:
    """Hierarchical Bayes starts from this too: its prior would hide faults that the user should mend."""
    try:
        return fit_logit(survey.answers, survey.coding)
    except Collinear as error:
        owners = error.attributes
        if len(owners) == 1:
            cause = (
                "it varies too little within tasks for its worth to be estimated. Merge levels, or leave it"
            )
        else:
            cause = "they are collinear: within tasks, one follows from the others. Leave one"
        raise StudyError(
            f"{survey.source}, column{'s' * (len(owners) > 1)} {listing(owners)}: {cause} out with --drop."
        ) from None
    except Separated as error:
        if error.levels == [NONE]:
            raise StudyError(
                f'{survey.source}: "none" is chosen always or never, so no finite utility fits it. '
                "Check --none, or delete the rows for it. If it has a row only where it was chosen, add "
                "--implicit-none."
            ) from None
        names = listing(error.levels)
        raise StudyError(
            f"{survey.source}: the answers are perfectly separated by {names}: some alternatives are always "
            "or never chosen, so no finite part-worth fits. Merge a rare level with another, name the "
            "attribute in --linear, leave it out with --drop, or add answers."
        ) from None


def _by_name(survey: Survey, values: Array) -> dict[str, float]:
    return dict(zip(survey.coding.names, (values + 0.0).tolist(), strict=True))


def _logit_result(survey: Survey, logit: Logit, folder: Path, seed: int) -> Fit:
    chance = survey.answers.log_likelihood(np.zeros_like(logit.coefficients))
    return Fit(
        model="mnl",
        survey=survey.source,
        respondents=len(survey.respondents),
        tasks=int(survey.answers.is_main.sum()),
        attributes=survey.coding.attributes,
        has_none=survey.has_none,
        log_likelihood=logit.log_likelihood,
        coefficients=_by_name(survey, logit.coefficients),
        standard_errors=_by_name(survey, logit.standard_errors),
        standard_deviations=None,
        components=(),
        diagnostics=LogitDiagnostics(logit.steps, chance, 1 - logit.log_likelihood / chance, logit.clustered),
        holdout=None,
        seed=seed,
        draws=0,
        notes=tuple(survey.notes),
        warnings=(*survey.warnings, *(() if survey.has_none else (_NO_NONE,))),
        exclusive=survey.exclusive,
        partworths=folder / PARTWORTHS,
    )


def _logit_notes(survey: Survey, logit: Logit) -> list[str]:
    notes = ["Plain logit gives every respondent the same part-worths. To plan a line, use --model hb."]
    if logit.tied.any():
        names = listing(survey.coding.names[index] for index in np.flatnonzero(logit.tied))
        notes.append(
            f"The answers would have utility rise at {names}, so --decreasing holds it level there. "
            "The standard errors take that as given."
        )
    return notes


def _with_posterior(
    result: Fit,
    survey: Survey,
    logit: Logit,
    lengths: Sequence[int],
    components: int,
    draws: int,
    report: Progress,
) -> tuple[Fit, Array, Array]:
    """The result for hierarchical Bayes, its table's coefficients, and the posterior's draws."""
    for posterior in sample_posterior(
        survey.answers,
        survey.coding,
        logit.parameters,
        lengths=lengths,
        components=components,
        random=np.random.default_rng([result.seed, 0]),
        progress=partial(report, "Sampling"),
    ):
        diagnostics, warnings = diagnose(posterior, survey.coding.names)
        if diagnostics.converged:
            break
    if warnings and len(lengths) > 1:
        warnings[0] = f"Stopped at the limit of {lengths[-1]:,} iterations. {warnings[0]}"
    result = replace(
        result,
        model="hb",
        log_likelihood=None,
        coefficients=_by_name(survey, posterior.mean_trace.mean(axis=0)),
        standard_errors=_by_name(survey, posterior.mean_trace.std(axis=0)),
        standard_deviations=_by_name(survey, posterior.deviation_trace.mean(axis=0)),
        components=tuple(Component(share, _by_name(survey, mean)) for share, mean in posterior.components),
        diagnostics=diagnostics,
        draws=draws,
        warnings=(*result.warnings, *warnings),
    )
    if not draws:
        return result, posterior.means[None], posterior.draws
    # Each respondent's draws come from other iterations, so that no few states of the population dominate.
    people, kept = np.arange(len(survey.respondents)), len(posterior.draws)
    table = posterior.draws[(people + np.arange(draws)[:, None] * kept // draws) % kept, people]
    return result, table, posterior.draws


def _with_holdout(
    result: Fit, survey: Survey, count: int, iterations: int, components: int, report: Progress
) -> Fit:
    """Score a second fit, made without some tasks. The result itself keeps every answer."""
    random = np.random.default_rng([result.seed, 1])
    hidden = hide_tasks(survey.answers, count, random)
    shown, unseen = survey.answers.only(~hidden), survey.answers.only(hidden & survey.answers.is_main)
    skipped = "There is no hold-out score: too few answers are left when some are hidden."
    if not unseen.task_weights.any():
        return replace(result, notes=(*result.notes, skipped))
    try:
        logit = fit_logit(shown, survey.coding)
    except NoEstimate:
        return replace(result, notes=(*result.notes, skipped))
    pooled = logit.coefficients[None]
    holdout = Holdout(len(unseen.respondent), chance=score(unseen, 0 * pooled), mnl=score(unseen, pooled))
    if result.model == "hb":
        (posterior,) = sample_posterior(
            shown,
            survey.coding,
            logit.parameters,
            lengths=[min(iterations, _MOST_HOLDOUT_ITERATIONS)],
            components=components,
            random=random,
            progress=partial(report, "Hold-out"),
        )
        holdout = replace(holdout, hb=score(unseen, posterior.draws))
    return replace(result, holdout=holdout)
