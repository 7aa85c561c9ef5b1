"""A study for a survey's attributes, with no plant, and with its costs left to fill in."""

import json
import re
from typing import NamedTuple

import numpy as np

from lineplan.templates.example import MONOTONE
from lineplan.templates.fitted import Fitted
from lineplan_protocol.errors import StudyError
from lineplan_services.engineering.formulas import RESERVED
from lineplan_services.marketing.market import Attribute
from lineplan_services.marketing.partworths import label_of
from lineplan_services.reading.names import quote
from lineplan_services.reading.numbers import looks_numeric

BLANK = '"FILL IN"'  # a text where a number belongs, so that the study is refused until each is replaced
_MARKET_SIZE = 100_000
_BRAND = re.compile(
    r"(?:\w+_)?(?:brand|make|maker|manufacturer|provider|vendor|marke|marque|marca)(?:_?name)?"
)
_MOST_COUNTED = 12  # levels such as 2, 3 and 4 seats count something; more are likelier a measure


class Template(NamedTuple):
    files: dict[str, bytes]
    advice: list[str]  # what the user must still do


def study_without_plant(fitted: Fitted, name: str) -> Template:
    survey = fitted.survey
    features = [attribute for attribute in survey.numeric.values() if attribute.name != fitted.price]
    fixed = [attribute for attribute in survey.categorical if _BRAND.fullmatch(attribute)]
    if not features and len(fixed) == len(survey.categorical):
        fixed = []  # a product needs something to choose
    options = [attribute for attribute in survey.categorical if attribute not in fixed]
    if not features and not options:
        raise StudyError(f"{survey.path}: the only attribute is the price, so there is no product to design.")
    texts = {
        "study.toml": f"name = {_text(name)}\nproducts = 3  # the most in the line\n",
        "marketing.toml": _marketing(fitted, fixed),
        "engineering.toml": _engineering(fitted, features, options),
    }
    advice = [
        f"In engineering.toml, replace each {BLANK} with a cost. {_price_unit(fitted)}",
        f"In marketing.toml, give your market_size ({_MARKET_SIZE:,} is a stand-in) and your competitors.",
        *(
            f"In marketing.toml, check your {each}: {quote(next(iter(survey.categorical[each])))} is only "
            "the survey's first."
            for each in fixed
        ),
    ]
    if not survey.none_utility.any():
        advice.append(
            "The survey does not show who would buy nothing. Give known shares under [calibration] in "
            "marketing.toml."
        )
    return Template(
        {file: text.encode(errors="replace") for file, text in texts.items()} | fitted.files, advice
    )


def _price_unit(fitted: Fitted) -> str:
    low, high = _ends(fitted.survey.numeric[fitted.price])
    return f"Use the unit of the survey's prices, which run from {low} to {high}."


def _marketing(fitted: Fitted, fixed: list[str]) -> str:
    survey = fitted.survey
    lines = [
        f"market_size = {_MARKET_SIZE:_}  # a stand-in: give the potential buyers in the period",
        f"partworths = {_text(next(iter(fitted.files)))}",
        f"price = {_text(fitted.price)}",
        f"# price_points = [{', '.join(map(label_of, survey.numeric[fitted.price].levels))}]",
        MONOTONE.rstrip(),
    ]
    numbered = [
        name
        for name in fitted.chosen
        if name not in fixed and any(map(looks_numeric, survey.categorical[name]))
    ]
    if numbered:
        lines.append(f"chosen = [{', '.join(map(_text, numbered))}]  # their numbers are labels")
    if fixed:
        lines += [
            "",
            "# All our products have this level. To choose it for each product instead, delete its line, and",
            "# list its levels under [options] in engineering.toml.",
            "[categorical]",
        ]
    for name in fixed:
        levels = list(map(_text, survey.categorical[name]))
        lines.append(f"{_key(name)} = {levels[0]}  # one of {', '.join(levels)}")
    lines += ["", "# Without competitors, buyers choose between our line and nothing.", "# [[competitors]]"]
    lines.append('# name = "A rival"')
    lines += [f"# {_key(name)} = {_text(list(levels)[-1])}" for name, levels in survey.categorical.items()]
    lines += [f"# {_key(name)} = {_ends(attribute)[1]}" for name, attribute in survey.numeric.items()]
    return "\n".join(lines) + "\n"


def _engineering(fitted: Fitted, features: list[Attribute], options: list[str]) -> str:
    survey = fitted.survey
    names = {attribute: _identifier(attribute) for attribute in survey.names}
    taken = set(names.values())
    base = _unused("base_cost", taken)
    lines = [
        f"# Replace each {BLANK} with the cost of one unit, as a number without quotes.",
        f"# {_price_unit(fitted)}",
        "",
        "[parameters]",
        f"{base} = {BLANK}  # of a product with each number at its lowest, and before any option",
    ]
    terms, variables = [base], []
    for attribute in features:
        name, low = names[attribute.name], _ends(attribute)[0]
        cost = _unused(f"{name}_cost", taken)
        step = (
            "for having it"
            if attribute.levels.tolist() == [0, 1]
            else f"for each 1 above {low}; below 0 if more is cheaper"
        )
        lines.append(f"{_key(cost)} = {BLANK}  # {step}")
        above = name if low == "0" else f"({name} - {low})".replace("- -", "+ ")
        terms.append(f"{cost} * {above}")
        variables.append(f"{_key(name)} = {_variable(attribute, linear=attribute.name in fitted.linear)}")
    if variables:
        lines += ["", "[variables]", *variables]
    for option in options:
        lines += ["", f"[options.{_key(names[option])}]"]
        lines += [f"{_key(level)} = {{ cost = {BLANK} }}" for level in survey.categorical[option]]
        terms.append(f"{names[option]}.cost")
    if fitted.exclusive:
        lines += [
            "",
            "# No surveyed product had two of these, so nothing is known of one that does.",
            "[constraints]",
        ]
    for number, (members, always) in enumerate(fitted.exclusive, 1):
        total = " + ".join(names[member] for member in members)
        lines.append(f'only_one_{number} = "{total} {"==" if always else "<="} 1"')
    lines += ["", "[components.product]", "per_product = 1", f"material_cost = {_text(' + '.join(terms))}"]
    return "\n".join(lines) + "\n"


def _variable(attribute: Attribute, *, linear: bool) -> str:
    """A linear attribute's two levels are only the ends of its range."""
    levels, (low, high) = attribute.levels, _ends(attribute)
    counts = len(levels) <= _MOST_COUNTED and (np.diff(levels) == 1).all() and levels[0] % 1 == 0
    if levels.tolist() == [0, 1] or (not linear and (len(levels) == 2 or counts)):
        return f"{{ values = [{', '.join(map(label_of, levels))}] }}"
    return f"{{ min = {low}, max = {high} }}"


def _ends(attribute: Attribute) -> tuple[str, str]:
    return label_of(attribute.levels[0]), label_of(attribute.levels[-1])


def _identifier(attribute: str) -> str:
    """A name that formulas can use. An underscore at either end still matches the survey's name."""
    if attribute[0].isdecimal():
        return f"_{attribute}"
    return f"{attribute}_" if attribute in (*RESERVED, "pi", "machine") else attribute


def _unused(name: str, taken: set[str]) -> str:
    while name in taken:
        name = f"our_{name}"
    taken.add(name)
    return name


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _text(name)


def _text(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")
