"""Telling a slip of the keyboard from a different name. A wrong hint is worse than none."""

import re
from collections.abc import Sequence

_WORDS = re.compile(r"\d+|[^\W\d_]+")
# Words that are spelt nearly alike and mean different things. One of them is never a slip for another.
_DISTINCT = frozenset(
    re.findall(
        r"\w+",
        """sin sinh sinc sign sind sine cos cosh cosd cost cot coat cast case cart core cord cone corn code
        tan tanh tand tank task exp expm log logn sqrt sort min mix mid max mean mass mast mesh
        height weight weigh width length light right depth death time timer tire tile tine line lime life lift
        force forge plate plane place plant plan plain price pride prime print steel steep steam stem step
        stop speed spend rate rake race ratio rating rated heat head heal heel load lead loan lid wall well
        weld wire wide wind bolt belt boil bore bare base bend bond band bed press pressure power powder
        stress stretch strain strength stroke strike shaft shift sheet shear share shape spring string
        volume volt volts motor meter metre miter metal material fill full fall flow floor flood
        gear gain grain gram grams grade glass gloss brass brand braid drill dwell unit until
        product production machine machining operator operation count counter constant constraint""",
    )
)
_SAME = {
    "ln": "log",
    "logarithm": "log",
    "arcsin": "asin",
    "arccos": "acos",
    "arctan": "atan",
    "sine": "sin",
    "cosine": "cos",
    "tangent": "tan",
    "fabs": "abs",
    "minimum": "min",
    "maximum": "max",
    "buy": "bought",
    "hrs": "hours",
    "sec": "seconds",
    "secs": "seconds",
    "qty": "quantity",
}
_UNITS = frozenset({"mm", "cm", "kg", "kw", "kn", "ml", "eur", "usd", "gbp", "pct"})


def slips(typed: str, known: str) -> int | None:
    """How many slips turn one folded name into the other. None if it would take more than slips."""
    ours, theirs = ([_SAME.get(word, word) for word in _WORDS.findall(name)] for name in (typed, known))
    if not ours or not theirs or _numbers(ours) != _numbers(theirs):
        return None
    if "".join(ours) == "".join(theirs):
        return 0
    if len(ours) == len(theirs):
        if sorted(ours) == sorted(theirs) and not {"per", "to", "over"} & set(ours):
            return 1
        counts = [_word_slips(*pair) for pair in zip(ours, theirs, strict=True)]
        total = sum(count or 0 for count in counts)
        return None if None in counts or total > 3 else total
    shorter, longer = sorted((ours, theirs), key=len)
    if longer[:-1] == shorter:
        return 2 if longer[-1] in _UNITS else None
    joined = "".join(ours), "".join(theirs)
    lettered = any(len(word) == 1 for word in longer)  # as in "force_x"
    return 2 if not lettered and _word_slips(*joined) == 1 else None


def _numbers(words: Sequence[str]) -> list[str]:
    return [word for word in words if word.isdecimal()]


def _word_slips(typed: str, known: str) -> int | None:
    if typed == known:
        return 0
    if typed in _DISTINCT and known in _DISTINCT:
        return 1 if typed + "s" == known or known + "s" == typed else None
    if len(typed) >= 4 and typed not in _DISTINCT and known.startswith(typed):
        return min(len(known) - len(typed), 3)
    shortest = min(len(typed), len(known))
    if abs(len(typed) - len(known)) > 2 or shortest < 3:
        return None
    edits, swapped = _edits(typed, known), sorted(typed) == sorted(known)
    # Another first letter usually makes another word: inner and dinner, loaded and unloaded.
    if typed[0] != known[0] and not (edits == 1 and (swapped or (shortest >= 5 and typed == known[1:]))):
        return None
    if max(len(typed), len(known)) == 3:
        return 1 if edits == 1 and swapped else None
    return edits if edits <= (2 if shortest >= 7 else 1) else None


def _edits(first: str, second: str) -> int:
    """The Damerau-Levenshtein distance, in which swapping two neighbours is one edit."""
    rows = [list(range(len(second) + 1))]
    for i, letter in enumerate(first, 1):
        row = [i]
        for j, other in enumerate(second, 1):
            best = min(rows[-1][j] + 1, row[-1] + 1, rows[-1][j - 1] + (letter != other))
            if i > 1 and j > 1 and letter == second[j - 2] and other == first[i - 2]:
                best = min(best, rows[-2][j - 2] + 1)
            row.append(best)
        rows.append(row)
    return rows[-1][-1]
