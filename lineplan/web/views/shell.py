"""The frame that every screen is shown in."""

from collections.abc import Mapping

from lineplan.report.markup import element, lines
from lineplan.web.exchange import VIEW


def shell(title: str, tabs: Mapping[str, str], base: str) -> str:
    head = [
        element("meta", charset="utf-8"),
        element("meta", name="viewport", content="width=device-width, initial-scale=1"),
        element("link", rel="icon", href="data:,"),
        element("title", f"{title} · lineplan"),
        *(element("link", rel="stylesheet", href=f"{base}/{name}") for name in ("page.css", "web.css")),
        element("script", type="module", src=f"{base}/main.js"),
    ]
    links = [element("a", label, href=f"#{route}") for route, label in tabs.items()]
    bar = [
        element("strong", title, id="title"),
        element("nav", links, aria_label="Screens") if links else None,
        element("span", id="state", role="status"),
    ]
    main = [
        element("noscript", "This page needs JavaScript."),
        element("div", id="problems", aria_live="polite"),
        element("div", id=VIEW, tabindex=-1),
    ]
    body = [
        element("div", element("div", bar), class_="top"),
        element("main", main),
        element("div", id="refusal", role="alert"),
    ]
    page = element("html", element("head", lines(head)), element("body", lines(body)), lang="en")
    return f"<!DOCTYPE html>\n{page.source}\n"
