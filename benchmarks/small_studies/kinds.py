"""Five kinds of product, in unlike units. Every number is invented.

Each has one option, two sizes and one discrete variable, and two parts. The first part's main operation
goes on an old machine, which limits one size, or on a new one; one level of the option needs a special
machine as well.
"""

from collections.abc import Callable
from dataclasses import dataclass

Draw = Callable[[float, float], float]


@dataclass
class Kind:
    name: str
    currency: str
    feature: str  # an extra that a product may have
    engineering: dict
    machines: dict[str, dict[str, float]]  # the old, the new, the second part's and the special one
    defined_by: list[list[str]]  # what fixes each part, in a study that shares them


def part(material: str, **operations: dict) -> dict:
    return {"per_product": 1, "material_cost": material, "operations": operations}


def step(seconds: str, ability: str, *limits: str, **when: str) -> dict:
    """`seconds` is the time on a machine whose `ability` is 1."""
    operation = {
        "seconds": f"({seconds}) / machine.{ability}",
        "requires": [f"machine.{ability} >= 0.5", *limits],
    }
    return {"when": when, **operation} if when else operation


def tank(draw: Draw) -> Kind:
    engineering = {
        "options": {
            "alloy": {
                "carbon": {"stress": 140, "price": draw(1.1, 1.5)},
                "stainless": {"stress": 170, "price": draw(1.9, 2.6)},
                "duplex": {"stress": 260, "price": draw(2.8, 3.6)},
            }
        },
        "variables": {
            "diameter": {"min": 0.6, "max": 1.6},
            "length": {"min": 1.2, "max": 4},
            "plate": {"values": [0.005, 0.006, 0.008]},
        },
        "characteristics": {
            "cubic_metres": "pi * diameter^2 / 4 * length",
            "bar": "20 * alloy.stress * plate / diameter",
        },
        "constraints": {
            "slender": f"length >= {draw(1.3, 1.8)} * diameter",
            "rust_allowance": {"rule": f"plate >= diameter / {draw(200, 260)}", "when": {"alloy": "carbon"}},
        },
        "components": {
            "shell": part(
                "7850 * alloy.price * plate * pi * diameter * length + 250",
                roll=step("1500 + 600*length", "rolls", "length <= machine.roll_width"),
                pickle=step("900 * diameter", "pickles", alloy="stainless"),
            ),
            "heads": part(
                "120 + 7850 * alloy.price * plate * 2 * diameter^2", dish=step("2000 * diameter", "dishes")
            ),
        },
    }
    machines = {
        "Old rolls": {"rolls": 1, "roll_width": draw(1.9, 3)},
        "Wide rolls": {"rolls": draw(1.2, 1.8), "roll_width": 4},
        "Dishing press": {"dishes": 1},
        "Pickling bath": {"pickles": 1},
    }
    return Kind("Air receiver", "EUR", "manway", engineering, machines, [["length"], ["diameter", "plate"]])


def fan(draw: Draw) -> Kind:
    engineering = {
        "options": {
            "rotor": {
                "nylon": {"lift": 0.9, "hiss": 0, "price": draw(1.2e-5, 1.8e-5)},
                "aluminium": {"lift": 1.05, "hiss": 2, "price": draw(1.8e-5, 2.6e-5)},
                "composite": {"lift": 1.1, "hiss": -2, "price": draw(3e-5, 4e-5)},
            }
        },
        "variables": {
            "span": {"min": 200, "max": 450},
            "rpm": {"min": 800, "max": 2400},
            "blades": {"min": 3, "max": 5, "whole": True},
        },
        "characteristics": {
            "airflow": "2e-8 * rotor.lift * sqrt(blades) * span^3 * rpm",
            "quietness": "60 - 50*log10(span * rpm / 300000) - rotor.hiss - blades",
        },
        "constraints": {
            "creep": {"rule": f"span * rpm <= {draw(4.5e5, 6.5e5)}", "when": {"rotor": "nylon"}},
            "stall": "span * rpm >= 240000",
        },
        "components": {
            "impeller": part(
                "3 + rotor.price * blades * span^2",
                balance=step("14 + 3*blades", "balances", "span <= machine.swing"),
                anodise=step("span / 20", "anodises", rotor="aluminium"),
            ),
            "drive": part(f"6 + {draw(2, 4)} * (rpm / 1500)^2", wind=step("25 + rpm / 200", "winds")),
        },
    }
    machines = {
        "Old balancer": {"balances": 1, "swing": draw(270, 370)},
        "New balancer": {"balances": draw(1.2, 2), "swing": 500},
        "Winder": {"winds": 1},
        "Anodising line": {"anodises": 1},
    }
    return Kind("Extractor fan", "USD", "timer", engineering, machines, [["span", "rotor"], ["rpm"]])


