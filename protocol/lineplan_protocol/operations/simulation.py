"""Engineering's operations for a study with a simulation, which has Y outputs.

Only `simulate` and `audit` call the user's function. Every other answer comes from the surrogate in the
latest `setup`, or from true outputs that the request brings along.
"""

from typing import Annotated, ClassVar, TypeAlias

from lineplan_protocol.department import Array
from lineplan_protocol.operations.record import Record, Request

Surrogate: TypeAlias = list[dict[str, Array]]  # engineering's own; the coordinator only passes it on

ANSWERS = "the simulation gives an answer"  # the name of the rule that keeps designs away from failures


class SimulationDeclaration(Record):
    outputs: Annotated[list[str], "The Y outputs."]
    low: Annotated[Array, "D", "Of each variable."]
    high: Annotated[Array, "D", "Likewise."]
    continuous: Annotated[Array, "D", "1 for a variable that may take any value between them."]
    inputs: Annotated[int, "How many numbers describe a design to the surrogate."]
    derivatives: Annotated[bool, "Whether the user gives them."]


class Simulated(Record):
    outputs: Annotated[Array | None, "Y", "Nil if the call failed."] = None
    failure: Annotated[str, "The error, with the file and the line."] = ""
    slopes: Annotated[Array | None, "Y D", "When asked for, and if the user's function gave them."] = None
    reused: Annotated[bool, "Whether an earlier run had made this call."] = False
    warning: Annotated[str, "Why the call could not be kept on disk."] = ""


class Simulate(Request[Simulated]):
    """Call the user's function once."""

    operation: ClassVar = "simulate"
    since: ClassVar = 2

    design: Annotated[Array, "D", "Its input."]
    slopes: Annotated[bool, "Call the user's derivatives too."] = False


class Approximation(Record):
    surrogate: Annotated[Surrogate, "For `setup`, `explore` and the next `approximate`."]
    surprise: Annotated[float, "The previous one's error at the new designs, over the outputs' spread."]


class Approximate(Request[Approximation]):
    """Fit a surrogate to K calls."""

    operation: ClassVar = "approximate"
    since: ClassVar = 2

    designs: Annotated[Array, "K D", "Of each call."]
    results: Annotated[Array, "K Y+1", "Its outputs, and then 1 if it failed."]
    new: Annotated[Array, "K", "1 for a call that the previous surrogate did not know."]
    rough: Annotated[Array, "Y", "1 for an output that is stepped or noisy, and so must be smoothed."]
    focus: Annotated[Array, "F D", "Designs near which it must be most exact."]
    previous: Annotated[Surrogate | None, "The last one fitted."] = None


class Exploration(Record):
    designs: Annotated[Array, "K D", "At most `count`; none if all designs have been given."]


class Explore(Request[Exploration]):
    """Give designs to call: spread over all that meet the rules, as far as the surrogate can tell."""

    operation: ClassVar = "explore"
    since: ClassVar = 2

    count: Annotated[int, "Of designs."]
    batch: Annotated[int, "From 0. Each batch has other designs."]
    surrogate: Annotated[Surrogate | None, "Without one, only rules that read no output count."] = None


class Audited(Record):
    warnings: Annotated[list[str], "Of given derivatives that differ from finite differences."]
    calls: Annotated[int, "That it took."]


class Audit(Request[Audited]):
    """Refuse scenarios that change the outputs, and if asked, test the user's derivatives."""

    operation: ClassVar = "audit"
    since: ClassVar = 2

    design: Annotated[Array, "D", "At which the function answers."]
    outputs: Annotated[Array, "Y", "There."]
    scatter: Annotated[Array, "Y", "The size of each output's noise."]
    rough: Annotated[Array, "Y", "As in `approximate`."]
    derivatives: Annotated[bool, "Whether to test them."]
