"""How the run went: why it stopped, how sure the search is, and its convergence."""

from __future__ import annotations

import math
from itertools import groupby
from typing import TYPE_CHECKING

from lineplan.report import findings
from lineplan.report.blocks import Block, Text
from lineplan.report.charts import plot
from lineplan.report.wording import counted, listed, number, trimmed, with_unit

if TYPE_CHECKING:
    from lineplan.result import Result


def search_blocks(result: Result) -> list[Block]:
    convergence = result.convergence
    effort = f"The run took {number(result.seconds, digits=2)} s"
    if convergence.rounds:
        effort += f", for {counted(convergence.rounds, 'round')} in {counted(convergence.trials, 'trial')}"
    blocks: list[Block] = [Text(f"{findings.method(result)} {result.stop_reason}")]
    if relaxed := findings.relaxed_profit(result):
        blocks.append(Text(relaxed))
    if result.method != "evaluate":
        caveat = "This is the most profitable plan that the run found. A better one may exist."
        blocks.append(Text(f"{caveat} {findings.starts(result) or ''}".rstrip()))
        if result.market.min_distance and len(result.products) + len(result.existing) > 1:
            distance = trimmed(result.market.min_distance)
            text = f"Products were kept at least {distance} apart (min_distance), in surveyed ranges."
            blocks.append(Text(text, aside=True))
    if result.stage_profits:
        note = "A stage that relaxes a rule, such as whole machines, can show more than a real plan earns."
        blocks += [findings.stage_table(result), Text(note, aside=True)]
    blocks += _convergence(result)
    settings = f"method {result.method}, seed {result.seed}"
    if result.effort != "normal":
        settings += f", effort {result.effort}"
    return [*blocks, Text(f"{effort} ({settings}).", aside=True)]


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
