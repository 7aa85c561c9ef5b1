"""Draws a study: one of the kinds, with a synthetic market and a plant sized to it."""

from pathlib import Path

import numpy as np
from study_files import rounded, write_table, write_toml

from referee import Study
from small_studies.designs import combinations_of, listed_values
from small_studies.kinds import KINDS

RESPONDENTS, SEGMENTS, HOURS = 30, 3, 3800
EXPECTED_SHARE = 0.5  # only to size the plant
NOTICE = "Every number in this study is invented, and its respondents are synthetic."


def draw_study(folder: Path, number: int, sharing: bool) -> None:
    random = np.random.default_rng([number, sharing])

    def draw(low, high):
        return rounded(random.uniform(low, high))

    kind = KINDS[number % len(KINDS)](draw)
    products = 2 if number % (4 if sharing else 2) == 0 else 3
    engineering = kind.engineering
    shape_choices(kind, products, sharing, random)
    folder.mkdir(parents=True, exist_ok=True)
    write_toml(
        folder / "study.toml",
        {"name": f"{kind.name} {number}", "products": products, "currency": kind.currency},
    )
    designs = sample_designs(folder, kind)

    cost = float(np.median([design["cost"] for design in designs]))
    old, new, second, special = kind.machines
    load = {
        name: np.median([d["hours"][name] for d in designs if name in d["hours"]]) for name in (old, second)
    }
    owned = {old: int(random.integers(1, 3))}
    volume = draw(0.7, 1.8) * owned[old] * HOURS / load[old]
    owned[second] = max(1, round(draw(0.8, 1.5) * volume * load[second] / HOURS))
    stake = volume * cost  # about what the line earns before its fixed costs
    rows = []
    for name, specification in kind.machines.items():
        rate = draw(0.02, 0.05) * cost / load.get(name, load[old])
        rows.append(
            {
                "name": name,
                "purchase_cost": rounded(draw(0.015, 0.05) * stake * (1.5 if name == new else 1)),
                "owned": owned.get(name, 0),
                "machine_rate": rounded(0.4 * rate),
                "operator_rate": rounded(0.6 * rate),
                "max_bought": 0 if name == old else 3,
                **specification,
            }
        )
    plant = {"hours_per_machine": HOURS}
    if sharing:
        prices = {row["name"]: row["purchase_cost"] for row in rows}
        plant["budget"] = rounded(draw(0.6, 1.4) * (prices[new] + prices[special] / 2))
        for row in rows if number % 3 == 0 else ():
            row |= {"overtime_hours": 500, "overtime_premium": row["operator_rate"]}

    parts = [entry for entry in engineering["components"].values() if "operations" in entry]
    for index, entry in enumerate(parts):
        main = next(iter(entry["operations"].values()))
        main["tooling_cost"] = rounded(stake * (draw(0.008, 0.04) if sharing else draw(0.002, 0.015)))
        if sharing:
            entry["defined_by"] = kind.defined_by[index]
        if sharing and (index == 1 or number % 4 == 0):
            entry["bought_cost"] = (
                f"{draw(1.05, 1.2)} * ({entry['material_cost']}) + {rounded(draw(0.04, 0.1) * cost)}"
            )
        elif random.random() < 0.4:
            main["setup_hours"] = draw(40, 200)
    if not sharing:
        engineering["components"][kind.feature]["material_cost"] = rounded(draw(0.08, 0.25) * cost)

    marketing, respondents = draw_market(kind, designs, number, random)
    write_toml(folder / "engineering.toml", engineering, NOTICE)
    write_toml(folder / "manufacturing.toml", plant)
    write_toml(
        folder / "marketing.toml", {"market_size": rounded(volume / EXPECTED_SHARE), **marketing}, NOTICE
    )
    write_table(folder / "machines.csv", rows)
    write_table(folder / "partworths.csv", respondents)


def shape_choices(kind, products, sharing, random):
    """Few enough combinations to try every line of them: 14 for two products, 8 for three, 3 to share."""
    engineering = kind.engineering
    ((option, levels),) = engineering["options"].items()
    name, variable = next((n, v) for n, v in engineering["variables"].items() if listed_values(v))
    if sharing or products == 3:
        levels.popitem()
    if sharing:
        variable |= (
            {"values": variable["values"][:2]} if "values" in variable else {"max": variable["min"] + 1}
        )
    values = listed_values(variable)
    prohibited = [{option: list(levels)[-1], name: values[random.choice([0, -1])]}]
    if not sharing:
        engineering["variables"][kind.feature] = {"values": [0, 1]}
        engineering["components"][kind.feature] = {
            "when": {kind.feature: 1},
            "per_product": 1,
            "material_cost": 0,
        }
        prohibited.append({option: next(iter(levels)), name: values[:2], kind.feature: 1})
    engineering["prohibited"] = prohibited


