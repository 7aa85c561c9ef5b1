"""What every department is asked, a user's own included."""

from enum import IntEnum
from typing import Annotated, ClassVar

from lineplan_protocol.department import Array
from lineplan_protocol.links import Link, Penalty
from lineplan_protocol.operations.record import ZEROS, Axis, Record, Reply, Request

REVISION = 2  # of the operations. Each revision only adds fields and operations to the one before.


class SolverStatus(IntEnum):
    """How a department's inner solver ended. Only SOLVED counts towards agreement."""

    SOLVED = 0
    UNFINISHED = 1  # it ran out of iterations, and may go on in the next round
    STALLED = 2  # it found no step, though the answer is not yet optimal
    FAILED = 3  # the answer breaks the department's own rules, or is not finite


class Change(Record):
    """One entry of a department's settings, changed for this run alone."""

    path: Annotated[list[str], "The keys that lead to it. A list's entry or a table's row goes by its name."]
    value: Annotated[float | str, "Its new value."]


class DeclaredLink(Record):
    """A department's *values* are its links' values end to end, in the order declared."""

    name: Annotated[str, "Departments that declare the same name must agree. The first sets the target."]
    per_product: Annotated[bool, "True for N values, false for one. In a product line it must be true."] = (
        False
    )
    scale: Annotated[float | None, "The size of a change that matters. The target setter's is used."] = None
    start: Annotated[float | None, "A first value. The target setter's is used."] = None
    quoted: Annotated[bool, "The declarer takes the other side's value as given, and gives `marginals`."] = (
        False
    )
    guessed: Annotated[bool, "Whether `scale` is only a guess, which the coordinator may correct."] = False

    @classmethod
    def of(cls, link: Link, quoted: bool = False) -> "DeclaredLink":
        """To quote a link is to give its multiplier at the exact value, so that it needs no weight."""
        return cls(**vars(link), quoted=quoted)


class Declaration(Record):
    links: Annotated[list[DeclaredLink], "What it shares with other departments."]
    objective: Annotated[float, "How much its cost changes over its scales, at the start."] = 0.0
    revision: Annotated[int, "The newest revision of these operations that it answers."] = 1
    cases: Annotated[list[str] | None, "The cases that its files mention."] = None
    warnings: Annotated[list[str] | None, "What looks like a slip in its files, with place and remedy."] = (
        None
    )

    def checked_links(self) -> list[Link]:
        if len({link.name for link in self.links}) < len(self.links):
            raise ValueError("each link needs a name of its own")
        for link in self.links:
            if link.scale is not None and link.scale <= 0:
                raise ValueError(f"the scale of link {link.name} must be above 0")
        return [Link(link.name, link.scale, link.start, link.per_product) for link in self.links]


class SetupRequest(Request[Reply]):
    operation: ClassVar = "setup"

    products: Annotated[int | None, "N. Absent when there is no product line."] = None
    case: Annotated[str, "Empty for the base study."] = ""
    changes: Annotated[list[Change] | None, "To its own settings, as a sweep or a what-if asks."] = None
    averaged: Annotated[bool, "Plan for the mean of the scenarios, as if that were certain."] = False


class Setup(SetupRequest[Declaration]):
    """Get ready for a run, and declare the links."""


class Response(Record):
    values: Annotated[Array, "L", "v."]
    objective: Annotated[Array, "", "Its own cost, without the penalty."]
    memory: Annotated[Array | None, "...", "Its warm start, of fixed shape, which the trial brings back."] = (
        None
    )
    marginals: Annotated[Array, "L", "With quoted links: the derivative of its cost by each value."] = ZEROS
    curvature: Annotated[Array, "L", "When asked: the second derivative, 0 where unknown."] = ZEROS
    status: Annotated[Array, "", "0 solved, 1 unfinished, 2 stalled, 3 failed. Only 0 can agree."] = ZEROS
    infeasibility: Annotated[Array, "", "How far its own rules are from settled. It counts as a gap."] = ZEROS


class RespondRequest(Request[Reply]):
    operation: ClassVar = "respond"
    axis: ClassVar = Axis.TRIALS

    goal: Annotated[Array, "L", "Where the other departments' values lie."]
    multiplier: Annotated[Array, "L", "Of each value."]
    weight: Annotated[Array, "L", "Of each value."]
    memory: Annotated[Array | None, "...", "From its last reply in this trial; nil at first."] = None
    money: Annotated[Array, "", "The scale of the whole objective."] = ZEROS
    curvature: Annotated[bool, "Whether `curvature` is wanted."] = False

    @property
    def penalty(self) -> Penalty:
        return Penalty(self.goal, self.multiplier, self.weight)


class Respond(RespondRequest[Response]):
    """Choose values v to minimize `own cost + sum(multiplier * (v - goal) + weight / 2 * (v - goal)^2)`."""


class Verdict(Record):
    cost: Annotated[float, "Its least cost there."]
    faults: Annotated[list[str], "Empty when all its rules hold."]
    variables: Annotated[dict[str, Array] | None, "Its own variables, by name."] = None


class Check(Request[Verdict]):
    """Check a plan. Without a product line there are no `values`, and the memory stands for them."""

    operation: ClassVar = "check"

    values: Annotated[Array | None, "L", "At which the links are now fixed."] = None
    memory: Annotated[Array | None, "...", "From the plan's coordination."] = None
