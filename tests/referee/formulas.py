"""The study's formulas, parsed with `ast` and walked. Values may be numbers or NumPy arrays."""

import ast
import operator
import re
from functools import cache, reduce

import numpy as np
from scipy.interpolate import PchipInterpolator

from referee.tolerance import TOLERANCE, above


def divide(a, b):
    """As NumPy does it, with no exception: the branch of an `if` that is not taken may have no value."""
    return np.divide(a, b) if isinstance(b, int | float) and b == 0 else a / b


def power(a, b):
    return np.float_power(a, b) if isinstance(a, int | float) else a**b


BUILT_IN = {
    **{
        name: getattr(np, name)
        for name in ("sin", "cos", "tan", "tanh", "exp", "log", "log10", "sqrt", "abs")
    },
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "min": lambda *terms: reduce(np.minimum, terms),
    "max": lambda *terms: reduce(np.maximum, terms),
    "if": lambda holds, then, otherwise: np.where(holds, then, otherwise)[()],
    "pi": np.pi,
}
OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: divide,
    ast.Pow: power,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Lt: operator.lt,
    ast.Gt: operator.gt,
    ast.NotEq: operator.ne,
    ast.LtE: operator.le,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
}
SIGNS = str.maketrans(
    {"^": "**", "\u2212": "-", "\u00d7": "*", "\u00f7": "/", "\u2264": "<=", "\u2265": ">=", "\u2260": "!="}
)
NAME = re.compile(r"(?<![\w.])[^\W\d]\w*(?:\.[^\W\d]\w*)?")


@cache
def parse(text):
    """Each name is put in quotes first, since `if`, `lambda` and `yield` mean something else to Python."""
    quoted = NAME.sub(lambda name: f"_['{name[0]}']", " ".join(text.translate(SIGNS).split()))
    return ast.parse(quoted, mode="eval").body


def walk(node, names):
    kind = type(node)
    if kind is ast.Subscript:
        name = node.slice.value
        return names[name] if name in names else BUILT_IN[name]
    if kind is ast.BinOp:
        return OPERATORS[type(node.op)](walk(node.left, names), walk(node.right, names))
    if kind is ast.Constant:
        return float(node.value)
    if kind is ast.UnaryOp:
        return OPERATORS[type(node.op)](walk(node.operand, names))
    if kind is ast.Call:
        return walk(node.func, names)(*(walk(argument, names) for argument in node.args))
    if kind is ast.Compare and len(node.ops) == 1:
        return OPERATORS[type(node.ops[0])](walk(node.left, names), walk(node.comparators[0], names))
    raise ValueError(f"The referee cannot read {ast.unparse(node)}")


def value(formula, names):
    return walk(parse(formula), names) if isinstance(formula, str) else float(formula)


def sides(rule, names):
    """The side that must be the smaller, and the other."""
    node = parse(rule)
    left, right = walk(node.left, names), walk(node.comparators[0], names)
    return (right, left) if isinstance(node.ops[0], ast.GtE) else (left, right)


def is_equality(rule):
    return isinstance(parse(rule).ops[0], ast.Eq)


def broken(rule, names):
    """A rule such as `a - b <= 0` has no size of its own, so it takes that of its terms."""
    small, large = sides(rule, names)
    size = 0.0
    for name in set(NAME.findall(rule)):
        if name in names and not callable(names[name]):
            moved = sides(rule, {**names, name: names[name] * (1 + TOLERANCE)})
            size += abs(moved[0] - moved[1] - small + large) / TOLERANCE
    return above(small, large, size) or (is_equality(rule) and above(large, small, size))


def curve(points, interpolation="monotone"):
    """A function through the points, which runs on straight beyond the first and the last."""
    x, y = np.array(sorted(points), float).T
    if interpolation == "linear":
        between, slopes = lambda at: np.interp(at, x, y), (np.diff(y) / np.diff(x))[[0, -1]]
    else:
        between = PchipInterpolator(x, y)
        slopes = between(x[[0, -1]], 1)

    def through(at):
        inside = np.clip(at, x[0], x[-1])
        return between(inside) + (at - inside) * np.where(at < x[0], *slopes)

    return through
