"""The page for one plan: the decision first, then the evidence for it."""

import math
from collections.abc import Callable, Mapping
from itertools import groupby

from lineplan.report import findings
from lineplan.report.blocks import Block, Notice, Page, Section, Table, Text
from lineplan.report.charts import Bar, Bars, Tone, plot
from lineplan.report.offers import SHORT_LINE, group_names, naming, offers
from lineplan.report.sheets import PLAN_SHEETS
from lineplan.report.wording import (
    MISSING,
    amount,
    capital,
    counted,
    listed,
    number,
    percent,
    with_unit,
)
from lineplan.result import ProductPlan, Result, Route

_ROWS = 24  # of a table, before the rest is folded
_RIVALS = 8


def plan_page(result: Result) -> Page:
    sections = [
        Section("Products and shares", _market(result) + _designs(result)),
        Section("From revenue to profit", _accounts(result)),
        Section("Machines and routing", _plant(result)),
        Section("Designs fitted to machines", _fits(result)),
        Section("What holds the profit back", _limits(result)),
        Section("How the run went", _run(result)),
    ]
    return Page(
        study=findings.title(result),
        subject="Evaluation of a given line" if result.method == "evaluate" else "Product line plan",
        headline=findings.headline(result),
        # A line that cannot be made gets no profit in large print.
        figures=[] if result.faults else key_figures(result),
        opening=_decision(result),
        sections=[section for section in sections if section.blocks],
        footer=f"Figures are for one planning period. Every digit is in {listed(list(PLAN_SHEETS))}.",
        feasible=not result.faults,
    )


def key_figures(result: Result) -> list[tuple[str, str, str]]:
    like = findings.turnover(result)
    return [
        ("Profit", amount(result.profit, like), result.currency),
        ("Revenue", amount(result.revenue, like), result.currency),
        ("Cost", amount(result.cost, like), result.currency),
        ("Market share", percent(findings.market_share(result)), ""),
    ]


def what_to_do(result: Result) -> list[Block]:
    sentences = [findings.purchase(result), *findings.compromises(result, 1)]
    return [findings.product_table(result, 3), *map(Text, sentences)]


def _decision(result: Result) -> list[Block]:
    blocks: list[Block] = []
    if result.faults:
        blocks.append(Table("", ["Broken rules"], [[fault] for fault in result.faults], shown=_ROWS))
        advice = "The figures below ignore them too: the line cannot be made and sold as it stands."
        blocks.append(Notice(findings.on_paper(result), advice, grave=True))
    blocks += what_to_do(result)
    if findings.stopped_early(result):
        blocks.append(Notice("The run stopped early.", result.stop_reason))
    return [*blocks, *findings.cautions(result)]


def _market(result: Result) -> list[Block]:
    market = result.market
    rivals = sorted(market.competitor_shares.items(), key=lambda rival: -rival[1])
    shares: list[tuple[str, float, Tone]] = [(offer.label, offer.share, "main") for offer in offers(result)]
    cut = len(rivals) if len(rivals) <= _RIVALS else _RIVALS - 1
    shares += [(f"Competitor: {name}", share, "rival") for name, share in rivals[:cut]]
    if rest := rivals[cut:]:
        shares.append((f"{len(rest):,} other competitors", sum(share for _, share in rest), "rival"))
    shares.append(("Buying nothing", market.none_share, "quiet"))
    unserved = sum(max(product.demand - product.volume, 0.0) for product in result.products) / market.size
    if unserved >= 5e-4:
        shares.append(("Demand left unserved", unserved, "loss"))
    title = f"Shares of a market of {number(market.size, digits=1)} units"
    return [Bars(title, [Bar(label, share, percent(share), tone) for label, share, tone in shares])]


def _designs(result: Result) -> list[Block]:
    shown = {offer.label: example for offer in offers(result) if (example := offer.example)}
    if not shown:
        return []
    products = list(shown.values())

    def values(heading: str, of: Callable[[ProductPlan], Mapping[str, float]]) -> list[list[str]]:
        rows = []
        for name in of(products[0]):
            row = [of(product)[name] for product in products]
            like = max(map(abs, row))
            rows.append([with_unit(name, result.units.get(name)), *(number(each, like) for each in row)])
        return [[heading], *rows] if rows else []

    rows = [
        [with_unit("Price", result.currency), *(amount(product.price) for product in products)],
        [with_unit("Unit materials", result.currency), *(amount(product.unit_cost) for product in products)],
        *values("Characteristics", lambda product: product.characteristics),
        *values("Design variables", lambda product: product.design),
    ]
    blocks: list[Block] = [*Table("Designs", ["", *shown], rows).in_parts()]
    if len(result.products) > SHORT_LINE:
        note = "Only the largest sellers are shown. Here and above, a group shows its best-selling design."
        blocks += [Text(note, aside=True), _every_product(result)]
    return blocks


