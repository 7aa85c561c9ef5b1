"""Serving a site over HTTP until Ctrl-C."""

import asyncio
import json
import signal
import sys
import threading
import webbrowser
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from tornado.httpserver import HTTPServer
from tornado.netutil import bind_sockets
from tornado.web import Application, Finish, RequestHandler

from lineplan import report
from lineplan.web.access import Access
from lineplan.web.exchange import Call, Site, answer
from lineplan.web.views.shell import shell
from lineplan_protocol.errors import StudyError

_TYPES = {".css": "text/css", ".js": "text/javascript"}
_MOST_BYTES = 2**20  # of a request
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "style-src-attr 'unsafe-inline'; connect-src 'self'; img-src data:; base-uri 'none'; "
    "form-action 'none'; frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class _Guarded(RequestHandler):
    """The page has the token in its query. Its own requests have it as their path's first part."""

    def initialize(self, site: Site, access: Access, files: dict[str, Path]) -> None:
        self.site, self.access, self.files = site, access, files

    def set_default_headers(self) -> None:
        for name, value in _HEADERS.items():
            self.set_header(name, value)

    def prepare(self) -> None:
        request = self.request
        token = request.path.split("/")[1] if request.path.count("/") > 1 else ""
        token = token or self.get_query_argument("token", "")
        if reason := self.access.objection(
            request.headers.get("Host", ""), request.headers.get("Origin"), token
        ):
            raise self.refusal(403, reason)

    def refusal(self, status: int, reason: str) -> Finish:
        self.set_status(status)
        self.set_header("Content-Type", "text/plain; charset=utf-8")
        return Finish(f"{reason}\n")


class _Page(_Guarded):
    def get(self) -> None:
        self.write(shell(self.site.title, self.site.tabs, f"/{self.access.token}"))


class _File(_Guarded):
    def get(self, name: str) -> None:
        if (file := self.files.get(name)) is None:  # a name is looked up, and never joined to a folder
            raise self.refusal(404, "There is no such file.")
        self.set_header("Content-Type", f"{_TYPES[file.suffix]}; charset=utf-8")
        self.write(file.read_bytes())


class _Exchange(_Guarded):
    async def post(self) -> None:
        try:
            call = Call.model_validate_json(self.request.body)
        except ValidationError as error:
            raise self.refusal(400, f"The request cannot be read: {error.errors()[0]['msg']}.") from None
        self.set_header("Content-Type", "application/json")
        self.write(json.dumps(await answer(self.site, call)))


class _Missing(_Guarded):
    def prepare(self) -> None:
        super().prepare()
        raise self.refusal(404, "There is no such page.")


def _application(site: Site, access: Access) -> Application:
    own = [*Path(__file__).with_name("static").iterdir(), Path(report.__file__).with_name("page.css")]
    shared: dict[str, Any] = {
        "site": site,
        "access": access,
        "files": {file.name: file for file in own if file.suffix in _TYPES},
    }
    return Application(
        [("/", _Page, shared), ("/[^/]+/exchange", _Exchange, shared), ("/[^/]+/([^/]+)", _File, shared)],
        default_handler_class=_Missing,
        default_handler_args=shared,
        log_function=lambda handler: None,  # the addresses hold the token
    )


def serve(site: Site, listen: str, port: int, name: str | None, browser: bool) -> None:
    asyncio.run(_serve(site, listen, port, name, browser))


async def _serve(site: Site, listen: str, port: int, name: str | None, browser: bool) -> None:
    if not listen:  # which would mean every address
        raise StudyError("--listen is empty. Give an address, such as 127.0.0.1.")
    try:
        sockets = bind_sockets(port, listen)
    except OSError as error:
        raise StudyError(
            f"Cannot listen at {listen}, port {port}: {error.strerror}. Give another --port or --listen."
        ) from None
    access = Access.at(listen, sockets[0].getsockname()[1], name)
    server = HTTPServer(_application(site, access), max_body_size=_MOST_BYTES)
    loop, asked_to_end = asyncio.get_running_loop(), asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        loop.add_signal_handler(number, asked_to_end.set)
    await site.open()
    try:
        server.add_sockets(sockets)
        print(access.address, flush=True)
        print("Open that address in a browser. Ctrl-C ends the page.", file=sys.stderr)
        if browser:  # a browser in the terminal would not return
            threading.Thread(target=webbrowser.open, args=[access.address], daemon=True).start()
        await asked_to_end.wait()
    finally:
        for number in (signal.SIGINT, signal.SIGTERM):  # a second one insists
            loop.remove_signal_handler(number)
        server.stop()
        await site.close()
        await server.close_all_connections()
