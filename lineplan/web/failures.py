"""An error in the words that the page shows."""

import traceback

from lineplan_protocol.errors import RunError, StudyError


def problems_of(error: BaseException) -> list[str]:
    if isinstance(error, StudyError):
        return list(error.problems)
    if isinstance(error, RunError):
        return [str(error)]
    if isinstance(error, OSError):
        return [f"{error.filename}: {error.strerror}." if error.filename else str(error)]
    traceback.print_exception(error)
    return [f"lineplan failed with {type(error).__name__}: {error}. Its terminal has the details."]
