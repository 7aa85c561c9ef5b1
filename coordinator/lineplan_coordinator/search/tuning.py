"""The search's constants, each with its reason. Effort is counted in rounds and never in seconds, so that a
plan does not depend on the machine's speed. Gains and losses are shares of the line's revenue.
"""

from dataclasses import dataclass, replace

# Coordination
SEARCH_TOLERANCE = 3e-3  # a trial's profit is then right to about its square
PLAN_TOLERANCE = 1e-5  # for up to 4 products; see `plan_tolerance`
VALUE_TOLERANCE = 1e-3  # for the multipliers that the report gives as the worth of an hour
CLOSING_PASSES = 3  # each to a quarter of the last one's tolerance, while the plan earns less than promised
LATE_REVIEW = 48  # rounds of a long line's first closing pass, before its weights may change
CLOSED_TOGETHER = 3  # lines, of those whose estimates are within CLOSE_RIVAL of the best
CLOSE_RIVAL = 2e-4
SAME_PROFIT = 1e-6  # a closer coordination of one line may earn this much less
RULE_TOLERANCE = 1e-7  # for a rule that holds only as closely as the links agree
GAPS_IN_A_DISTANCE = 6.0  # the most by which agreed gaps can shorten the distance between two products
MOST_CLEARANCE = 0.01  # beyond that distance: more would cost profit

# Races. After so many rounds, a trial is given up if it is this far behind. Early estimates are rough.
HEATS = ((4, 0.02), (10, 0.006), (18, 0.003))
RACE_ROUNDS = 40
SPRINT_ROUNDS = 20  # with fractional machines, estimates are good early; winners run on in the next race
SETTLED = 0.015  # under this error, a trial has at most about
DOUBT = 0.07  # this many times its error left to gain
HOPELESS = 1e-3  # behind the best plan, for a line that is being closed

# What counts
GAIN = 5e-5  # less does not keep the search going, being about the error of an estimate
TWIN_PROFIT = 8 * GAIN  # lines nearer than this in profit and
TWIN_DISTANCE = 0.1  # this in every surveyed range are the same line
SAME_SUMMIT = 3 * GAIN  # two climbs that end this near in profit confirm each other
RUNNER_UP = 3e-3  # a line this near the best may overtake it after one move
NEGLIGIBLE_LOSS = 7e-4  # to whole machines or rounding: no move could win back enough to matter
COSTLY_LOSS = 2e-3  # from here, whole machines shape the designs, so other purchases get fresh lines
WIDEST_LOSS = 0.02  # however costly rounding is, a line further behind is not explored
LEVEL_BUDGETS = (0.65, 1.5, 2.0)  # of the effort's rounds, by which each level of the search must end

# Starts
WISHES = 32  # groups of buyers: more gave no better plans
FITS = 4  # designs for one wish: the plain one, and other fits to the machines
ENUMERATED = 160  # sets of discrete choices, up to which the catalogue has them all
VARIETY = 0.7  # the share of the catalogue that is hidden from all but the first two starts
FULLNESS = (0.0, 0.5, 0.25, 0.8)  # the starts' guesses at how full the machines will be
SHARED_AT_START = 0.75  # the chance for each part, in the starts that share some
SAME_PLACE, SAME_COST = 0.01, 1e-3  # of a surveyed range and of the top price: such designs are one
WISH_WEIGHT = 0.25  # of the top price: what a unit of utility is taken to be worth to one buyer
ASSORTMENT_RESTARTS = 100  # reach all 70 published references; one reaches 66

# Moves
SOURCES = 24  # products that are redesigned in one step, however long the line
REPLACED = 400  # products considered for replacement in one step
LOT = 1 / 20  # of a line: the copies of a product that take another design together
JUMPS = (0.3, 0.1)  # in surveyed ranges: coordination mostly covers the shorter distances by itself
DOUBTFUL = 1.5  # times its fixed cost: the others adapt to a withdrawal, so it gains more than its estimate
VARIATIONS = 64  # designs that differ from one product in its discrete choices
DEEP_CHOICES = 10_000  # sets of choices, beyond which a catalogue is too thin to make the long jumps alone
STEPPING_STONES = 3  # of one product's variations, which are then varied in turn
SCREENED = 3  # moves that are priced for each one that is coordinated, where choices make prices a good guide
FLANKED = 4  # best sellers, beside which a near-copy is tried
PARTNERS = 3  # the nearest variants of a part that a product tries to adopt
FLANK_STEP = 0.85  # of the distance, along one characteristic: others mostly move with it
FLANK_INSISTENCE = 100.0  # times that characteristic's weight
MEETING_HALFWAY = 0.5  # of the loss when one product does all the adapting to a part: the loss when both do
UNKNOWN_LOSS = 0.7  # of the saving: the guess where one product cannot do it all, and both might
SPLIT_REACH = 0.1  # of a shared size: about how far a product moves once it is let go
CHOICE_STEP = 0.3  # the relative difference in a size that another choice counts as
OPPOSED = -0.5  # the cosine between two products' shifts of hours, under which they may trade places
FOLLOWED_UP = 3  # of the best retirements, for which replacements are valued too
BATCH_SIZES, SMALLEST_BATCH = 4, 1 / 27  # of a long line's gainful replacements: costs move as a batch grows

