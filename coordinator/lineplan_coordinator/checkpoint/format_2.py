"""Format 2 of a checkpoint's progress.

The quoted keys are the format; the Python names beside them may change.
"""

from typing import Any, TypeAlias

import numpy as np

from lineplan_coordinator.admm.step import State
from lineplan_coordinator.events import Entry
from lineplan_coordinator.line.designs import Designs
from lineplan_coordinator.line.plan import Plan
from lineplan_coordinator.line.problem import Problem
from lineplan_coordinator.line.trial import Terms, Trial
from lineplan_coordinator.search.progress import Compromise, Easing, Findings, Level, Progress, Purchase
from lineplan_protocol.operations.manufacturing import PlantVerdict
from lineplan_protocol.operations.marketing import MarketVerdict

Document: TypeAlias = dict[str, Any]

_POOLS = {"relaxed": Level.RELAXED, "whole_machines": Level.WHOLE_MACHINES, "rounded": Level.ROUNDED}


def written(progress: Progress) -> Document:
    findings = progress.findings
    return {
        "stage": progress.stage,
        "steps": progress.steps,
        "trials": progress.trials,
        "catalogue": progress.catalogue and _designs(progress.catalogue),
        "pools": {name: list(map(_trial, progress.pools[level])) for name, level in _POOLS.items()},
        "starts": progress.starts,
        "best_start": progress.best_start and _trial(progress.best_start),
        "restarts": progress.restarts,
        "earlier": list(map(_trial, progress.earlier)),
        "widened": progress.widened,
        "plan": progress.plan and _plan(progress.plan),
        "source": progress.source and _trial(progress.source),
        "purchases": [
            {"bought": p.bought, "outlay": p.outlay, "profit": p.profit} for p in progress.purchases
        ],
        "faults": progress.faults,
        "shortfall": progress.shortfall,
        "findings": findings
        and {
            "compromises": [
                {"products": c.products, "machine": c.machine, "gain": c.gain} for c in findings.compromises
            ],
            "easings": [{"limit": e.limit, "gain": e.gain, "needed": e.needed} for e in findings.easings],
            "profit_buying_nothing": findings.profit_buying_nothing,
            "profit_counted_once": findings.profit_counted_once,
            "why_nothing": findings.why_nothing,
            "plan_buying_nothing": findings.plan_buying_nothing and _plan(findings.plan_buying_nothing),
        },
        "revisions": progress.revisions,
        "relaxed_profit": progress.relaxed_profit,
        "stage_profits": progress.stage_profits,
        "history": [
            [e.stage, e.trial, e.parent, e.round, e.profit, e.gap, e.dual_residual] for e in progress.history
        ],
    }


def read(stored: Document, problem: Problem) -> Progress:
    findings = stored["findings"]
    return Progress(
        stage=stored["stage"],
        steps=stored["steps"],
        trials=stored["trials"],
        catalogue=stored["catalogue"] and _read_designs(stored["catalogue"]),
        pools={level: list(map(_read_trial, stored["pools"][name])) for name, level in _POOLS.items()},
        starts=stored["starts"],
        best_start=stored["best_start"] and _read_trial(stored["best_start"]),
        restarts=stored["restarts"],
        earlier=list(map(_read_trial, stored["earlier"])),
        widened=stored["widened"],
        plan=stored["plan"] and _read_plan(stored["plan"], problem),
        source=stored["source"] and _read_trial(stored["source"]),
        purchases=[
            Purchase(bought=p["bought"], outlay=p["outlay"], profit=p["profit"]) for p in stored["purchases"]
        ],
        faults=stored["faults"],
        shortfall=stored["shortfall"],
        findings=findings
        and Findings(
            compromises=[
                Compromise(products=c["products"], machine=c["machine"], gain=c["gain"])
                for c in findings["compromises"]
            ],
            easings=[
                Easing(limit=e["limit"], gain=e["gain"], needed=e["needed"]) for e in findings["easings"]
            ],
            profit_buying_nothing=findings["profit_buying_nothing"],
            profit_counted_once=findings["profit_counted_once"],
            why_nothing=findings["why_nothing"],
            plan_buying_nothing=findings["plan_buying_nothing"]
            and _read_plan(findings["plan_buying_nothing"], problem),
        ),
        revisions=stored["revisions"],
        relaxed_profit=stored["relaxed_profit"],
        stage_profits=stored["stage_profits"],
        history=[
            Entry(
                stage=stage,
                trial=trial,
                parent=parent,
                round=number,
                profit=profit,
                gap=gap,
                dual_residual=dual,
            )
            for stage, trial, parent, number, profit, gap, dual in stored["history"]
        ],
    )


