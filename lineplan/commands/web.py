"""The command that opens a study, or a live run, in the browser."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lineplan.commands import options
from lineplan_protocol.errors import StudyError

if TYPE_CHECKING:
    from lineplan.web.exchange import Site


def open(
    study: Annotated[
        str | None,
        typer.Argument(metavar="STUDY", help="A study's folder, or the name of a bundled example."),
    ] = None,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Gets a new folder for each solve, and each saved line.")
    ] = Path("results"),
    port: Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="0 takes any that is free.")] = 0,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the page's address.")] = False,
    listen: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Beyond loopback, the page travels unencrypted.")
    ] = "127.0.0.1",
    name: Annotated[
        str | None,
        typer.Option(metavar="HOST[:PORT]", help="Where browsers reach the page, if that differs."),
    ] = None,
    connect: Annotated[
        str | None,
        typer.Option(metavar="tcp://HOST:PORT", help="Watch this coordinator, in place of a study."),
    ] = None,
    keys: options.Keys = None,
) -> None:
    """Open a study in the browser: watch it solve, and ask "what if?"."""
    site = _site(study, out, connect, keys)
    from lineplan.web.server import serve

    serve(site, listen, port, name, browser=not no_browser)


def _site(study: str | None, out: Path, connect: str | None, keys: Path | None) -> "Site":
    if connect and not study:
        from lineplan.web.observing import Observatory

        return Observatory(connect, keys)
    if study and not (connect or keys):
        from lineplan.study import study_folder
        from lineplan.web.workspace import Workspace

        return Workspace(study_folder(study), study, out)
    raise StudyError("Give either a study, or --connect (with the observer's --keys) to watch a live run.")
