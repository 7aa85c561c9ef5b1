"""Reading a plain command line without Typer's parser, which takes longer to set up than NumPy to import.

The commands' signatures stay the one definition. Help, mistakes and all that is unusual are left to Typer.
"""

import inspect
import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from types import UnionType
from typing import Any, get_args

import typer
from typer.models import ArgumentInfo, OptionInfo

_FORMS: dict[object, str] = {str: r"(?!-).+", Path: r"(?!-).+", int: "[0-9]+", float: r"[0-9]+(\.[0-9]+)?"}
# Settings of a parameter that are read here, or that show only in the help.
_UNDERSTOOD = {"default", "min", "max", "help", "metavar", "rich_help_panel", "show_default"}


class _UnusualError(Exception):
    pass


def read_plainly(command: Callable[..., None], words: Sequence[str]) -> dict[str, Any] | None:
    """The arguments that Typer would call `command` with, less its defaults. None if Typer must decide."""
    try:
        return _read(list(inspect.signature(command).parameters.values()), list(words))
    except _UnusualError:
        return None


def _read(parameters: list[inspect.Parameter], words: list[str]) -> dict[str, Any]:
    positions = [p for p in parameters if isinstance(_settings(p), ArgumentInfo)]
    flags = {_flag(p): p for p in parameters if p not in positions}
    given: dict[str, Any] = {}
    while words:
        word = words.pop(0)
        flag, joined, text = word.partition("=")
        if flag in flags:
            parameter = flags[flag]
            if _kind(parameter) is bool and not joined:
                given[parameter.name] = True
                continue
            if not joined and words:
                text = words.pop(0)
        elif positions:
            parameter, text = positions.pop(0), word
        else:
            raise _UnusualError
        given[parameter.name] = _value(parameter, text)
    if any(p.default is p.empty and p.name not in given for p in parameters):
        raise _UnusualError
    return given


def _settings(parameter: inspect.Parameter) -> ArgumentInfo | OptionInfo:
    match getattr(parameter.annotation, "__metadata__", ()):
        case (ArgumentInfo() | OptionInfo() as settings,):
            usual = vars(typer.Option() if isinstance(settings, OptionInfo) else typer.Argument())
            if all(value == usual[key] for key, value in vars(settings).items() if key not in _UNDERSTOOD):
                return settings
    raise _UnusualError


def _flag(parameter: inspect.Parameter) -> str:
    named = _settings(parameter).default  # within Annotated, an option's first argument is its name
    return named if isinstance(named, str) else f"--{parameter.name.replace('_', '-')}"


def _kind(parameter: inspect.Parameter) -> Any:
    kind = parameter.annotation.__origin__
    return get_args(kind)[0] if isinstance(kind, UnionType) else kind


def _value(parameter: inspect.Parameter, text: str) -> Any:
    kind, settings = _kind(parameter), _settings(parameter)
    if kind not in _FORMS or not re.fullmatch(_FORMS[kind], text):
        raise _UnusualError
    value = kind(text)
    if (
        (settings.min is not None and value < settings.min)
        or (settings.max is not None and value > settings.max)
        or (kind is Path and os.access(value, os.F_OK) and not os.access(value, os.R_OK))
    ):
        raise _UnusualError
    return value
