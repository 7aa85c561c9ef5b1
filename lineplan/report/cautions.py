"""What a planner should know before acting on one plan."""

from __future__ import annotations

from typing import TYPE_CHECKING

from lineplan.report.blocks import Notice
from lineplan.report.offers import naming, unmade
from lineplan.report.wording import capital, counted, listed, product_list, trimmed

if TYPE_CHECKING:
    from lineplan.result import Result


NEAR_COPY_RISK = (
    "Logit demand gives each copy a share of its own, which real buyers may not, so the profit may be "
    "overstated."
)
NEAR_COPY_ADVICE = (
    f"{NEAR_COPY_RISK} To keep products distinct, set min_distance = 0.2 or so in marketing.toml; the "
    "distance is measured in surveyed ranges."
)
EDGE_RISK = "The survey says nothing of buyers beyond that, so a wider one might change the plan."

_EDGES = 4  # sentences


def warnings(result: Result) -> list[Notice]:
    """These come before the plan itself."""
    notices = [Notice("Warning:", warning, grave=True) for warning in result.warnings]
    if given := premises(result):
        notices.append(Notice("What if.", f"These figures take it as given that {listed(given, 12)}."))
    if not result.explained:
        text = (
            "The plan is checked, but this copy was written before the side searches. They work out the "
            "case for the purchase, what each limit and fit is worth and any forecast, and then "
            "replace this copy."
        )
        notices.append(Notice("This is a first copy.", text))
    return notices


def premises(result: Result) -> list[str]:
    """What was changed or held for this run, and is not in the study's files."""
    given = []
    for change in result.changes:
        value = change.value if isinstance(change.value, str) else trimmed(change.value, 6)
        match change.path:
            case ["existing", name, "may_drop"] if value in ("false", "true"):  # as the page holds it
                given.append(f"{name} stays on sale" if value == "false" else f"{name} is retired")
            case ["products", product, *_, name]:
                given.append(f"product {product}'s {name} is {value}")
            case ["competitors" | "existing", product, name]:
                given.append(f"{product}'s {name} is {value}")
            case path:
                given.append(f"{'.'.join(path)} is {value}")
    return given + [
        f"the number of {name} bought is {count:,}" for name, count in result.held_purchase.items()
    ]


def cautions(result: Result) -> list[Notice]:
    notices = []
    if result.profit < 0 and not result.faults:
        notices.append(Notice("This plan loses money.", "Its costs are more than its revenue."))
    if result.near_copies:
        advice = NEAR_COPY_RISK if result.market.min_distance else NEAR_COPY_ADVICE
        notices.append(_near_copies(result.near_copies, advice))
    if edges := survey_edges(result):
        shown = edges if len(edges) <= _EDGES else [*edges[:_EDGES], "The rest are in products.csv."]
        notices.append(Notice("The line is at the edge of the survey.", " ".join([*shown, EDGE_RISK])))
    if idle := unmade(result):
        which = capital(product_list(idle)) + (" is" if len(idle) == 1 else " are")
        verdict = "not made" if result.method == "evaluate" or result.faults else "not worth making"
        notices.append(Notice(f"{which} {verdict}.", "The volume is 0, so no revenue or cost is counted."))
    return notices


def survey_edges(result: Result) -> list[str]:
    """A sentence for each set of products that share edges, with prices first."""
    at: dict[tuple[str, str], list[int]] = {}
    for number, product in enumerate(result.products, 1):
        for edge in product.at_edge.items() if product.volume > 0 else ():
            at.setdefault(edge, []).append(number)
    shared: dict[tuple[int, ...], list[str]] = {}
    for (name, end), numbers in sorted(at.items(), key=lambda edge: edge[0][0] != "price"):
        shared.setdefault(tuple(numbers), []).append(f"the {end} {name}")
    return [
        f"{capital(naming(result, which))} {'has' if len(which) == 1 else 'have'} {listed(edges)} surveyed."
        for which, edges in shared.items()
    ]


def _near_copies(groups: list[list[int]], advice: str) -> Notice:
    copies = sum(map(len, groups))
    if copies > 8:
        which = f"{copies:,} products are near-copies of {counted(len(groups), 'design')}."
    else:
        first, *others = (product_list(group, 8) for group in groups)
        which = f"{capital(first)} are near-copies." + "".join(f" So are {other}." for other in others)
    return Notice(which, advice)