# Whole machines and rounding
SLIVER = 1e-3  # of a machine: less is the coordination's error
LOT_EDGES = (0, 0.5, 0.8, 0.92, 0.975, 1, 1.025, 1.08, 1.2, 1.5)  # of a volume: fine near the present one
ROUNDINGS = 3  # sets of price points that are coordinated for each line
FIRMNESS = (0.0, 3.0)  # with which the plant holds to its volumes, if idle and if full: prices suit either
MOST_FLIPS = 4  # products that are each rounded the other way, alone

# Refining by a simulation's true calls
FIRST_RADIUS, LEAST_RADIUS, MOST_RADIUS = 0.1, 0.005, 0.4  # of the trust region, in each variable's own unit
WELL_KEPT, ILL_KEPT = 0.7, 0.2  # shares of a step's promise, at which that region grows and shrinks
PROBE = 0.3  # of the radius; a rough output needs the whole of it to show its slope
TANGENT = 0.005  # the step along given derivatives, over which an output is taken to be straight
MOST_PROBES = 240  # in a step, since the surrogate holds only so many calls
REFINING_STEPS, REFINING_ROUNDS = 12, 200  # at most; and for each step's coordination
WIDENINGS = 3  # of the room between products, each at least twofold, while true designs lie too near
FURTHER_SEARCHES = {"quick": 1, "normal": 3, "thorough": 5}  # that may follow the first
SEARCH_PAID = 10 * GAIN  # a search that gains less is the last
RESERVED_CALLS = 0.35  # of a budget, which the plans of passing trials may not use

# Explanations
NEAR_COPY = 0.05  # the distance between characteristics, in surveyed ranges
OTHER_PURCHASES = 3
IDLE_SHARE, IDLE_CHARGE = 0.5, 0.015  # a machine used less, whose idle part costs more, is searched without
MOST_REVISIONS = 2  # times that a side search may find a better plan, which is then explained in turn


def plan_tolerance(products: int) -> float:
    """Gaps are measured against one product, which matters to the profit only by its share of the line."""
    return min(1e-3, PLAN_TOLERANCE * max(1.0, products / 4))


@dataclass(frozen=True)
class Effort:
    rounds: int  # summed over the trials; see LEVEL_BUDGETS
    starts: int
    moves: int  # in a batch
    depth: int  # batches of moves that must fail before a line counts as the best in its neighbourhood
    width: int  # lines that are pursued at once
    purchases: int  # alternatives to the integer program's best
    restarts: int = 0  # further climbs from fresh starts, at most
    fine: bool = False  # for a long line, whose moves are small enough to win back even a NEGLIGIBLE_LOSS

    @property
    def closing_rounds(self) -> int:
        """Of one pass. A long line in a full plant takes about 200, while the worth of an hour climbs."""
        return max(100, min(self.rounds, 300), self.rounds // 10)


EFFORTS = ("quick", "normal", "thorough")


def effort_for(products: int, rugged: bool, level: str = "normal") -> Effort:
    """A long line gets fewer steps, each of which moves many products: its local optima differ less.

    A study is `rugged` if it has discrete choices or shared parts, and so many more local optima.
    """
    rounds = 2000 if products <= 8 else 1200 if products <= 32 else min(1000, max(200, 400_000 // products))
    if products > 128:
        effort = Effort(min(rounds, 500), starts=2, moves=4, depth=2, width=1, purchases=1, fine=True)
    elif products > 32:
        effort = Effort(rounds, starts=6, moves=8, depth=2, width=1, purchases=2, fine=True)
    elif rugged:
        effort = Effort(3 * rounds, starts=16, moves=16, depth=2, width=3, purchases=3, restarts=3)
    else:
        effort = Effort(rounds, starts=12, moves=12, depth=1 if products <= 4 else 3, width=2, purchases=3)
    if level == "quick":
        return Effort(effort.rounds // 3, max(2, effort.starts // 3), max(4, effort.moves // 2), 1, 1, 1)
    if level == "thorough":
        wider = replace(effort, starts=2 * effort.starts, depth=effort.depth + 2, width=2 * effort.width)
        return replace(
            wider, rounds=5 * effort.rounds, purchases=effort.purchases + 2, restarts=effort.restarts + 3
        )
    return effort


def effort_aside(products: int, level: str) -> Effort:
    """For a plan that is only wanted for comparison, and starts from the main one."""
    if products > 32:
        return Effort(0, starts=0, moves=4, depth=1, width=1, purchases=0)
    if level == "quick":
        return Effort(100, starts=2, moves=4, depth=1, width=1, purchases=1)
    return Effort(200, starts=4, moves=5, depth=1, width=1, purchases=2)
