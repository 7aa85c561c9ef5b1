"""An answer must not depend on what else is in its request."""

import numpy as np
import pytest

from lineplan_coordinator.line import subproblems
from lineplan_coordinator.search.racing import Track
from lineplan_protocol.errors import RunError
from lineplan_protocol.operations import engineering, marketing
from solving.given_lines import start_of
from solving.solving_tools import departments, problem_of
from solving.tins import FINISHES, FUTURES, design, existing, lid, market, tins

RIVAL = {"name": "Rival", "litres": 2, "finish": "matt", "price": 9, "unit_cost": 2}
EVERYTHING = [
    *(FINISHES, FUTURES, lid(5000, bought_cost=0.4)),
    design(
        variables={"ribs": {"min": 0, "max": 400, "whole": True}}, constraints={"stiff": "ribs >= height"}
    ),
    market(competitors=[RIVAL], min_share=0.7),
    market(existing=[existing("Caddy", 1.5, 9, 3, may_drop=True)]),
]


async def unlike_trials(problem):
    return [
        await start_of(problem, [1.1, 2.3]),
        await start_of(problem, [2.0, 2.2], most=[0.0, 1.0], fewest=[0.0, 1.0]),
        await start_of(problem, [1.0, 2.9], most=[0.0, 0.0], withdrawn=[0.0, 1.0]),
    ]


def apart(problem, one, other):
    """The largest difference in any link, in its scale."""
    differences = (one.state.values - other.state.values)[problem.network.ends]
    return np.abs(differences / np.tile(one.state.scales, 2)).max()


@pytest.mark.parametrize("responding", [False, True])
async def test_each_trial_of_a_batch_gets_the_answers_that_it_gets_alone(responding):
    problem = await problem_of(tins(*EVERYTHING, market(competitors_respond=responding)))
    trials = [
        *await unlike_trials(problem),
        await start_of(problem, [1.2, 2], ties=[[0], [0]], retired=[1.0]),
    ]
    for trial, batched in zip(trials, await Track(problem).run("", trials, 0, 3), strict=True):
        (alone,) = await Track(problem).run("", [trial], 0, 3)
        assert apart(problem, batched, alone) < 1e-12
        assert batched.profit == pytest.approx(alone.profit, rel=1e-12)


@pytest.mark.parametrize(
    ("kind", "more"),
    [
        (engineering.Respond, {}),
        (engineering.Propose, {"count": 3, "afresh": False}),
        (engineering.Propose, {"count": 2, "afresh": True}),
        (engineering.Vary, {"count": 3, "seed": 1}),
        (engineering.Round, {"count": 2}),
        (engineering.Refit, {}),
    ],
)
async def test_engineerings_rows_are_independent_to_the_last_bit(kind, more):
    problem = await problem_of(tins(*EVERYTHING))
    rows = subproblems.Subproblems.of(problem, await unlike_trials(problem))
    parts = [
        vars(await subproblems.ask(problem, kind(**rows.take(some).fields(problem), **more)))
        for some in (slice(None), [0], [1, 2, 3], [4, 5])
    ]
    for name, together in parts[0].items():
        np.testing.assert_array_equal(together, np.concatenate([part[name] for part in parts[1:]]), name)


class FirstRevision:
    """A department that says that it answers only revision 1, and notes what it is asked."""

    def __init__(self, department):
        self._department, self.asked = department, []
        self.role, self.fingerprint = department.role, department.fingerprint

    def answer(self, operation, arguments):
        self.asked.append(arguments)
        reply = self._department.answer(operation, arguments)
        return {**reply, "revision": 1} if operation == "setup" else reply


async def test_a_worker_of_revision_1_is_asked_trial_by_trial_and_plant_by_plant():
    workers = []
    here = departments(tins(), lambda department: workers.append(FirstRevision(department)) or workers[-1])
    old, new = await problem_of(tins(), through=here), await problem_of(tins())
    trials = await unlike_trials(new)
    for worker in workers:
        worker.asked.clear()
    for one, other in zip(*[await Track(each).run("", trials, 0, 1) for each in (old, new)], strict=True):
        assert apart(new, one, other) < 1e-8
    sellers, makers, designers = (worker.asked for worker in workers)
    assert [("trials" in asked, asked["goal"].ndim) for asked in sellers + makers] == [(False, 1)] * 6
    assert sorted((asked["available"].tolist(), len(asked["product"])) for asked in designers) == [
        ([1, 0], 2),
        ([1, 1], 4),
    ]
    with pytest.raises(RunError, match=r"too old .* `assort`"):
        await old.marketing.ask(marketing.Assort(seed=0, restarts=1))
