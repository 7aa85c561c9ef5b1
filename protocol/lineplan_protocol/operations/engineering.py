"""Engineering's operations.

Its links are the C characteristics (the surveyed ones first, in marketing's order) and `unit_cost`; for each
scenario, `volume` and every `hours:MACHINE`; and `shared:VARIABLE` for each continuous variable defining a
part. *Outputs* are the characteristics and then the unit cost. A *design* has a value for each variable, and
then for each option the number of its level.
"""

from typing import Annotated, ClassVar

from lineplan_protocol.department import Array
from lineplan_protocol.links import Penalty
from lineplan_protocol.operations.common import Declaration, SetupRequest
from lineplan_protocol.operations.record import ZEROS, Axis, Record, Reply, Request
from lineplan_protocol.operations.simulation import SimulationDeclaration, Surrogate


class Part(Record):
    name: Annotated[str, "Of the component."]
    per_product: Annotated[float, "How many one product has."]
    defined_by: Annotated[
        list[str] | None, "The variables and options that fix it; nil if it is not shared."
    ] = None
    max_variants: Annotated[int | None, "The most variants that the line may have."] = None
    buyable: Annotated[bool, "Whether it may be bought in."] = False


class ProductDeclaration(Declaration):
    variables: Annotated[list[str], "The D variables and options."]
    characteristics: Annotated[list[str], "The C characteristics."]
    operations: Annotated[list[tuple[str, str, float]], "The O operations: component, name, count."]
    rules: Annotated[list[tuple[str, str]], "The R rules: name and text."]
    setup_hours: Annotated[Array, "O", "In the period."]
    tooling_cost: Annotated[float, "Of all the operations."]
    kinds: Annotated[Array, "N", "0, 1, ...: products of one kind have the same rules."]
    memory: Annotated[Array, "Kinds W", "For each kind, a feasible design."]
    tooling_costs: Annotated[Array | None, "O", "Of each operation."] = None
    parts: Annotated[list[Part] | None, "The P components."] = None
    options: Annotated[dict[str, list[str]] | None, "The levels of each option."] = None
    discrete: Annotated[list[str] | None, "Characteristics that only a discrete choice can change."] = None
    all_discrete: Annotated[bool, "Whether no variable is continuous."] = False
    combinations: Annotated[float, "How many sets of discrete choices there are, prohibited ones too."] = 1.0
    relaxed: Annotated[list[str] | None, "Whole numbers that are continuous until they are rounded."] = None
    defining: Annotated[list[str] | None, "The V variables and options that define any part."] = None
    held: Annotated[list[int] | None, "Products that are made today, and whose tools are paid."] = None
    features: Annotated[list[str] | None, "The keys in use that revision 1 does not have."] = None
    simulation: Annotated[SimulationDeclaration | None, "If the coordinator is to ask for its calls."] = None


class Setup(SetupRequest[ProductDeclaration]):
    """Get ready for a run, and find a first design."""

    characteristics: Annotated[list[str], "The A surveyed ones."]
    low: Annotated[Array, "A", "Of each surveyed range."]
    high: Annotated[Array, "A", "Likewise."]
    machines: Annotated[list[str], "The M kinds of machine."]
    specifications: Annotated[dict[str, Array], "The machines table's columns, each [M]."]
    levels: Annotated[dict[str, list[str]] | None, "Of each categorical characteristic."] = None
    scenarios: Annotated[dict[str, float] | None, "The S scenarios, with weights that sum to 1."] = None
    calls_simulation: Annotated[bool, "Whether the coordinator can ask for a simulation's calls."] = False
    surrogate: Annotated[Surrogate | None, "Of the simulation. Without it, no first design is sought."] = None
    memory: Annotated[Array | None, "Kinds W", "With a surrogate: the first designs, if they are known."] = (
        None
    )
    region: Annotated[
        Array | None, "2 N D", "With one: the least and the most for a subproblem's design."
    ] = None


class RowRequest(Request[Reply]):
    axis: ClassVar = Axis.ROWS

    product: Annotated[Array, "", "Which product the row is about."]


