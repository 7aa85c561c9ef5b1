"""The commands, in the order in which `--help` lists them."""

from importlib import import_module
from typing import Annotated

import typer

# Each panel's commands, as MODULE.FUNCTION within this package.
_PANELS = {
    "Plan": ("planning.solve", "planning.compare", "planning.sweep", "planning.evaluate"),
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


def build_app(asked: str = "") -> typer.Typer:
    """With only the command that is `asked` for, if there is one of that name: each takes time to set up."""
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback()(_options)
    commands = [(panel, *place.split(".")) for panel, places in _PANELS.items() for place in places]
    for panel, module, name in [command for command in commands if command[2] == asked] or commands:
        app.command(rich_help_panel=panel)(getattr(import_module(f"lineplan.commands.{module}"), name))
    return app
