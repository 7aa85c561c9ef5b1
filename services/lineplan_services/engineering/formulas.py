"""The formula language. Text is parsed into steps for a stack machine, and never run as Python."""

import math
import operator
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, NoReturn, TypeAlias

from lineplan_protocol.errors import StudyError
from lineplan_services.reading.fingerprint import added
from lineplan_services.reading.names import quote

MAX_LENGTH = 100_000
MAX_NESTING = 100
RESERVED = ("sin", "cos", "tan", "exp", "log", "sqrt")  # no study may define these names
# The others are functions only where they are called, so a study may also have a parameter `min`.
FUNCTIONS = (*RESERVED, "log10", "abs", "asin", "acos", "atan", "tanh", "min", "max", "if")
MACHINE_PREFIX = "machine."
NAME = re.compile(r"[^\W\d]\w*")

Step: TypeAlias = tuple[str, str | float]
# For each of some options and discrete variables, the levels or values that match. All entries must match.
Condition: TypeAlias = Mapping[str, frozenset[str | float]]

_OPERATORS: dict[str | float, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
# Only other spellings of the same function: a name that is merely close, as sinh is to sin, means another.
_SPELLINGS = {
    "ln": "log",
    "sqr": "sqrt",
    "arcsin": "asin",
    "arccos": "acos",
    "arctan": "atan",
    "fabs": "abs",
    "minimum": "min",
    "maximum": "max",
    "fmin": "min",
    "fmax": "max",
    "iif": "if",
    "ifelse": "if",
    "if_else": "if",
    "where": "if",
}
# What a word processor or a paper puts in place of the plain signs.
_TYPESET = str.maketrans(
    {
        "\u2212": "-",
        "\u2013": "-",
        "\u00d7": "*",
        "\u00b7": "*",
        "\u00f7": "/",
        "\u2264": "<=",
        "\u2265": ">=",
        "\u2260": "!=",
    }
)
_DIGITS = r"[0-9]+(?:_[0-9]+)*"
_TOKEN = re.compile(
    rf"(?P<number>(?:{_DIGITS}(?:\.(?:{_DIGITS})?)?|\.{_DIGITS})(?:[eE][+-]?[0-9]+)?)"
    rf"|(?P<name>{NAME.pattern}(?:\.\w+)*)"
    r"|(?P<sign>\*\*|[<>=!]=|\S)"
)
_RULE_FORM = "A rule has the form a <= b, a >= b or a == b; write a range as two rules."
_IF_FORM = "Write if(a < b, value if so, value if not), with one of < <= > >= == and !=."
_ADVICE = {
    ",": "Write decimals with a point and no thousands separators; only min, max and if take commas.",
    ";": "Put commas between a function's arguments.",
    "%": "Write a percentage as a fraction, such as 0.05.",
    **dict.fromkeys("[]{}", "Use round brackets."),
    **dict.fromkeys(("=", "!", *_COMPARISONS), f"Only a rule or an if compares, and only once. {_RULE_FORM}"),
}


@dataclass(frozen=True)
class Formula:
    """Two formulas are equal when they compute alike, however they are spaced."""

    text: str = field(compare=False)
    names: frozenset[str]
    steps: tuple[Step, ...] = field(repr=False)  # in postfix order

    @property
    def calls(self) -> frozenset[str]:
        """The functions and curves that it calls."""
        return frozenset(str(value) for kind, value in self.steps if kind in ("call", "pair", "if"))

    def evaluate(self, names: Mapping[str, Any], functions: Mapping[str, Callable[..., Any]]) -> Any:
        """Compute with whatever the values are: floats, arrays or symbols.

        `functions["number"]`, if given, wraps each literal, so that 1/0 follows that type's arithmetic.
        `min` and `max` are called with two values, and `if` with a comparison's result and both branches.
        """
        number = functions.get("number", float)
        stack: list[Any] = []
        for kind, value in self.steps:
            if kind == "number":
                stack.append(number(value))
            elif kind == "name":
                stack.append(names[str(value)])
            elif kind == "negate":
                stack.append(-stack.pop())
            elif kind == "call":
                stack.append(functions[str(value)](stack.pop()))
            elif kind == "pair":
                stack[-2:] = [functions[str(value)](*stack[-2:])]
            elif kind == "if":
                stack[-3:] = [functions["if"](*stack[-3:])]
            else:
                right = stack.pop()
                stack.append(_OPERATORS[value](stack.pop(), right))
        return stack[0]


@dataclass(frozen=True)
class Rule:
    """Holds when `smaller <= larger`, or with `equal` when they are the same."""

    text: str = field(compare=False)
    smaller: Formula
    larger: Formula
    equal: bool = added(False)  # the two sides must be equal
    when: Condition = added({})  # the rule applies only to designs that meet this

    @property
    def names(self) -> frozenset[str]:
        return self.smaller.names | self.larger.names


def parse_formula(text: str | float, curves: Collection[str] = ()) -> Formula:
    """Raise StudyError with the fault and its position. The caller knows the file, and adds it."""
    parser = _Parser(text if isinstance(text, str) else repr(text).removesuffix(".0"), curves)
    if not isinstance(text, str) and not abs(text) < math.inf:
        raise StudyError(f"{text} is not a finite number. Give a number or a formula.")
    formula = parser.formula()
    parser.finish()
    return formula


def parse_rule(text: str, curves: Collection[str] = ()) -> Rule:
    parser = _Parser(text, curves)
    left = parser.formula()
    sign = parser.accept("<=", ">=", "==")
    if not sign:
        parser.finish()
        raise StudyError(f"{quote(parser.text)} compares nothing. {_RULE_FORM}")
    right = parser.formula()
    parser.finish()
    return Rule(parser.text, right, left) if sign == ">=" else Rule(parser.text, left, right, sign == "==")


class _Token(NamedTuple):
    kind: str
    text: str
    start: int


class _Parser:
    """Recursive descent with Python's precedence. Sums and products loop, so only nesting uses the stack."""

    def __init__(self, text: str, curves: Collection[str]) -> None:
        if len(text) > MAX_LENGTH:
            raise StudyError(
                f"the formula has {len(text):,} characters, and the limit is {MAX_LENGTH:,}. "
                "Split it into definitions."
            )
        self.text = " ".join(text.translate(_TYPESET).split())
        if not self.text:
            raise StudyError("the formula is empty. Write one, or remove the entry.")
        self._tokens = [_Token(str(m.lastgroup), m.group(), m.start()) for m in _TOKEN.finditer(self.text)]
        self._tokens.append(_Token("end", "", len(self.text)))
        self._curves = curves
        self._position = self._depth = 0
        self._steps: list[Step] = []

    @property
    def _next(self) -> _Token:
        return self._tokens[self._position]

    def accept(self, *signs: str) -> str:
        text = self._next.text
        if text not in signs:
            return ""
        self._position += 1
        return text

    def formula(self) -> Formula:
        start, self._steps = self._next.start, []
        self._sum()
        names = frozenset(str(value) for kind, value in self._steps if kind == "name")
        return Formula(self.text[start : self._next.start].strip(), names, tuple(self._steps))

    def finish(self) -> None:
        token = self._next
        if token.text == ")":
            self._fail(token, "this bracket closes nothing. Remove it, or open it earlier.")
        if token.kind in ("name", "number") or token.text == "(":
            self._fail(token, f"an operator is missing before {quote(token.text)}. Write a product with *.")
        if token.kind != "end":
            advice = _ADVICE.get(token.text, "The operators are + - * / and ^.")
            self._fail(token, f"{quote(token.text)} cannot stand here. {advice}")

    def _fail(self, token: _Token, fault: str) -> NoReturn:
        start = max(0, token.start - 50)
        excerpt = quote(("..." if start else "") + self.text[start:])
        raise StudyError(f"in {excerpt}, at character {token.start + 1}: {fault}")

    def _sum(self) -> None:
        self._product()
        while sign := self.accept("+", "-"):
            self._product()
            self._steps.append(("operator", sign))

    def _product(self) -> None:
        self._power()
        while sign := self.accept("*", "/"):
            self._power()
            self._steps.append(("operator", sign))

    def _power(self) -> None:
        if self._depth > MAX_NESTING:
            self._fail(self._next, f"it nests more than {MAX_NESTING} deep. Split it into definitions.")
        self._depth += 1
        if sign := self.accept("+", "-"):
            self._power()
            if sign == "-":
                self._steps.append(("negate", sign))
        else:
            self._operand()
            if self.accept("^", "**"):
                self._power()
                self._steps.append(("operator", "^"))
        self._depth -= 1

    def _operand(self) -> None:
        token = self._next
        if self._next.text == "(":
            self._bracket()
        elif token.kind == "number":
            if math.isinf(float(token.text)):
                self._fail(token, "this number is too large. Use larger units.")
            self._position += 1
            self._steps.append(("number", float(token.text)))
        elif token.kind == "name":
            self._position += 1
            self._named(token)
        else:
            where = "at the end" if token.kind == "end" else f"before {quote(token.text)}"
            advice = _ADVICE.get(token.text, "Complete the formula.")
            self._fail(token, f"a number or a name is missing {where}. {advice}")

    def _bracket(self) -> None:
        opening = self._next
        self._position += 1
        self._sum()
        self._close(opening)

    def _close(self, opening: _Token) -> None:
        if not self.accept(")"):
            self.finish()
            self._fail(opening, "this bracket is never closed. Close it.")

    def _named(self, token: _Token) -> None:
        name = token.text
        if self._next.text == "(" and name != "pi":
            if name == "if":
                self._if()
            elif name in ("min", "max"):
                self._extreme(token)
            elif name in FUNCTIONS or name in self._curves:
                self._bracket()
                self._steps.append(("call", name))
            else:
                self._fail(token, self._no_function(name))
        elif name in RESERVED or name in self._curves:
            self._fail(token, f"{name} is a function. Write {name}(...).")
        elif name.count(".") > 1 or ("._" in name and not name.startswith(MACHINE_PREFIX)):
            self._fail(
                token,
                f"{quote(name)} is not a name. Only {MACHINE_PREFIX}COLUMN and OPTION.PROPERTY have a point.",
            )
        else:
            self._steps.append(("number", math.pi) if name == "pi" else ("name", name))

    def _no_function(self, name: str) -> str:
        bare = name.rpartition(".")[2].casefold()  # np.sqrt, SQRT
        known = {function.casefold(): function for function in (*self._curves, *FUNCTIONS)}
        meant = known.get(bare) or _SPELLINGS.get(bare)
        hint = f' Did you mean "{meant}"?' if meant else ""
        return (
            f"there is no function {quote(name)}.{hint} The functions are "
            f"{', '.join((*FUNCTIONS, *self._curves))}; write a product with *."
        )

    def _if(self) -> None:
        opening = self._next
        self._position += 1
        self._sum()
        sign = self.accept(*_COMPARISONS)
        if not sign:
            self._fail(self._next, f"a comparison is missing here. {_IF_FORM}")
        self._sum()
        self._steps.append(("operator", sign))
        for _ in range(2):
            if not self.accept(","):
                self._fail(self._next, f"a comma and a value are missing here. {_IF_FORM}")
            self._sum()
        if self._next.text == ",":
            self._fail(self._next, f"if takes three arguments, and decimals take a point. {_IF_FORM}")
        self._close(opening)
        self._steps.append(("if", "if"))

    def _extreme(self, function: _Token) -> None:
        opening, commas = self._next, []
        self._position += 1
        self._sum()
        while self.accept(","):
            commas.append(self._position - 1)
            self._sum()
            self._steps.append(("pair", function.text))
        self._close(opening)
        if not commas:
            self._fail(function, f"{function.text} needs two or more values. Write {function.text}(a, b).")
        for at in commas if len(commas) > 1 else ():
            before, comma, after = self._tokens[at - 1 : at + 2]
            if before.text.isdigit() and after.kind == "number" and after.start == comma.start + 1:
                self._fail(
                    comma, "this may be a decimal comma. Write a point, or put a space after the comma."
                )