# For each kind of record that is stored field by field: the stored key, and the Python name.
_DESIGNS = {
    "memory": "memory",
    "characteristics": "characteristics",
    "unit_costs": "unit_costs",
    "own_costs": "own_costs",
    "hours": "hours",
    "untooled": "untooled",
    "absent": "absent",
    "defining": "defining",
    "kinds": "kinds",
}
_STATE = {
    "values": "values",
    "multipliers": "multipliers",
    "weights": "weights",
    "scales": "scales",
    "money": "money",
    "boosts": "boosts",
    "memory": "memory",
    "notes": "notes",
    "objective": "objective",
    "gap": "gap",
    "dual_residual": "dual_residual",
    "misfit": "misfit",
    "status": "status",
    "rounds": "rounds",
}
_TERMS = {
    "fewest": "fewest",
    "most": "most",
    "withdrawn": "withdrawn",
    "retired": "retired",
    "rounded": "rounded",
    "prices": "prices",
}
_TRIAL = {
    "number": "number",
    "parent": "parent",
    "origin": "origin",
    "explored": "explored",
    "branched": "branched",
}
_PLAN = {
    "designs": "designs",
    "prices": "prices",
    "retired": "retired",
    "bought": "bought",
    "volumes": "volumes",
    "units": "units",
    "bought_in": "bought_in",
    "characteristics": "characteristics",
    "unit_costs": "unit_costs",
    "extra_costs": "extra_costs",
    "hours": "hours",
    "binding": "binding",
    "bent": "bent",
    "tooling": "tooling",
    "own_costs": "own_costs",
    "faults": "faults",
}


def _keyed(record: object, names: dict[str, str]) -> Document:
    return {key: getattr(record, name) for key, name in names.items()}


def _named(stored: Document, names: dict[str, str]) -> dict[str, Any]:
    return {name: stored[key] for key, name in names.items()}


def _designs(designs: Designs) -> Document:
    return _keyed(designs, _DESIGNS)


def _read_designs(stored: Document) -> Designs:
    return Designs(**_named(stored, _DESIGNS))


def _trial(trial: Trial) -> Document:
    terms = _keyed(trial.terms, _TERMS) | {"ties": trial.terms.ties}
    return _keyed(trial, _TRIAL) | {
        "state": _keyed(trial.state, _STATE),
        "terms": terms,
        "start": _designs(trial.start),
    }


def _read_trial(stored: Document) -> Trial:
    terms = Terms(**_named(stored["terms"], _TERMS), ties=stored["terms"]["ties"].astype(np.intp))
    return Trial(
        State(**_named(stored["state"], _STATE)),
        terms,
        _read_designs(stored["start"]),
        **_named(stored, _TRIAL),
    )


def _plan(plan: Plan) -> Document:
    """The departments' verdicts are stored as the wire carries them."""
    return _keyed(plan, _PLAN) | {
        "variants": plan.variants,
        "market": plan.market.payload(),
        "plant": plan.plant.payload(),
    }


def _read_plan(stored: Document, problem: Problem) -> Plan:
    sizes = problem.marketing.sizes
    return Plan(
        **_named(stored, _PLAN),
        variants=stored["variants"].astype(np.intp),
        market=MarketVerdict.read(stored["market"], dict(sizes)),
        plant=PlantVerdict.read(stored["plant"], dict(sizes)),
        chances=problem.chances,
    )
