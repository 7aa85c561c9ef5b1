"""The what-if's form: the line, the market and the purchase."""

import math
from functools import partial

from lineplan.report.markup import Content, Html, element
from lineplan.report.wording import amount, number, percent, trimmed, with_unit
from lineplan.web.draft import Draft, DraftProduct, Field, written
from lineplan.web.exchange import Region
from lineplan.web.levers import Lever
from lineplan.web.results import Stored
from lineplan.web.views.parts import button, fold, link, options
from lineplan.web.views.plans import when
from lineplan.web.what_if import WhatIf

_OPEN_FIELDS = 7  # of a product; more are folded away
_OPEN_PRODUCTS = 12


def no_plan(reason: str) -> Content:
    onward = link("Solve", "solve", "button primary"), link("Plans", "plans")
    return (
        element("h1", "What if"),
        element("p", reason, class_="lead"),
        element("div", onward, class_="buttons onward"),
    )


def editor(stored: Stored, draft: Draft) -> Content:
    case = f", case {stored.result.case}" if stored.result.case else ""
    form = [
        element(
            "p",
            "Starting from ",
            link(f"the plan of {when(stored)}{case}", f"plans/{stored.key}", ""),
            ".",
            class_="aside",
        ),
        _line(draft),
        _shelf(draft),
        _plant(draft),
    ]
    actions = [
        button("Hold these and optimize the rest", "optimize", kind="primary"),
        button("Save line", "save"),
        button("Reset", "reset"),
    ]
    return element(
        "div",
        element("div", id="verdict", role="status"),
        element("form", form, class_="editor", novalidate="novalidate"),
        element(
            "div",
            element("div", actions, class_="buttons"),
            element("div", id="saved", role="status"),
            class_="actions",
        ),
        element("div", id="outcome"),
        class_="what-if",
        data_route=f"what-if/{stored.key}",
    )


def answers(asked: WhatIf) -> list[Region]:
    """What follows from the fields, beside them."""
    return [
        Region(f"answer-{product.key}", partial(_answer, asked, row), (asked.version, asked.answered))
        for row, product in enumerate(asked.draft.products)
        if product.made
    ]


def _heading(title: str, note: str, *tools: Content) -> Html:
    return element(
        "div", element("h2", title), tools, element("p", note, class_="aside"), class_="heading-row"
    )


def _line(draft: Draft) -> Content:
    if not draft.levers.product:
        return None
    cards = [_product(draft, product, number) for number, product in enumerate(draft.products, 1)]
    note = "Change anything. A tick holds that value when the rest is optimized."
    return _heading("New products", note, button("Add a product", "add")), element(
        "div", cards, class_="cards"
    )


def _product(draft: Draft, product: DraftProduct, number: int) -> Html:
    title = f"Product {number}"
    if not product.made:
        restore = button("Put back", "restore", product.key, kind="plain", named=f"Put back product {number}")
        return _card(title, restore, element("p", "Not made.", class_="aside"), kind="card removed")
    rows = [_row(draft.field(lever, product), title, holdable=True) for lever in draft.levers.product]
    chosen = 1 + sum(isinstance(lever.usual, str) for lever in draft.levers.product)
    shown = 1 if len(draft.products) > _OPEN_PRODUCTS else len(rows) if len(rows) <= _OPEN_FIELDS else chosen
    edited = any(draft.field(lever, product).changed for lever in draft.levers.product[shown:])
    return _card(
        title,
        button("Remove", "remove", product.key, kind="plain", named=f"Remove product {number}"),
        rows[:shown],
        fold("Design", rows[shown:], opened=edited) if rows[shown:] else None,
        element("div", id=f"answer-{product.key}", class_="answer"),
    )


def _card(title: str, tool: Content, *content: Content, kind: str = "card") -> Html:
    head = element("div", element("h3", title), tool, class_="card-head")
    return element("div", head, content, class_=kind, role="group", aria_label=title)


