"""Small pieces that several screens use."""

from collections.abc import Iterable, Sequence

from lineplan.report.markup import Content, Html, element


def button(
    label: str, action: str, target: str = "", *, kind: str = "", off: bool = False, named: str = ""
) -> Html:
    """One that is `off` can still have the focus, so the keyboard keeps its place."""
    return element(
        "button",
        label,
        type="button",
        class_=kind,
        data_action=action,
        data_target=target,
        aria_disabled="true" if off else None,
        aria_label=named,
    )


def link(label: str, route: str, kind: str = "button") -> Html:
    return element("a", label, href=f"#{route}", class_=kind)


def options(choices: Iterable[tuple[str, str]], chosen: str) -> list[Html]:
    return [
        element("option", label, value=value, selected="selected" if value == chosen else None)
        for value, label in choices
    ]


def chip(text: str, tone: str) -> Html:
    return element("span", text, class_=f"chip {tone}")


def complaints(title: str, problems: Sequence[str], *after: Content, grave: bool = True) -> Html:
    items = [element("li", [element("div", line) for line in each.splitlines()]) for each in problems]
    kind = "notice grave" if grave else "notice"
    return element("div", element("strong", title), element("ul", items), after, class_=kind)


def fold(title: Content, *content: Content, opened: bool = False, kind: str = "") -> Html:
    return element(
        "details", element("summary", title), content, open="open" if opened else None, class_=kind
    )
