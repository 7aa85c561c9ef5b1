"""The files of a fit: partworths.csv, draws.npz and fit.json."""

import json
from dataclasses import asdict
from pathlib import Path

import numpy as np

from lineplan_protocol.atomic import write_atomically
from lineplan_protocol.department import Array
from lineplan_protocol.errors import RunError, StudyError
from lineplan_services.marketing.draws import DECIMALS, DRAWS_FILE, pack_draws
from lineplan_services.marketing.fitting.coding import NONE
from lineplan_services.marketing.fitting.result import Fit
from lineplan_services.marketing.fitting.survey import Survey
from lineplan_services.reading.spreadsheet import write_csv

PARTWORTHS = "partworths.csv"
SUMMARY = "fit.json"
_MOST_DRAWN = 40_000_000  # numbers, which keeps draws.npz within the limit on a file


def check_destination(out: Path, survey: Path, *, overwrite: bool) -> None:
    for path in (out / SUMMARY, out / PARTWORTHS, out / DRAWS_FILE):
        if path.exists() and survey.exists() and path.samefile(survey):
            raise StudyError(f"{path}: the result would replace the survey itself. Choose another --out.")
        if path.exists() and not overwrite:
            raise StudyError(f"{path} already exists. Choose another --out, or replace it with --overwrite.")


def make_folder(out: Path) -> None:
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise StudyError(
            f"{out}: cannot make this folder ({error.strerror}). Choose another --out."
        ) from None


def write_fit(fit: Fit, survey: Survey, coefficients: Array, uncertainty: Array, *, weighted: bool) -> None:
    """Both arrays are draws x respondents x coefficients: the first for the table, the second for draws.npz.

    In the table, a respondent's draws share their weight.
    """
    draws = len(coefficients)
    rows = coefficients.transpose(1, 0, 2).reshape(-1, coefficients.shape[2])
    columns = {name: values.round(DECIMALS) + 0.0 for name, values in _utilities(survey, rows).items()}
    count = int(np.clip(_MOST_DRAWN // (len(rows) * len(columns)), 1, len(uncertainty)))
    drawn = [
        np.array(list(_utilities(survey, draw).values()), dtype=np.float32).T.repeat(draws, axis=0)
        for draw in uncertainty[np.arange(count) * len(uncertainty) // count]
    ]
    packed = pack_draws(
        columns, np.array(drawn), model=fit.model, respondents=fit.respondents, has_none=survey.has_none
    )
    if weighted or draws > 1:
        columns = {"weight": np.repeat(survey.answers.weights / draws, draws)} | columns
    names = [name for name in survey.respondents for _ in range(draws)]

    summary = {"format": 1} | asdict(fit) | {"partworths": PARTWORTHS}
    path = fit.partworths.with_name(SUMMARY)
    draft = path.with_name(f".{SUMMARY}.part")
    try:
        draft.write_text(json.dumps(summary, indent=2, allow_nan=False) + "\n", encoding="utf-8")
        cells = (values.tolist() for values in columns.values())
        write_atomically(path.with_name(DRAWS_FILE), packed)
        write_csv(fit.partworths, ["respondent", *columns], zip(names, *cells, strict=True))
        draft.replace(path)
    except OSError as error:
        raise RunError(f"{path.parent}: cannot write the results ({error.strerror}).") from None
    finally:
        if draft.exists():
            draft.unlink()


def _utilities(survey: Survey, rows: Array) -> dict[str, Array]:
    columns = survey.coding.partworths(rows)
    return columns if survey.has_none else columns | {NONE: np.zeros(len(rows))}
