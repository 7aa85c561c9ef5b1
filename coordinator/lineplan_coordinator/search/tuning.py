"""How hard the search tries. In rounds, so that a plan does not depend on the machine's speed."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Effort:
    rounds: int  # after which no new step begins; half as many again where whole machines are costly
    starts: int
    moves: int  # in a batch
    depth: int  # batches of moves that must fail before a line counts as the best in its neighbourhood
    width: int  # lines that are pursued at once
    purchases: int  # alternatives to the integer program's best


def effort_for(products: int) -> Effort:
    """A long line gets fewer steps, each of which moves many products: its local optima differ less."""
    rounds = 2000 if products <= 8 else 1200 if products <= 32 else min(1000, max(200, 400_000 // products))
    if products <= 32:
        return Effort(rounds, starts=12, moves=12, depth=1 if products <= 4 else 3, width=2, purchases=3)
    if products <= 128:
        return Effort(rounds, starts=6, moves=8, depth=2, width=1, purchases=2)
    return Effort(min(rounds, 500), starts=2, moves=4, depth=2, width=1, purchases=1)


def effort_aside(products: int) -> Effort:
    """For a plan that is only wanted for comparison."""
    if products <= 32:
        return Effort(200, starts=4, moves=5, depth=1, width=1, purchases=2)
    return Effort(0, starts=0, moves=4, depth=1, width=1, purchases=0)
