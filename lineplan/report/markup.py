"""HTML in which text stays text: `element` escapes whatever it did not build itself."""

from collections.abc import Iterable
from typing import TypeAlias

from lineplan.report.wording import plain

_VOID = frozenset({"meta", "link", "input"})


class Html:
    """Finished markup. It is no `str`, so that joining it to a user's text by mistake is a type error."""

    __slots__ = ("source",)

    def __init__(self, source: str) -> None:
        self.source = source


Content: TypeAlias = "Html | str | Iterable[Content] | None"


def _escaped(text: str) -> str:
    return plain(text).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;").replace('"', "&#34;")


def _source(content: Content) -> str:
    if isinstance(content, str):
        return _escaped(content)
    if isinstance(content, Html):
        return content.source
    return "" if content is None else "".join(map(_source, content))


def element(tag: str, /, *children: Content, **attributes: str | float | None) -> Html:
    """Write `class_` for class, and `aria_label` for aria-label. An empty attribute is left out."""
    opening = tag
    for name, value in attributes.items():
        if value is not None and value != "":
            opening += f' {name.rstrip("_").replace("_", "-")}="{_escaped(str(value))}"'
    return Html(f"<{opening}>" if tag in _VOID else f"<{opening}>{_source(children)}</{tag}>")


def lines(parts: Iterable[Content]) -> Html:
    """Each part on a line of its own, so that the file can be searched and compared."""
    return Html("\n" + "".join(f"{_source(part)}\n" for part in parts if part))