class SubproblemRequest(RowRequest[Reply]):
    goal: Annotated[Array, "L", "As for every department."]
    multiplier: Annotated[Array, "L", "Likewise."]
    weight: Annotated[Array, "L", "Likewise."]
    memory: Annotated[Array, "W", "The design to start from, with its discrete choices."]
    available: Annotated[Array, "=M", "1 for a machine that the plant may have."]
    unfitted: Annotated[Array, "=M", "1 for a machine whose limits must not shape the design."] = ZEROS
    lacking: Annotated[Array, "M", "1 for a machine that this row's plant does not have."] = ZEROS
    setup_shared: Annotated[Array, "O", "The share of each set-up that other products bear."] = ZEROS
    rounded: Annotated[Array, "", "1 if relaxed whole numbers are held at whole values."] = ZEROS

    @property
    def penalty(self) -> Penalty:
        return Penalty(self.goal, self.multiplier, self.weight)


class Responses(Record):
    values: Annotated[Array, "L", "Of its links."]
    objective: Annotated[Array, "", "The cost of all its tools. The coordinator prices those itself."]
    memory: Annotated[Array, "W", "Its warm start."]
    status: Annotated[Array, "", "As for every department."] = ZEROS
    own_cost: Annotated[Array, "", "The mean of what buying in, and scenarios' prices, add to its cost."] = (
        ZEROS
    )


class Respond(SubproblemRequest[Responses]):
    """Choose a design, volumes and routing. Discrete choices stay as they are."""

    operation: ClassVar = "respond"

    strictness: Annotated[float | None, "Machine limits become a penalty of this weight."] = None


class Proposals(Record):
    found: Annotated[Array, "count", "1 for each design that there is."]
    memory: Annotated[Array, "count W", "Of each."]
    outputs: Annotated[Array, "count C+1", "Of each."]
    hours: Annotated[Array, "count M", "For one unit."]
    own_cost: Annotated[Array, "count", "For one unit."] = ZEROS
    untooled: Annotated[Array, "count O", "1 for an operation that the design lacks, or wholly buys in."] = (
        ZEROS
    )
    absent: Annotated[Array, "count P", "1 for a component that it lacks."] = ZEROS
    defining: Annotated[Array, "count V", "The values that define its parts."] = ZEROS


class Propose(SubproblemRequest[Proposals]):
    """Give the plain design first, and then other fits to the machines."""

    operation: ClassVar = "propose"

    count: Annotated[int, "Designs for each row."]
    afresh: Annotated[bool, "First redesign, free of all machines' limits and of the discrete choices."]
    combination: Annotated[
        Array, "", "With `afresh`: take this set of choices, from 1. 0 leaves it open."
    ] = ZEROS


class Vary(SubproblemRequest[Proposals]):
    """Give designs that differ from the row's in a discrete choice, or in two."""

    operation: ClassVar = "vary"
    since: ClassVar = 2

    count: Annotated[int, "Designs for each row."]
    seed: Annotated[int, "For the choices that are tried at random."]


class AdoptingRequest(SubproblemRequest[Reply]):
    adopted: Annotated[Array, "V", "1 for each defining value that the design must take from `defining`."] = (
        ZEROS
    )
    defining: Annotated[Array, "V", "See `adopted`."] = ZEROS


class Round(AdoptingRequest[Proposals]):
    """Give the best designs near the row's in which every relaxed whole number is whole."""

    operation: ClassVar = "round"
    since: ClassVar = 2

    count: Annotated[int, "Designs for each row."]


class Refitted(Record):
    found: Annotated[Array, "", "1 if there is such a design."]
    memory: Annotated[Array, "W", "As in `propose`."]
    outputs: Annotated[Array, "C+1", "Likewise."]
    hours: Annotated[Array, "M", "Likewise."]
    own_cost: Annotated[Array, "", "Likewise."] = ZEROS
    untooled: Annotated[Array, "O", "Likewise."] = ZEROS
    absent: Annotated[Array, "P", "Likewise."] = ZEROS
    defining: Annotated[Array, "V", "Likewise."] = ZEROS


