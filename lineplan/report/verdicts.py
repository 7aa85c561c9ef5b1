"""What there is to say about a comparison or a sweep. The page and the terminal share these words."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import pairwise
from typing import TYPE_CHECKING

from lineplan.report import estimates, findings
from lineplan.report.blocks import Notice, Table
from lineplan.report.cautions import EDGE_RISK, NEAR_COPY_ADVICE, survey_edges
from lineplan.report.wording import amount, capital, counted, listed, percent, signed, with_unit

if TYPE_CHECKING:
    from lineplan.comparison import Comparison, Sweep
    from lineplan.result import Result


def best_case(comparison: Comparison) -> str | None:
    """The most profitable case that is a plan at all."""
    profits = {name: result.profit for name, result in comparison.results.items() if not result.faults}
    return max(profits, key=profits.__getitem__, default=None)


def comparison_headline(comparison: Comparison) -> str:
    best = best_case(comparison)
    if best is None:
        return "No case has a feasible plan."
    result = comparison.results[best]
    if sum(not other.faults for other in comparison.results.values()) == 1:
        return f'Case "{best}" is the only one with a plan, for {findings.earnings(result)}.'
    return f'Case "{best}" does best, with {findings.earnings(result)}.'


def margin(comparison: Comparison) -> str | None:
    """How far the best case leads the next, and where the lead comes from."""
    ranked = [(name, result) for name, result in comparison.results.items() if not result.faults]
    ranked.sort(key=lambda named: -named[1].profit)
    if len(ranked) < 2:
        return None
    (_, best), (name, other) = ranked[:2]

    def change(difference: float) -> str:
        return f"{findings.sum_of_money(best, abs(difference))} {'lower' if difference < 0 else 'higher'}"

    lead = best.profit - other.profit
    opening = "On the survey's table, it does" if best.forecast else "That is"
    text = (
        f'{opening} {findings.sum_of_money(best, lead)} better than the next case, "{name}": revenue is '
        f"{change(best.revenue - other.revenue)} and cost is {change(best.cost - other.cost)}."
    )
    if lead <= findings.SEARCH_ERROR * abs(best.profit):
        text += " A lead of under 0.1% is within the search's error, so take the two as equal."
    return text


def comparison_cautions(comparison: Comparison) -> list[Notice]:
    return shared_cautions(
        {f'case "{name}"': result for name, result in comparison.results.items()},
        {f'case "{name}"': reason for name, reason in comparison.failures.items()},
    )


def sweep_headline(sweep: Sweep) -> str:
    if not sweep.results:
        return "No size of line has a plan."
    size = sweep.recommended
    noun = "new product" if sweep.results[size].existing else "product"
    line = f"A line of {counted(size, noun)}" if size else "Adding no new product"
    return f"{line} is recommended, for {findings.earnings(sweep.results[size])}."


def sweep_reason(sweep: Sweep) -> str:
    if len(sweep.results) == 1:
        return "It is the only size with a plan."
    chosen = sweep.results[sweep.recommended]
    size, best = max(sweep.results.items(), key=lambda sized: sized[1].profit)
    if best is chosen:
        return f"It does best of the {len(sweep.results):,} sizes that have a plan."
    return (
        f"A line of {size:,} does better by only {findings.sum_of_money(best, best.profit - chosen.profit)}. "
        "A gain of under 0.1% is within the search's error, so the shorter line is preferred."
    )


def sweep_cautions(sweep: Sweep) -> list[Notice]:
    notices = _edges(sweep) if sweep.results else []
    plans = sweep.results.values()
    if any(plan.products for plan in plans) and not any(plan.costs.tooling for plan in plans):
        notices.append(
            Notice(
                "No line here pays for tooling.",
                "Without tooling costs or set-up time, more products nearly always earn more. Give the "
                "operations in engineering.toml their tooling_cost and setup_hours, if they have none.",
            )
        )
    return notices + shared_cautions(
        {f"the line of {size:,}": result for size, result in sweep.results.items()},
        {f"the line of {size:,}": reason for size, reason in sweep.failures.items()},
    )


def _edges(sweep: Sweep) -> list[Notice]:
    title, notices = "The recommendation is at the edge of the sweep.", []
    shortest, longest = min(sweep.results), max(sweep.results)
    if sweep.recommended == longest:
        advice = f"A line of more than {longest:,} may earn more: sweep further."
        notices.append(Notice(title, advice))
    elif sweep.results[longest].profit > max(
        sweep.results[size].profit for size in sweep.results if size < longest
    ):
        advice = f"The line of {longest:,} earns the most, if barely, and a longer one may earn more."
        notices.append(Notice("The highest profit is at the edge of the sweep.", advice))
    if sweep.recommended == shortest and (0 if sweep.results[shortest].existing else 1) < shortest < longest:
        advice = f"A line of fewer than {shortest:,} may earn as much: start the sweep lower."
        notices.append(Notice(title, advice))
    return notices


def shared_cautions(results: Mapping[str, Result], failures: Mapping[str, str]) -> list[Notice]:
    notices = [
        Notice(
            f"{capital(name)} is not a feasible plan.", f"It breaks: {listed(result.faults, 4)}", grave=True
        )
        for name, result in results.items()
        if result.faults
    ]
    by_reason: dict[str, list[str]] = {}
    for name, reason in failures.items():
        by_reason.setdefault(reason, []).append(name)
    notices += [
        Notice(f"There is no plan for {listed(names, 4)}.", reason, grave=True)
        for reason, names in by_reason.items()
    ]
    warned: dict[str, list[str]] = {}
    for name, result in results.items():
        for warning in result.warnings:
            warned.setdefault(warning, []).append(name)
    notices += [
        Notice(
            "Warning:" if len(names) == len(results) else f"Warning for {listed(names, 4)}:", text, grave=True
        )
        for text, names in warned.items()
    ]
    if early := [name for name, result in results.items() if findings.stopped_early(result)]:
        advice = "A full run may earn more, and change the ranking."
        notices.append(Notice(f"The run stopped early for {listed(early, 4)}.", advice))
    if copied := [name for name, result in results.items() if result.near_copies]:
        notices.append(Notice(f"There are near-copies in {listed(copied, 4)}.", NEAR_COPY_ADVICE))
    if edged := [name for name, result in results.items() if survey_edges(result)]:
        where = "every plan" if len(edged) == len(results) > 1 else listed(edged, 4)
        notices.append(
            Notice(f"A price or characteristic is at the edge of the survey in {where}.", EDGE_RISK)
        )
    return notices


def steps(sweep: Sweep) -> dict[int, float]:
    """What each size earns over the size before it."""
    profits = {size: result.profit for size, result in sweep.results.items()}
    return {size: profits[size] - profits[before] for before, size in pairwise(profits)}


def ranking(first: str, results: Mapping[str, Result], change: str, changes: Mapping[str, float]) -> Table:
    """One row for each plan."""
    like = max(map(findings.turnover, results.values()))
    plant = any(result.machines for result in results.values())
    rows = [
        [
            name,
            amount(result.profit, like),
            signed(changes[name], like) if name in changes else "",
            amount(result.revenue, like),
            amount(result.cost, like),
            percent(findings.market_share(result)),
            *[f"{findings.machines_bought(result):,}"] * plant,
        ]
        for name, result in results.items()
    ]
    profit = with_unit("Profit", next(iter(results.values())).currency)
    headers = [first, profit, change, "Revenue", "Cost", "Share", *["Machines bought"] * plant]
    return Table("", headers, rows)


def forecasts(first: str, results: Mapping[str, Result]) -> Table:
    """One row for each plan that has a forecast."""
    rows = [
        [name, estimates.rounded(profit)[0], estimates.span(profit)]
        for name, result in results.items()
        for profit in ([result.forecast.profit] if result.forecast else [])
    ]
    currency = next((result.currency for result in results.values()), "")
    return Table("", [first, with_unit("Forecast profit", currency), "90% range"], rows)


def case_ranking(comparison: Comparison) -> Table:
    best, results = best_case(comparison), comparison.results
    behind = {
        name: result.profit - results[best].profit
        for name, result in results.items()
        if best is not None and name != best and not result.faults
    }
    return ranking("Case", results, "Against best", behind)


def size_ranking(sweep: Sweep) -> Table:
    results = {f"{size:,}": result for size, result in sweep.results.items()}
    return ranking("Products", results, "Change", {f"{size:,}": gain for size, gain in steps(sweep).items()})
