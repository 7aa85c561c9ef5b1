"""A command line that is read without Typer's parser means what it would mean to Typer."""

import functools
import inspect
import random

import pytest
from typer.main import get_command

from lineplan.commands.app import build_app, load_commands
from lineplan.commands.shortcut import read_plainly

COMMANDS = {command.__name__: command for _, command in load_commands()}
VALUES = ["kettle", "a b", "a=b", "0", "1", "007", "2.5", "-1", "1e3", "nan", "", "-", "--", "--help", "--x"]


@pytest.mark.parametrize("name", COMMANDS)
def test_what_is_read_plainly_is_what_typer_reads(name):
    command, calls, draw = COMMANDS[name], [], random.Random(name)
    recorder = functools.wraps(command)(lambda **arguments: calls.append(arguments))
    typed = get_command(build_app([("", recorder)]))
    parameters = typed.commands[name].params
    signature = inspect.signature(command).parameters
    for _ in range(150):
        pieces = []
        for parameter in [
            *(p for p in parameters if p.required),
            *draw.choices(parameters, k=draw.randrange(3)),
        ]:
            flag, value = parameter.opts[0], draw.choice(VALUES[: draw.choice([7, None])])
            forms = [[flag, value], [f"{flag}={value}"], [flag]] if flag.startswith("-") else [[value]]
            pieces.append(draw.choice(forms))
        draw.shuffle(pieces)
        words = [word for piece in pieces for word in piece]
        if (plain := read_plainly(command, words)) is not None:
            typed.main([name, *words], standalone_mode=False)
            expected = {key: plain.get(key, parameter.default) for key, parameter in signature.items()}
            assert {k: repr(v) for k, v in calls[-1].items()} == {k: repr(v) for k, v in expected.items()}, (
                words
            )
    assert calls or name != "solve"  # a command with unusual settings is always left to Typer


def test_a_usual_solve_is_read_plainly_and_a_mistake_is_not():
    usual = ["kettle", "--out", "results", "--seed=3", "--quiet"]
    assert read_plainly(COMMANDS["solve"], usual).keys() == {"study", "out", "seed", "quiet"}
    for words in (usual[:1], [*usual, "--help"], [*usual, "--seed", "x"], [*usual, "more"]):
        assert read_plainly(COMMANDS["solve"], words) is None
