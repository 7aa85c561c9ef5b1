"""The one conversation between the page and its server.

The page says where it is, what it shows and what the user did. It is sent the regions that differ.
"""

from collections.abc import Callable
from hashlib import sha256
from typing import Any, NamedTuple, Protocol

from pydantic import BaseModel

from lineplan.report.markup import Content, lines
from lineplan.web.failures import problems_of
from lineplan_protocol.errors import RunError, StudyError

VIEW = "view"  # the region that holds all later ones


class Action(BaseModel):
    name: str
    target: str = ""
    values: dict[str, str] = {}


class Call(BaseModel):
    client: str  # tells one tab from another
    route: str  # what follows the # in the address
    shown: dict[str, str] = {}  # the version of each region
    action: Action | None = None


class Region(NamedTuple):
    """An element's content. Without a `version`, it is drawn each time and sent if it has changed."""

    name: str
    draw: Callable[[], Content]
    version: object = None


class Site(Protocol):
    tabs: dict[str, str]  # each one's title, by route

    @property
    def title(self) -> str: ...

    @property
    def busy(self) -> bool:
        """Whether the page should ask again soon."""

    async def open(self) -> None: ...

    async def close(self) -> None: ...

    async def act(self, call: Call, action: Action) -> str | None:
        """Give the route to go to, if any."""

    def regions(self, call: Call) -> list[Region]: ...


async def answer(site: Site, call: Call) -> dict[str, Any]:
    route, refusal = None, []
    try:
        route = await site.act(call, call.action) if call.action else None
    except (StudyError, RunError, OSError) as error:
        refusal = problems_of(error)
    changed, shown = [], call.shown
    for region in site.regions(call):
        html = lines([region.draw()]).source if region.version is None else None
        version = sha256((html or repr(region.version)).encode()).hexdigest()[:16]
        if shown.get(region.name) != version:
            html = html or lines([region.draw()]).source
            changed.append({"name": region.name, "version": version, "html": html.strip()})
            shown = {} if region.name == VIEW else shown
    return {"regions": changed, "title": site.title, "busy": site.busy, "route": route, "refusal": refusal}