def _every_product(result: Result) -> Table:
    groups, names = group_names(result), list(result.products[0].characteristics)[:5]
    most = max(product.volume for product in result.products)
    rows = [
        [
            str(index),
            groups.get(index, ""),
            amount(product.price),
            number(product.volume, most, 3),
            *(number(product.characteristics[name]) for name in names),
        ]
        for index, product in enumerate(result.products, 1)
    ]
    headers = ["Product", "Group", with_unit("Price", result.currency), "Units"]
    headers += [with_unit(name, result.units.get(name)) for name in names]
    return Table("Product by product", headers, rows, words=(0, 1), shown=6)


def _accounts(result: Result) -> list[Block]:
    like, left = findings.turnover(result), result.revenue
    bars = [Bar("Revenue", left, amount(left, like), total=True)]
    for name, cost in findings.cost_lines(result):
        if cost:
            bars.append(
                Bar(name, left - cost, amount(-cost, like), "loss" if cost > 0 else "gain", start=left)
            )
            left -= cost
    tone: Tone = "loss" if result.profit < 0 or result.faults else "gain"
    label = "Profit if no rule applied" if result.faults else "Profit"
    bars.append(Bar(label, result.profit, amount(result.profit, like), tone, total=True))
    return [Bars(with_unit("Revenue less each cost", result.currency), bars)]


def _plant(result: Result) -> list[Block]:
    present = {name: kind for name, kind in result.machines.items() if kind.capacity > 0 or kind.hours > 0}
    if not present:
        return []
    like, spread = findings.turnover(result), findings.is_spread(result)
    most = max(max(kind.capacity, kind.hours) for kind in present.values())
    loads = {name: kind.hours / kind.capacity for name, kind in present.items() if kind.capacity > 0}
    headers = ["Machine", "Owned", "Bought", "Hours used", "Hours available"]
    sums = ["Purchase", *["Charged to the period"] * spread, "Running cost"]
    rows = [
        [
            name,
            f"{kind.owned:,}",
            f"{kind.bought:,}",
            number(kind.hours, most),
            number(kind.capacity, most),
            *(amount(cost, like) for cost in (kind.outlay, *[kind.investment] * spread, kind.operating_cost)),
        ]
        for name, kind in present.items()
    ]
    bars = [Bar(name, load, percent(load)) for name, load in loads.items()]
    blocks: list[Block] = [
        Bars("Load: the part of its hours that each kind of machine works", bars, full=1.0),
        Table("The plant", headers + [with_unit(name, result.currency) for name in sums], rows, shown=_ROWS),
    ]
    if absent := [name for name in result.machines if name not in present]:
        blocks.append(Text(f"Considered, and not bought: {listed(absent, 12)}.", aside=True))
    return blocks + _routing(result)


def _routing(result: Result) -> list[Block]:
    """One row for each operation and machine, so that the table does not grow with the line."""
    steps: dict[tuple[str, str], dict[str, dict[int, Route]]] = {}
    for index, product in enumerate(result.products, 1):
        for route in product.routing:
            steps.setdefault((route.component, route.operation), {}).setdefault(route.machine, {})[index] = (
                route
            )
    if not steps:
        return []
    most, rows = max(kind.hours for kind in result.machines.values()), []
    volume = sum(product.volume for product in result.products)
    for (component, operation), machines in steps.items():
        rows.append([f"{component}: {operation}"])
        for machine, routes in machines.items():
            units = sum(route.units for route in routes.values())
            hours = sum(route.hours for route in routes.values())
            rows.append([machine, naming(result, routes), number(units, volume, 3), number(hours, most)])
    return [Table("Routing", ["Operation and machine", "For", "Parts", "Hours"], rows, (0, 1), 2 * _ROWS)]