def solenoid(draw: Draw) -> Kind:
    engineering = {
        "options": {
            "core": {
                "iron": {"pull": 1, "price": draw(2e4, 3e4)},
                "silicon": {"pull": 1.25, "price": draw(3.5e4, 5e4)},
                "cobalt": {"pull": 1.7, "price": draw(7e4, 1e5)},
            }
        },
        "variables": {
            "radius": {"min": 0.003, "max": 0.008},
            "turns": {"min": 40, "max": 120, "whole": True},
            "wire": {"values": [5.1e-8, 8.1e-8, 1.29e-7]},
        },
        "definitions": {"wire_length": "2 * pi * (radius + 0.002) * turns"},
        "characteristics": {
            "newtons": "2500 * core.pull * radius^2 * turns",
            "siemens": "wire / (1.7e-8 * wire_length)",
        },
        "constraints": {
            "window": f"turns * wire <= {draw(1.8e-3, 2.6e-3)} * radius",
            "eddy_loss": {"rule": f"radius <= {draw(0.0055, 0.007)}", "when": {"core": "iron"}},
        },
        "components": {
            "plunger": part(
                "0.1 + core.price * pi * radius^2 * 0.03",
                turn=step("2 + 300*radius", "cuts", "radius <= machine.collet"),
                anneal=step("1.5", "anneals", core="silicon"),
            ),
            "coil": part("0.08 + 8960 * 30 * wire * wire_length", wind=step("1 + turns / 40", "winds")),
        },
    }
    machines = {
        "Cam lathe": {"cuts": 1, "collet": draw(0.0042, 0.0062)},
        "Swiss lathe": {"cuts": draw(1.2, 2), "collet": 0.01},
        "Coil winder": {"winds": 1},
        "Furnace": {"anneals": 1},
    }
    return Kind("Latch solenoid", "GBP", "diode", engineering, machines, [["radius"], ["turns", "wire"]])


def shelving(draw: Draw) -> Kind:
    engineering = {
        "options": {
            "board": {
                "chipboard": {"stiffness": 3, "price": draw(0.5, 0.8)},
                "plywood": {"stiffness": 7, "price": draw(1, 1.4)},
                "oak": {"stiffness": 11, "price": draw(1.7, 2.3)},
            }
        },
        "variables": {
            "width": {"min": 60, "max": 120},
            "thickness": {"min": 1.5, "max": 3},
            "shelves": {"min": 3, "max": 5, "whole": True},
        },
        "characteristics": {
            "shelf_metres": "shelves * width / 100",
            "load": "400 * sqrt(board.stiffness * thickness^3) / width",
        },
        "constraints": {
            "sag": {"rule": f"width <= {draw(38, 50)} * thickness", "when": {"board": "chipboard"}},
            "tipping": f"width >= {draw(14, 17)} * shelves",
        },
        "components": {
            "boards": part(
                "900 + 6 * board.price * shelves * width * thickness",
                saw=step("20 * shelves + width / 3", "saws", "width <= machine.table"),
                band=step("15 * shelves", "bands", board="plywood"),
            ),
            "frame": part(
                "1500 + 250 * shelves + max(400, 300 * thickness)", drill=step("60 + 8*shelves", "drills")
            ),
        },
    }
    machines = {
        "Panel saw": {"saws": 1, "table": draw(75, 100)},
        "Beam saw": {"saws": draw(1.3, 2), "table": 130},
        "Drill line": {"drills": 1},
        "Edge bander": {"bands": 1},
    }
    return Kind("Bookcase", "JPY", "doors", engineering, machines, [["width"], ["thickness", "shelves"]])


def radiator(draw: Draw) -> Kind:
    engineering = {
        "options": {
            "metal": {
                "steel": {"output": 1, "density": 0.28, "price": draw(70, 100)},
                "aluminium": {"output": 1.2, "density": 0.14, "price": draw(220, 300)},
                "copper": {"output": 1.4, "density": 0.3, "price": draw(150, 200)},
            }
        },
        "variables": {
            "height": {"min": 12, "max": 32},
            "length": {"min": 20, "max": 60},
            "panels": {"values": [1, 2, 3]},
        },
        "characteristics": {
            "btu": "5 * metal.output * height^0.8 * length * panels^0.7",
            "compactness": "1000 / sqrt(height * length * (1 + panels))",
        },
        "constraints": {
            "circulation": f"length <= {draw(2.4, 3.2)} * height",
            "two_can_lift": {
                "rule": f"height * length * panels <= {draw(2200, 3200)}",
                "when": {"metal": "steel"},
            },
        },
        "components": {
            "panel": part(
                "1200 + 0.07 * metal.price * metal.density * height * length * panels",
                press=step("panels * (12 + length / 5)", "presses", "2 * height * length <= machine.tons"),
                braze=step("20 * panels", "brazes", metal="aluminium"),
            ),
            "grille": part("300 + 9 * length", punch=step("10 + length / 2", "punches")),
        },
    }
    machines = {
        "Old press": {"presses": 1, "tons": draw(1200, 2200)},
        "New press": {"presses": draw(1.2, 1.8), "tons": 4000},
        "Punch": {"punches": 1},
        "Brazing oven": {"brazes": 1},
    }
    return Kind("Panel radiator", "cents", "valve", engineering, machines, [["height", "metal"], ["length"]])


KINDS = [tank, fan, solenoid, shelving, radiator]
