"""A study of tins that solves in a moment, and its variations.

A variation is a dict with an entry for each file that it changes. Tables merge, and None takes a key away.
"""

import atexit
import json
import shutil
import tempfile
from functools import cache, reduce
from pathlib import Path

import numpy as np

from referee import Study, judge
from solving.solving_tools import search_here, solve_here

DRAW = {"seconds": "600/machine.speed + 0.2*height", "requires": ["width <= machine.bed_width"]}
RATES = {"machine_rate": 20, "operator_rate": 25}
TINS = {
    "study": {"format": 1, "name": "Tins", "products": 2, "currency": "EUR"},
    "survey": {"litres": [1, 2, 3], "price": [4, 7, 10, 13]},
    "marketing": {
        "market_size": 200_000,
        "categorical": {"finish": "matt"},
        "competitors": [{"name": "Rival", "litres": 2, "finish": "matt", "price": 9}],
    },
    "manufacturing": {"hours_per_machine": 800},
    "machines": {
        "Old": {"purchase_cost": 90_000, "owned": 1, **RATES, "speed": 10, "bed_width": 11},
        "New": {"purchase_cost": 50_000, "owned": 0, **RATES, "speed": 20, "bed_width": 20},
    },
    "engineering": {
        "parameters": {"sheet_price": 0.002},
        "variables": {"width": {"min": 7, "max": 18}, "height": {"min": 6, "max": 30}},
        "definitions": {"area": "2*width^2 + 4*width*height"},
        "characteristics": {"litres": "width^2 * height / 1000"},
        "constraints": {"stands_firm": "height <= 2 * width"},
        "components": {
            "body": {"per_product": 1, "material_cost": "sheet_price * area", "operations": {"draw": DRAW}}
        },
    },
}


def market(**keys):
    return {"marketing": keys}


def plant(**keys):
    return {"manufacturing": keys}


def machine(name, **columns):
    return {"machines": {name: columns}}


def design(**tables):
    return {"engineering": tables}


def part(name, **keys):
    return design(components={name: keys})


def products(count):
    return {"study": {"products": count}}


def existing(name, litres, price, unit_cost, **more):
    return {"name": name, "litres": litres, "finish": "matt", "price": price, "unit_cost": unit_cost, **more}


def lid(tooling_cost, **keys):
    """A part that tins of one width share."""
    stamp = {"seconds": "60/machine.speed", "tooling_cost": tooling_cost}
    keys = {"defined_by": ["width"], "operations": {"stamp": stamp}, **keys}
    return part("lid", per_product=1, material_cost="0.001 * width^2", **keys)


NO_PLANT = {"manufacturing": None, "machines": None, **part("body", operations=None)}
ONE_MACHINE = {"machines": {"New": None, "Old": {"owned": 9, "bed_width": 20, "max_bought": 0}}}
FINISHES = {
    **market(categorical=None),
    **design(
        options={"finish": {"matt": {"cost": 0.1}, "gloss": {"cost": 0.9}}},
        components={"coat": {"per_product": 1, "material_cost": "finish.cost"}},
    ),
}
FUTURES = market(scenarios={"slump": {"weight": 1, "market_size": 80_000}, "boom": {"weight": 2}})


def merged(base, change):
    if not isinstance(change, dict):
        return change
    base = base if isinstance(base, dict) else {}
    whole = {**base, **{key: merged(base.get(key), value) for key, value in change.items()}}
    return {key: value for key, value in whole.items() if value is not None}


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f'"{key}" = {_toml(item)}' for key, item in value.items()) + "}"
    return f"[{', '.join(map(_toml, value))}]" if isinstance(value, list) else json.dumps(value)


def _csv(rows):
    headings = list(dict.fromkeys(heading for row in rows for heading in row))
    lines = [headings, *([str(row.get(heading, "")) for heading in headings] for row in rows)]
    return "".join(",".join(line) + "\n" for line in lines)


def _respondents(survey, count=30):
    """A third each want a small, a middling and a large tin. The survey's units do not change the worths."""
    random = np.random.default_rng(0)
    for number in range(count):
        ideal, thrift = 1.2 + 0.8 * (number % 3) + random.normal(0, 0.1), random.uniform(0.55, 0.9)
        worths = {
            "litres": -3.0 * (np.array([1, 2, 3]) - ideal) ** 2,
            "price": -thrift * np.array([-4.0, -1.5, 1.5, 5.5]),
        }
        yield {
            "respondent": number,
            **{
                f"{name}:{level}": round(worth, 3)
                for name, levels in survey.items()
                for level, worth in zip(levels, worths[name].tolist(), strict=True)
            },
            "finish:matt": 0,
            "finish:gloss": round(random.normal(0.3 * (number % 3), 0.8), 3),
            "none": round(random.normal(-0.5, 0.4), 3),
        }


@cache
def _root():
    root = tempfile.mkdtemp(prefix="tins-")
    atexit.register(shutil.rmtree, root, ignore_errors=True)
    return root


@cache
def _written(text):
    files, folder = json.loads(text), Path(tempfile.mkdtemp(dir=_root()))
    (folder / "partworths.csv").write_text(_csv(list(_respondents(files.pop("survey")))))
    if machines := files.pop("machines", None):
        (folder / "machines.csv").write_text(_csv([{"name": name, **row} for name, row in machines.items()]))
    for name, content in files.items():
        if "." in name:
            (folder / name).write_text(_csv(content))
        else:
            lines = (f"{key} = {_toml(value)}\n" for key, value in content.items())
            (folder / f"{name}.toml").write_text("".join(lines))
    return folder


def tins(*variations):
    """The study's folder, which other tests share."""
    return _written(json.dumps(reduce(merged, variations, TINS)))


def verdict(folder, result):
    return judge(Study(folder, result.case), json.loads(result.to_json()))


@cache
def _judged(solve, folder, effort="quick", **options):
    result = solve(folder, effort=effort, **options)
    assert verdict(folder, result)["faults"] == []
    return result


def best(*variations, **options):
    """The plan found, which the referee has accepted."""
    return _judged(search_here, tins(*variations), **options)


def explained(*variations, **options):
    """Likewise, of a whole run."""
    return _judged(solve_here, tins(*variations), **options)


def made(result):
    return [product for product in result.products if product.volume > 0]