def _shelf(draft: Draft) -> Content:
    levers = draft.levers
    cards = [
        _card(
            "Size",
            element("small", "potential buyers"),
            [_row(draft.field(lever), "Market") for lever in levers.size],
        )
    ]
    for name, (price, *others) in levers.competitors.items():
        fields = [draft.field(lever) for lever in others]
        rest = fold(
            "Features", [_row(each, name) for each in fields], opened=any(each.changed for each in fields)
        )
        cards.append(_card(name, element("small", "competitor"), _row(draft.field(price), name), rest))
    for name, (kept, price) in levers.existing.items():
        rows = _row(draft.field(kept), name, holdable=True), _row(draft.field(price), name)
        cards.append(_card(name, element("small", "ours, existing"), rows))
    note = "A change here always holds." + " A product's status holds while it is ticked." * bool(
        levers.existing
    )
    return _heading("The market", note), element("div", cards, class_="cards")


def _plant(draft: Draft) -> Content:
    machines, checked = draft.levers.machines, "checked" if draft.meets_all_demand else None
    if not draft.levers.product:
        return None
    rows = element("div", [_row(draft.field(lever), "Buy") for lever in machines], class_="card machines")
    note = "How many to buy. Where you give no number, the plant chooses."
    return [
        (_heading("The purchase", note, button("Buy as the plan does", "hold-purchase")), rows)
        if machines
        else None,
        element(
            "label",
            element("input", type="checkbox", data_action="all-demand", checked=checked),
            "Meet all demand, even where the last units do not pay",
            class_="switch",
        ),
    ]


def _row(field: Field, owner: str, holdable: bool = False) -> Html:
    lever, label = field.lever, f"{owner}, {field.lever.label}"
    hold = element(
        "input",
        type="checkbox",
        data_action="hold",
        data_target=field.name,
        checked="checked" if field.held else None,
        aria_label=f"Hold {label}",
        title="Hold",
    )
    name = element(
        "label",
        lever.label,
        " ",
        element("small", lever.unit and f"({lever.unit})"),
        for_=f"field-{field.name}",
    )
    was = element("small", f"was {written(field.start)}", class_="was") if field.start != "" else None
    kind = "field changed" if field.changed else "field"
    return element("div", name, _control(field, label), hold if holdable else None, was, class_=kind)


def _control(field: Field, label: str) -> Html:
    lever = field.lever
    common = {"id": f"field-{field.name}", "data_field": field.name, "aria_label": label}
    if lever.choices:
        values = list(dict.fromkeys([*lever.choices, field.start]))
        chosen = str(values.index(field.value if field.value in values else field.start))
        entries = options(((str(place), written(each)) for place, each in enumerate(values)), chosen)
        return element("select", entries, data_start=values.index(field.start), **common)
    ranged = lever.low is not None and lever.high is not None
    return element(
        "input",
        type="number",
        value=written(field.value) if field.slip is None else field.slip,
        step="any",
        data_step=_step(lever, field),
        data_start=written(field.start),
        placeholder="best" if field.start == "" or lever.usual == "" else None,
        title=f"from {trimmed(lever.low or 0)} to {trimmed(lever.high or 0)}" if ranged else None,
        **common,
    )


def _step(lever: Lever, field: Field) -> str:
    """Of the arrow keys: a round part of the range, in whatever units."""
    size = abs(field.start) if not isinstance(field.start, str) else 0.0
    span = lever.high - lever.low if lever.low is not None and lever.high is not None else size
    step = 10.0 ** math.floor(math.log10(span / 20)) if span > 0 else 1.0
    return f"{max(step, 1.0) if lever.whole else step:g}"


def _answer(asked: WhatIf, row: int) -> Content:
    if asked.answer is None or asked.answered != asked.version:
        return None
    result, planned = asked.answer.result, asked.draft.products[row].planned
    now = result.products[row]

    def line(label: str, value: str, before: str | None) -> Html:
        was = element("s", before, aria_label=f"was {before}") if before not in (None, value) else None
        return element("div", element("span", label), element("span", was, " ", value))

    facts = [
        line("share", percent(now.share), percent(planned.share) if planned else None),
        line("materials", amount(now.unit_cost), amount(planned.unit_cost) if planned else None),
    ]
    for name, value in now.characteristics.items():
        if name not in now.design:
            before = planned.characteristics.get(name) if planned else None
            facts.append(
                line(
                    with_unit(name, result.units.get(name)),
                    number(value),
                    None if before is None else number(before),
                )
            )
    return facts
