"""Whether any combination of choices meets a condition and escapes every prohibition.

This is propositional satisfiability, solved by unit propagation and branching (DPLL). A set of levels is
an integer's bits, so a catalogue of thousands of rows costs no more than a choice of two.
"""

from collections.abc import Mapping, Sequence

from lineplan_services.engineering.formulas import Condition

# The problem is hard in general, and reading must be quick. Past this many looks at a prohibition, a
# condition is taken to be possible: the search then finds out.
_MOST_LOOKS = 1_000_000

_Clause = list[tuple[str, int]]


class Combinations:
    def __init__(self, sizes: Mapping[str, int], prohibited: Sequence[Condition]) -> None:
        """`sizes` has the number of levels or values of each choice."""
        self._sizes = sizes
        self._bits: dict[str, dict[str | float, int]] = {name: {} for name in sizes}
        self._clauses = [self._clause(condition) for condition in prohibited]
        self._looks = 0
        self._answers: dict[frozenset[tuple[str, int]], bool] = {}

    def allow(self, *conditions: Condition) -> bool:
        """Whether some product that is not prohibited meets all the conditions."""
        clauses = [self._clause(condition) for condition in conditions]
        # Levels that nothing names are all alike, so one more bit stands for them all.
        left = {name: (1 << min(size, len(self._bits[name]) + 1)) - 1 for name, size in self._sizes.items()}
        for name, levels in (entry for clause in clauses for entry in clause):
            left[name] &= levels
        key = frozenset(left.items())
        if key not in self._answers:
            self._answers[key] = all(left.values()) and self._search(left)
        return self._answers[key]

    def _clause(self, condition: Condition) -> _Clause:
        return [(name, sum(self._bit(name, level) for level in levels)) for name, levels in condition.items()]

    def _bit(self, name: str, level: str | float) -> int:
        return self._bits[name].setdefault(level, 1 << len(self._bits[name]))

    def _search(self, start: dict[str, int]) -> bool:
        branches = [(start, self._clauses)]
        while branches:
            if self._looks > _MOST_LOOKS:
                return True
            left, clauses = branches.pop()
            undecided = self._propagate(left, clauses)
            if undecided is None:
                continue
            if not undecided:
                return True
            # The choice with the fewest levels left, so that a catalogue is not tried row by row.
            names = dict.fromkeys(name for clause in undecided for name, _ in clause)
            name = min(names, key=lambda name: left[name].bit_count())
            first = left[name] & -left[name]
            branches += [(left | {name: left[name] & ~first}, undecided), (left | {name: first}, undecided)]
        return False

    def _propagate(self, left: dict[str, int], clauses: list[_Clause]) -> list[_Clause] | None:
        """Narrow what is `left`. Gives the prohibitions that may yet apply, or None if one does."""
        narrowed = True
        while narrowed:
            narrowed, undecided = False, []
            self._looks += len(clauses)
            for clause in clauses:
                if not all(left[name] & levels for name, levels in clause):
                    continue
                escapes = [(name, levels) for name, levels in clause if left[name] & ~levels]
                if not escapes:
                    return None
                if len(escapes) == 1:
                    left[escapes[0][0]] &= ~escapes[0][1]
                    narrowed = True
                else:
                    undecided.append(escapes)
            clauses = undecided
        return clauses
