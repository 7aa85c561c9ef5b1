"""The commands, in the order in which `--help` lists them."""

from typing import Annotated

import typer

from lineplan.commands import fit, planning, services, studies

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"lineplan {version('lineplan')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Which products to offer, at what prices, designed how, on which machines."""


for panel, commands in {
    "Plan": (planning.solve, planning.compare, planning.sweep, planning.evaluate),
    "Prepare a study": (studies.init, studies.check, fit.fit),
    "Run the departments apart": (services.coordinator, services.worker, services.status, services.keys),
}.items():
    for command in commands:
        app.command(rich_help_panel=panel)(command)
