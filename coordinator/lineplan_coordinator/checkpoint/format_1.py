"""Migrating the progress of a format 1 checkpoint to format 2."""

import numpy as np

from lineplan_coordinator.checkpoint.format_2 import Document
from lineplan_coordinator.line.problem import Problem
from lineplan_protocol.department import Array

# What format 1 did not store. Its runs had no least distance unless the study set one, and go on that way.
SETTINGS: Document = {"effort": "normal", "min_distance": None, "default_distance": 0.0, "changes": {}}


def migrated(stored: Document, problem: Problem) -> Document:
    relaxed, whole = ([_trial(trial, problem) for trial in stored[name]] for name in ("relaxed", "whole"))
    catalogue, stage = stored["catalogue"], stored["stage"]
    findings: Document = {
        "easings": [],
        "profit_buying_nothing": None,
        "profit_counted_once": None,
        "why_nothing": "",
        "plan_buying_nothing": None,
    }
    return {
        **{
            key: stored[key]
            for key in (
                "stage",
                "steps",
                "trials",
                "widened",
                "faults",
                "relaxed_profit",
                "stage_profits",
                "history",
            )
        },
        "catalogue": catalogue
        and _designs(
            catalogue["memory"], catalogue["outputs"], catalogue["hours"], catalogue["kinds"], problem
        ),
        "pools": {"relaxed": relaxed, "whole_machines": whole, "rounded": []},
        "starts": [],
        "best_start": next(iter(whole or relaxed), None),  # where the paper's method kept its one trial
        "restarts": 0,
        "earlier": [],
        "plan": stored["plan"] and _plan(stored["plan"], problem),
        "source": stored["source"] and _trial(stored["source"], problem),
        "purchases": [],
        "shortfall": 0.0,
        "findings": {**findings, "compromises": stored["compromises"]} if stage == "done" else None,
        "revisions": 0,
    }


def _designs(memory: Array, outputs: Array, hours: Array, kinds: Array, problem: Problem) -> Document:
    count, sizes = len(kinds), problem.engineering.sizes
    return {
        "memory": memory,
        "characteristics": outputs[:, :-1],
        "unit_costs": outputs[:, -1],
        "own_costs": np.zeros(count),
        "hours": hours,
        "untooled": np.zeros((count, sizes["O"])),
        "absent": np.zeros((count, sizes["P"])),
        "defining": np.zeros((count, 0)),
        "kinds": kinds,
    }


def _trial(stored: Document, problem: Problem) -> Document:
    state, products = stored["state"], problem.products
    memory, terms = dict(state["memory"]), state["terms"]
    bought, hour_values, hour_premiums = memory.pop("manufacturing")
    if problem.marketing.revision > 1:
        flat = memory["marketing"].ravel()
        memory["marketing"] = np.pad(flat, (0, max(problem.market.memory_size - len(flat), 0)))[None, None]
    now = problem.columns(problem.by_product(state["values"]))
    volumes, hours = now.volumes, now.hours[:, 0]
    per_unit = np.where(
        volumes > 0, hours / np.maximum(volumes, 1e-300), hours.sum(axis=0) / max(volumes.sum(), 1e-300)
    )
    outputs = np.column_stack([now.characteristics, now.unit_costs])
    notes = {
        "bought": bought,
        "hour_values": hour_values[None],
        "hour_premiums": hour_premiums[None],
        "own_costs": np.zeros(products),
    }
    return {
        **{key: stored[key] for key in ("number", "parent", "explored")},
        "origin": 0,
        "branched": stored["equipped"],
        "state": {**state, "memory": memory, "notes": notes, "status": 0},
        "terms": {
            "fewest": terms["manufacturing"]["fewest"],
            "most": np.minimum(
                terms["manufacturing"]["most"],
                np.maximum(problem.purchase_bounds[1], terms["manufacturing"]["fewest"]),
            ),
            "withdrawn": terms.get("marketing", {}).get("withdrawn", np.zeros(products)),
            "retired": np.zeros(0),
            "ties": np.zeros((products, 0)),
            "rounded": False,
            "prices": None,
        },
        "start": _designs(memory["engineering"], outputs, per_unit, problem.product.kinds, problem),
    }


def _plan(stored: Document, problem: Problem) -> Document:
    products, parts, made = problem.products, len(problem.tooling.parts), stored["volumes"] > 0
    return {
        **{
            key: stored[key]
            for key in ("designs", "prices", "bought", "binding", "bent", "own_costs", "faults")
        },
        **{key: stored[key][None] for key in ("volumes", "units", "hours")},
        "retired": np.zeros(0),
        "bought_in": np.zeros((1, products, parts)),
        "characteristics": stored["outputs"][:, :-1],
        "unit_costs": stored["outputs"][:, -1],
        "extra_costs": np.zeros((1, products)),
        "variants": np.repeat(np.arange(products)[:, None], parts, axis=1),
        "tooling": stored["tooling"] * made / max(made.sum(), 1),
        "market": {"faults": [], **{key: stored[key] for key in ("demand", "others", "revenue")}},
        "plant": {"faults": [], **{key: stored[key] for key in ("outlay", "investment", "operating")}},
    }
