"""The commands, in the order in which `--help` lists them."""

from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Annotated

import typer

from lineplan.commands.shortcut import read_plainly

# Each panel's commands, as MODULE.FUNCTION within this package.
_PANELS = {
    "Plan": ("planning.solve", "planning.compare", "planning.sweep", "planning.evaluate", "web.open"),
    "Prepare a study": ("studies.init", "studies.check", "fit.fit"),
    "Run the departments apart": (
        "services.coordinator",
        "services.worker",
        "services.status",
        "services.keys",
    ),
}


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"lineplan {version('lineplan')}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Which products to offer, at what prices, designed how, on which machines."""


def load_commands(only: str | None = None) -> list[tuple[str, Callable[..., None]]]:
    """Each command with its panel. `only` spares the imports of the others."""
    places = [(panel, *place.split(".")) for panel, places in _PANELS.items() for place in places]
    return [
        (panel, getattr(import_module(f"lineplan.commands.{module}"), name))
        for panel, module, name in places
        if only in (None, name)
    ]


def build_app(commands: Sequence[tuple[str, Callable[..., None]]]) -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback()(_options)
    for panel, command in commands:
        app.command(rich_help_panel=panel)(command)
    return app


def run(words: Sequence[str]) -> None:
    """Carry out a command line. A status other than 0 is raised as SystemExit."""
    asked = load_commands(words[0]) if words else []
    if not asked or (arguments := read_plainly(asked[0][1], words[1:])) is None:
        build_app(asked or load_commands())(words, prog_name="lineplan")
        return
    try:
        asked[0][1](**arguments)
    except typer.Exit as ending:
        raise SystemExit(ending.exit_code) from None