def sample_designs(folder, kind):
    """What each design on a coarse grid shows to buyers, costs in material, and takes on each machine."""
    write_toml(folder / "engineering.toml", kind.engineering)
    write_toml(folder / "manufacturing.toml", {"hours_per_machine": HOURS})
    write_toml(folder / "marketing.toml", {})
    write_table(folder / "machines.csv", [{"name": name, **row} for name, row in kind.machines.items()])
    write_table(folder / "partworths.csv", [{"none": 0}])
    designs = []
    for combination in combinations_of(Study(folder), steps=5):
        for sizes in combination.grid:
            names = combination.names(sizes)
            seen = {name: rounded(names[name]) for name in kind.engineering["characteristics"]}
            hours = {
                m: combination.hours(key, m, names)
                for key, able in combination.machines.items()
                for m in able
            }
            cost = sum(combination.cost(name, "material_cost", names) for name in combination.components)
            designs.append({"offer": {**combination.choices, **seen}, "cost": cost, "hours": hours})
    return designs


def draw_market(kind, designs, number, random):
    """Each segment has an ideal of the first characteristic, and wants more of the second."""
    segment = np.arange(RESPONDENTS) % SEGMENTS

    def taste(by_segment, spread):
        return np.asarray(by_segment)[segment] + random.normal(0, spread, RESPONDENTS)

    def levels_of(values, count, tails):
        return [rounded(level) for level in np.linspace(*np.quantile(values, [tails, 1 - tails]), count)]

    first, second = kind.engineering["characteristics"]
    costs = [design["cost"] for design in designs]
    levels = {
        first: levels_of([design["offer"][first] for design in designs], 5, 0.04),
        second: levels_of([design["offer"][second] for design in designs], 3, 0.02),
        "price": levels_of([1.2 * np.quantile(costs, 0.1), 2.8 * np.quantile(costs, 0.75)], 4, 0),
    }
    ideal = taste(np.array([0.15, 0.5, 0.85]) + random.normal(0, 0.08, SEGMENTS), 0.08)
    keenness = taste(random.uniform(1, 4, SEGMENTS), 0.3)
    thrift = taste(np.sort(random.uniform(5.5, 10, SEGMENTS))[::-1], 0.5)
    shapes = {
        first: lambda x: -random.uniform(10, 12) * (x - ideal) ** 2,
        second: lambda x: keenness * (1.5 * x - 0.5 * x**2),
        "price": lambda x: -thrift * (0.8 * x + 0.2 * x**2),
    }
    columns = {
        f"{name}:{level:.10g}": shapes[name](x)
        for name, steps in levels.items()
        for level, x in zip(steps, np.linspace(0, 1, len(steps)), strict=True)
    }
    columns["none"] = (
        taste(0.55 * np.array([keenness[segment == s].mean() for s in range(SEGMENTS)]), 0.5) - 0.5 * thrift
    )
    surveyed = []
    ((option, choices),) = kind.engineering["options"].items()
    if number % 3 != 1:
        surveyed.append(option)
        for rank, level in enumerate(choices):
            columns[f"{option}:{level}"] = taste(random.normal(0.3 * rank, 0.5, SEGMENTS), 0.3)
    if kind.feature in kind.engineering["variables"]:
        surveyed.append(kind.feature)
        columns[f"{kind.feature}:0"] = np.zeros(RESPONDENTS)
        columns[f"{kind.feature}:1"] = taste(random.normal(0.4, 0.6, SEGMENTS), 0.3)
    respondents = [
        {
            "respondent": f"synthetic-{row + 1}",
            **{heading: round(column[row], 3) for heading, column in columns.items()},
        }
        for row in range(RESPONDENTS)
    ]

    def on_sale(name):
        design = designs[random.integers(len(designs))]
        values = {**design["offer"], "price": rounded(random.uniform(1.7, 2.2) * design["cost"])}
        offer = {key: float(np.clip(values[key], steps[0], steps[-1])) for key, steps in levels.items()}
        return {"name": name, **offer, **{key: values[key] for key in surveyed}}, design["cost"]

    marketing = {"min_distance": 0.2, "competitors": [on_sale(name)[0] for name in ("Rival A", "Rival B")]}
    if random.random() < 0.5:
        marketing["interpolation"] = "monotone"
    if random.random() < 0.3:
        marketing["retailer_margin"] = 0.1
    if random.random() < 0.35:
        marketing["price_points"] = levels_of(levels["price"], 13, 0)
    if random.random() < 0.35:
        old, cost = on_sale("Classic")
        unit_cost = rounded(random.uniform(1.1, 1.5) * cost)
        marketing["existing"] = [{**old, "unit_cost": unit_cost, "may_drop": bool(random.random() < 0.8)}]
    return marketing, respondents