def _fits(result: Result) -> list[Block]:
    if not any(product.routing for product in result.products):
        return []
    like, rows = findings.turnover(result), []
    priced = {(index, fit.machine) for fit in result.compromises for index in fit.products}
    for fit in sorted(result.compromises, key=lambda fit: -fit.gain):
        rows.append([capital(naming(result, fit.products)), fit.machine, amount(fit.gain, like)])
    unpriced: dict[str, list[int]] = {}
    for index, product in enumerate(result.products, 1):
        for machine in product.fitted_to:
            if (index, machine) not in priced and product.volume > 0:
                unpriced.setdefault(machine, []).append(index)
    rows += [
        [capital(naming(result, indices)), machine, "not measured"] for machine, indices in unpriced.items()
    ]
    if not rows:
        return [Text("No design is held at the limit of a machine.")]
    return [
        Text(
            "These designs stop at a machine's limit, so that the machine can make them. The gain is this "
            "plan's profit less that of a plan made without the fit. Gains of different fits do not add up."
        ),
        Table("", ["Design", "Fitted to", with_unit("Gain", result.currency)], rows, (0, 1), _ROWS),
    ]


def _limits(result: Result) -> list[Block]:
    held: dict[tuple[str, str], list[int]] = {}
    for index, product in enumerate(result.products, 1):
        if product.volume > 0:
            for rule in product.binding_rules.items():
                held.setdefault(rule, []).append(index)
    blocks: list[Block] = []
    if held:
        ranked = sorted(held.items(), key=lambda rule: -len(rule[1]))
        rows = [[name, text, naming(result, indices)] for (name, text), indices in ranked]
        blocks.append(Table("Binding rules", ["Rule", "It says", "It binds"], rows, (0, 1, 2), _ROWS))
    elif result.method != "evaluate":
        blocks.append(Text("No rule binds a design."))
    values = {
        name: (kind.hour_value, kind.relaxed_hour_value)
        for name, kind in result.machines.items()
        if kind.hour_value is not None or kind.relaxed_hour_value is not None
    }
    if values:
        like = max(abs(value or 0.0) for pair in values.values() for value in pair)
        rows = [
            [name, *(MISSING if value is None else amount(value, like) for value in pair)]
            for name, pair in values.items()
        ]
        title = with_unit("What one more machine hour would add to the profit", result.currency)
        blocks += [
            Table(title, ["Machine", "With this purchase", "With fractional machines"], rows, shown=_ROWS),
            Text(
                "An hour is worth nothing on a machine with time to spare. A value holds for small changes "
                f"only. It is {MISSING} where that plant lacks the machine, or the run did not settle it.",
                aside=True,
            ),
        ]
    elif any(kind.hours for kind in result.machines.values()):
        blocks.append(Text("This run did not measure what one more machine hour is worth.", aside=True))
    return blocks


def _run(result: Result) -> list[Block]:
    convergence = result.convergence
    effort = f"The run took {number(result.seconds, digits=2)} s"
    if convergence.rounds:
        effort += f", for {counted(convergence.rounds, 'round')} in {counted(convergence.trials, 'trial')}"
    blocks: list[Block] = [Text(f"{findings.method(result)} {result.stop_reason}")]
    if relaxed := findings.relaxed_profit(result):
        blocks.append(Text(relaxed))
    if result.method != "evaluate":
        blocks.append(Text("This is the most profitable plan that the run found. A better one may exist."))
    if result.stage_profits:
        note = "A stage that relaxes a rule, such as whole machines, can show more than a real plan earns."
        blocks += [findings.stage_table(result), Text(note, aside=True)]
    blocks += _convergence(result)
    return [*blocks, Text(f"{effort} (method {result.method}, seed {result.seed}).", aside=True)]


def _convergence(result: Result) -> list[Block]:
    records = enumerate(result.convergence.path, 1)
    path = [(index, record) for index, record in records if math.isfinite(record.gap + record.profit)]
    if not path:
        return []
    stages = [
        f"{stage} (from {next(rounds)[0]:,})"
        for stage, rounds in groupby(path, key=lambda each: each[1].stage)
    ]
    return [
        plot(
            "Disagreement between the departments",
            "Round",
            [(index, record.gap) for index, record in path],
            logarithmic=True,
            level=(result.convergence.tolerance, "tolerance"),
        ),
        plot(
            with_unit("Estimated profit", result.currency),
            "Round",
            [(index, record.profit) for index, record in path],
            level=(result.profit, "this plan"),
        ),
        Text(
            f"These are the rounds that led to this plan. Their stages: {listed(stages)}. The disagreement "
            "jumps when a new line or purchase is tried. Until it is small, the profit is only an estimate.",
            aside=True,
        ),
    ]
