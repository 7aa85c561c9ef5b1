"""Loading the Python that a study names. Only the worker of the department that owns it does this."""

import sys
import traceback
from collections.abc import Callable
from functools import cache
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any

from lineplan_protocol.errors import StudyError
from lineplan_services.reading.names import suggest


def describe_failure(error: BaseException, path: Path) -> str:
    """The error, with the last line of the user's own file that it passed through."""
    lines = [
        frame.lineno
        for frame in traceback.extract_tb(error.__traceback__)
        if Path(frame.filename).resolve() == path.resolve()
    ]
    return f"{path}{f', line {lines[-1]}' if lines else ''}: {type(error).__name__}: {error}"


@cache
def _module(path: Path, content: bytes) -> ModuleType:
    """Run a file once for each `content` that it has had."""
    specification = spec_from_file_location(f"lineplan_user_{path.stem}", path)
    if specification is None or specification.loader is None:
        raise StudyError(f"{path} is not a Python file. Give a file whose name ends in .py.")
    module = sys.modules[specification.name] = module_from_spec(specification)
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))  # the file may import its neighbours
    quiet, sys.dont_write_bytecode = sys.dont_write_bytecode, True  # leave the study's folder as it is
    try:
        specification.loader.exec_module(module)
    except (Exception, SystemExit) as error:
        raise StudyError(
            f"{describe_failure(error, path)}. Mend the file so that it can be imported."
        ) from None
    finally:
        sys.dont_write_bytecode = quiet
    return module


def load_function(path: Path, name: str) -> Callable[..., Any]:
    try:
        module = _module(path.resolve(), path.read_bytes())
    except OSError as error:
        raise StudyError(f"{path}: {error.strerror}. Put the file there, or correct its name.") from None
    function: Callable[..., Any] | None = getattr(module, name, None)
    if not callable(function):
        known = [key for key, value in vars(module).items() if callable(value)]
        raise StudyError(f'{path} has no function "{name}".{suggest(name, known)} Define it there.')
    return function
