"""A page's blocks as HTML. The words and the geometry come finished."""

from collections.abc import Sequence
from pathlib import Path

from lineplan.report.blocks import Block, Figures, Notice, Page, Pair, Table, Text
from lineplan.report.charts import Bar, Bars, Plot
from lineplan.report.markup import Content, Html, element, lines

_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"


def document(page: Page) -> str:
    style = Path(__file__).with_name("page.css").read_text(encoding="utf-8")
    head = [
        element("meta", charset="utf-8"),
        element("meta", name="viewport", content="width=device-width, initial-scale=1"),
        element("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        element("link", rel="icon", href="data:,"),  # or a browser asks the server for one
        element("title", f"{page.subject} · {page.study}"),
        element("style", Html(f"\n{style}")),
    ]
    parts = [element("head", lines(head)), element("body", element("main", page_html(page)))]
    return f"<!DOCTYPE html>\n{element('html', lines(parts), lang='en').source}\n"


def page_html(page: Page) -> Html:
    header = [
        element("p", element("strong", page.study), " ", element("span", page.subject), class_="study"),
        element("h1", page.headline),
        *map(block_html, [Figures(page.figures), *page.opening]),
    ]
    body = [
        element("header", lines(header), class_=None if page.feasible else "infeasible"),
        *(
            element("section", lines([element("h2", section.title), *map(block_html, section.blocks)]))
            for section in page.sections
        ),
        element("footer", f"{page.footer} Made with lineplan."),
    ]
    return lines(body)


def block_html(block: Block) -> Html:
    match block:
        case Text():
            return element("p", block.text, class_="aside" if block.aside else None)
        case Notice():
            kind = "notice grave" if block.grave else "notice"
            return element("p", element("strong", block.title), " ", block.text, class_=kind)
        case Figures():
            return element("dl", (_key_figure(*figure) for figure in block.figures))
        case Table():
            return _figure("table", block.title, _table(block))
        case Bars():
            rows = lines(_bar(block, bar) for bar in block.bars)
            return _figure("bars", block.title, element("div", rows, class_="rows"))
        case Plot():
            return _figure("plot", block.title, _plot(block))
        case Pair():
            return element("div", lines(map(block_html, block.charts)), class_="pair")


def _key_figure(label: str, value: str, unit: str) -> Html:
    return element("div", element("dt", label), element("dd", value, " ", element("small", unit)))


def _figure(kind: str, title: str, content: Content) -> Html:
    return element("figure", element("figcaption", title) if title else None, content, class_=kind)


def _table(table: Table) -> Content:
    whole = _grid(table, table.rows)
    if not table.folded:
        return whole
    fold = element("details", element("summary", f"All {len(table.rows):,} rows"), whole)
    return _grid(table, table.rows[: table.shown]), fold


def _grid(table: Table, rows: Sequence[Sequence[str]]) -> Html:
    roles = table.roles

    def row_html(row: Sequence[str]) -> Html:
        if len(row) < len(roles):
            return element("tr", element("th", element("span", row[0]), colspan=len(roles)), class_="heading")
        return element(
            "tr", [element("td", cell, class_=role) for cell, role in zip(row, roles, strict=True)]
        )

    headers = [
        element("th", cell, scope="col", class_=role) for cell, role in zip(table.headers, roles, strict=True)
    ]
    parts = element("thead", element("tr", headers)), element("tbody", lines(map(row_html, rows)))
    return element("div", element("table", parts), class_="scroll", tabindex=0)


def _bar(chart: Bars, bar: Bar) -> Html:
    def rectangle(shape: Bar, tone: str) -> Html:
        left, width = f"{chart.left(shape)}%", f"{chart.width(shape)}%"
        return element("rect", class_=tone, x=left, width=width, height="100%", rx=2)

    drawing = element(
        "svg",
        rectangle(chart.track, "track") if chart.track else None,
        rectangle(bar, bar.tone),
        element("line", x1=f"{chart.zero}%", x2=f"{chart.zero}%", y1="-20%", y2="120%"),
        aria_hidden="true",
    )
    cells = element("span", bar.label), drawing, element("span", bar.text, class_="value")
    return element("div", cells, class_="row total" if bar.total else "row")


def _plot(chart: Plot) -> Html:
    def rule(y: float) -> Html:
        return element("line", x2="100%", y1=f"{y}%", y2=f"{y}%")

    curve = element("polyline", points=" ".join(f"{x},{y}" for x, y in chart.line))
    drawing: list[Content] = [
        (
            (rule(y), element("text", label, x=-6, y=f"{y}%", dy=4, text_anchor="end"))
            for y, label in chart.y_ticks
        ),
        (element("text", label, x=f"{x}%", y="100%", dy=18) for x, label in chart.x_ticks),
        element("text", chart.x_title, x="50%", y="100%", dy=36),
        element("svg", curve, viewBox="0 0 100 100", preserveAspectRatio="none"),
        (element("circle", cx=f"{x}%", cy=f"{y}%", r=3.5) for x, y in chart.dots),
        (element("circle", class_="ring", cx=f"{x}%", cy=f"{y}%", r=9) for x, y in chart.rings),
        (
            element("g", rule(y), element("text", label, x="10%", y=f"{y}%", dy=-5), class_="level")
            for y, label in chart.levels
        ),
    ]
    picture = element("svg", lines(drawing), role="img", aria_label=chart.title)
    return element("div", picture, class_="frame", style=f"padding-left: {chart.margin}ch")
