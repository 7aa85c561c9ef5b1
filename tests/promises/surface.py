"""Prints, as JSON, what a user of this version can name: surface.py IMPORT..., each as MODULE:NAME."""

import dataclasses
import enum
import importlib
import inspect
import json
import sys

import typer

import lineplan
from lineplan.commands import app


def parameters(function):
    return [
        {
            "name": each.name,
            "positional": each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD),
            "default": "required" if each.default is each.empty else repr(each.default),
        }
        for each in inspect.signature(function).parameters.values()
        if not each.name.startswith("_") and each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    ]


def describe(thing):
    if not inspect.isclass(thing):
        return {"members": [], "parameters": parameters(thing)}
    members = [*dir(thing), *getattr(thing, "__dataclass_fields__", ())]
    if issubclass(thing, enum.Enum):
        members += [f"{member.name}={member.value}" for member in thing]
    return {
        "members": [name for name in members if not name.startswith("_")],
        "parameters": parameters(thing) if dataclasses.is_dataclass(thing) else [],
    }


def flags(command):
    """An argument goes by its place, since a user never types its name."""
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    return {
        name: {
            "required": each.required,
            "default": repr(each.default),
            "switch": getattr(each, "is_flag", False),
        }
        for each in command.params
        for name in (
            [f"argument {arguments.index(each) + 1}"]
            if each in arguments
            else each.opts + each.secondary_opts
        )
    }


names = {}
for path in [*(f"lineplan:{name}" for name in lineplan.__all__), *sys.argv[1:]]:
    module, _, name = path.partition(":")
    names[path] = describe(getattr(importlib.import_module(module), name))
# The release builds its parser on import.
program = typer.main.get_command(app.app if hasattr(app, "app") else app.build_app(app.load_commands()))
commands = {"": flags(program), **{name: flags(command) for name, command in program.commands.items()}}
print(json.dumps({"file": lineplan.__file__, "names": names, "commands": commands}))