class Refit(AdoptingRequest[Refitted]):
    """Leave the machines that are not available, and adopt other products' parts; redesign if need be."""

    operation: ClassVar = "refit"

    design: Annotated[Array | None, "D", "To start from, in place of the memory's."] = None
    sourcing: Annotated[Array, "P", "1 to buy a component in wholly, -1 to make it, 0 to leave it."] = ZEROS


class ProcessSheet(Record):
    design: Annotated[Array, "D", "It meets its rules closely, and its whole numbers are whole."]
    outputs: Annotated[Array, "C+1", "Of that design."]
    defined: Annotated[Array, "", "0 if a formula has no value."]
    hours: Annotated[Array, "S*O M", "For one unit of the product."]
    eligible: Annotated[Array, "O M", "1 where the design meets the machine's limits."]
    bent: Annotated[Array, "O M", "1 where one of those limits holds the design back."]
    binding: Annotated[Array, "R", "1 for a rule that holds it back."]
    status: Annotated[Array, "", "3 if no design near the memory's was found that meets the rules."] = ZEROS
    skipped: Annotated[Array, "O", "1 for an operation that the design does not have."] = ZEROS
    absent: Annotated[Array, "P", "1 for a component that it does not have."] = ZEROS
    surcharges: Annotated[Array, "S", "What each scenario's parameters add to the unit cost."] = ZEROS
    premiums: Annotated[Array, "S P", "What buying each component in would add to that."] = ZEROS


class Sheet(RowRequest[ProcessSheet]):
    """Give an exact design, and its hours on every machine that can make it."""

    operation: ClassVar = "sheet"

    memory: Annotated[Array | None, "W", "Of a coordination."] = None
    design: Annotated[Array | None, "D", "Or a design to take as it is."] = None
    adopted: Annotated[Array, "V", "As in `refit`."] = ZEROS
    defining: Annotated[Array, "V", "As in `refit`."] = ZEROS
    results: Annotated[Array | None, "Y+1", "A simulation's outputs at `design`, then 1 if it failed."] = None


class Corrected(Record):
    design: Annotated[Array, "D", "The same, if it meets its rules or cannot be mended."]


class Correct(RowRequest[Corrected]):
    """Move a design from `sheet` until it should meet its rules by a simulation's true outputs too."""

    operation: ClassVar = "correct"
    since: ClassVar = 2

    memory: Annotated[Array, "W", "As in `sheet`."]
    adopted: Annotated[Array, "V", "1 for each defining value that must stay."] = ZEROS
    design: Annotated[Array, "D", "At which the simulation was called."]
    results: Annotated[Array, "Y+1", "As in `sheet`."]
    stepped: Annotated[Array, "=Y", "1 for an output that moves in steps."]
    attempt: Annotated[int, "From 0. Each leaves a wider margin."]


class ProductVerdict(Record):
    outputs: Annotated[Array, "C+1", "Of the design."]
    hours: Annotated[Array, "O M", "Of the routing, set-up included."]
    broken: Annotated[Array, "R", "1 for a rule that is broken."]
    out_of_bounds: Annotated[Array, "D", "1 for a value that is not allowed."]
    unmade: Annotated[Array, "O", "1 where too few are made, or on a machine that is barred."]
    own_cost: Annotated[Array, "", "What buying in, and the scenario, add to volume times unit cost."] = ZEROS


class Check(RowRequest[ProductVerdict]):
    """Recompute a product in one scenario from its design and routing alone."""

    operation: ClassVar = "check"

    design: Annotated[Array, "D", "Of the product."]
    volume: Annotated[Array, "", "Likewise."]
    units: Annotated[Array, "O M", "Of each operation's component, on each machine."]
    scenario: Annotated[Array, "", "Which."] = ZEROS
    bought_in: Annotated[Array, "P", "Units of each component."] = ZEROS
    setup_shared: Annotated[Array, "O", "The share of each set-up that other products bear."] = ZEROS
    results: Annotated[Array | None, "Y+1", "As in `sheet`."] = None
