"""Manufacturing's operations. Its links are `hours:MACHINE` for each scenario and machine, then `plant_cost`.

With scenarios, the cost is the weighted mean, so multipliers on hours carry their scenario's weight.
"""

from typing import Annotated, ClassVar

from lineplan_protocol.department import Array
from lineplan_protocol.operations.common import Declaration, RespondRequest, Response, SetupRequest
from lineplan_protocol.operations.record import ZEROS, Record, Request

UNLIMITED = 1e9  # machines


class PlantDeclaration(Declaration):
    machines: Annotated[list[str], "The M kinds of machine. None in a study without a plant."]
    owned: Annotated[Array, "M", "How many of each there are."]
    hours_per_machine: Annotated[float, "The plant's regular hours in the period."]
    specifications: Annotated[dict[str, Array], "The columns that engineering may be told, each [M]."]
    regular_hours: Annotated[Array | None, "M", "Each kind's own, in place of the plant's."] = None
    overtime_hours: Annotated[Array, "M", "What each machine may work on top."] = ZEROS
    most_bought: Annotated[Array | None, "M", "The most of each that the limits and `ceiling` allow."] = None
    free: Annotated[Array, "M", "1 for a machine that costs nothing to buy."] = ZEROS
    limits: Annotated[list[str] | None, "The Q limits on the purchase, by name."] = None
    life_years: Annotated[float | None, "Over which a purchase is spread; nil if it is not."] = None
    interest_rate: Annotated[float, "For a year."] = 0.0
    period_years: Annotated[float, "The length of the period."] = 1.0


class Setup(SetupRequest[PlantDeclaration]):
    """Get ready for a run, and describe the plant."""

    scenarios: Annotated[
        dict[str, float] | None, "The S scenarios, in order, with weights that sum to 1."
    ] = None
    ceiling: Annotated[float | None, "The most revenue that any plan can have. No dearer machine pays."] = (
        None
    )


class Allotment(Response):
    bought: Annotated[Array | None, "M", "Machines, perhaps fractional. In revision 1, `memory[0]`."] = None
    hour_values: Annotated[Array | None, "S*M", "What one more hour costs. In revision 1, `memory[1]`."] = (
        None
    )
    hour_premiums: Annotated[Array | None, "S*M", "That, less running cost. In revision 1, `memory[2]`."] = (
        None
    )


class Respond(RespondRequest[Allotment]):
    """Share out machine time, and buy fractions of machines within the bounds and the plant's limits."""

    fewest: Annotated[Array, "M", "Machines to buy."]
    most: Annotated[Array, "M", "Machines to buy; 1e9 means no limit."]
    lifted: Annotated[Array, "=Q", "1 for a limit that is to be left out."] = ZEROS
    wholeness: Annotated[float, "The weight of the paper's penalty on fractions."] = 0.0


class Schedule(Record):
    found: Annotated[bool, "False if the orders cannot be met. The rest is then absent."]
    bought: Annotated[Array, "M", "Whole machines."] = ZEROS
    volumes: Annotated[Array, "S*N", "Of each product, scenario after scenario."] = ZEROS
    shares: Annotated[Array, "S*N O M", "Of the volume. An operation's sum to 1, less what is bought in."] = (
        ZEROS
    )
    bought_in: Annotated[Array, "S*N P", "The share of each component that is bought in."] = ZEROS
    value: Annotated[float, "The lots' worth, less the cost of the plant, tools and premiums."] = 0.0
    status: Annotated[int, "0 if proven best, 1 if the integer program ran out of nodes."] = 0


class Purchase(Request[Schedule]):
    """Choose whole machines, volumes, routing and buying-in for given designs."""

    operation: ClassVar = "purchase"

    hours: Annotated[Array, "S*N O M", "For one unit of the product."]
    eligible: Annotated[Array, "S*N O M", "1 where the design meets the machine's limits."]
    setup_hours: Annotated[Array, "O", "In each scenario, once for each tool that is used there."]
    tooling_cost: Annotated[float, "For each product made, if `tools` is absent."]
    lots: Annotated[Array, "S*N Lots", "Each volume, cut into lots of falling worth."]
    worth: Annotated[Array, "S*N Lots", "Of a unit in each lot, before the plant's cost and any premium."]
    required: Annotated[bool, "Whether every lot must be made."]
    fewest: Annotated[Array, "M", "Machines to buy."]
    most: Annotated[Array, "M", "Machines to buy; 1e9 means no limit."]
    lifted: Annotated[Array, "Q", "1 for a limit that is to be left out."] = ZEROS
    skipped: Annotated[Array, "N O", "1 for an operation that this design does not have."] = ZEROS
    tools: Annotated[
        Array | None, "N O", "Each operation's tool. Products that share a part share these."
    ] = None
    tool_costs: Annotated[Array | None, "Tools", "Paid once if any unit is made with that tool."] = None
    components: Annotated[Array, "O", "The component of each operation."] = ZEROS
    buyable: Annotated[Array, "N P", "1 for a component that may be bought in."] = ZEROS
    premiums: Annotated[Array, "S*N P", "What buying it in adds to one product's cost; may be below 0."] = (
        ZEROS
    )
    least: Annotated[Array, "N", "A product that is made has at least this mean volume."] = ZEROS


class LimitUse(Record):
    name: Annotated[str, "`budget`, a column of the machines table, or `max_bought:MACHINE`."]
    used: Annotated[float, "By the machines owned and bought, or for the budget by those bought."]
    most: Annotated[float, "The limit."]


class PlantVerdict(Record):
    outlay: Annotated[Array, "M", "The price of the machines bought."]
    investment: Annotated[Array, "M", "The part of that which the period bears."]
    operating: Annotated[Array, "M", "The mean running cost, overtime included."]
    faults: Annotated[list[str], "Empty when all its rules hold."]
    overtime: Annotated[Array, "S*M", "Hours beyond the regular ones."] = ZEROS
    operating_by_scenario: Annotated[Array | None, "S", "The running cost of all machines."] = None
    limits: Annotated[list[LimitUse] | None, "Each of the Q limits."] = None


class Check(Request[PlantVerdict]):
    """Cost a purchase and its load, and check both."""

    operation: ClassVar = "check"

    bought: Annotated[Array, "M", "Machines."]
    hours: Annotated[Array, "S*M", "Of work, set-up included."]
    lifted: Annotated[Array, "Q", "1 for a limit that is to be left out."] = ZEROS
