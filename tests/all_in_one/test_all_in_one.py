import asyncio
import runpy
import shutil
import signal
import time
from dataclasses import replace
from pathlib import Path

import casadi
import numpy as np
import pytest

import lineplan
from lineplan.all_in_one import AllInOne, relaxed_start
from lineplan.all_in_one.demand import LineDemand
from lineplan.all_in_one.plans import exact_plan
from lineplan.all_in_one.problem import JointProblem
from lineplan.all_in_one.program import Program
from lineplan.all_in_one.starts import Starts
from lineplan_coordinator.line.plan import checked, process_sheet
from lineplan_coordinator.line.setup import Brief, set_up
from lineplan_coordinator.search.method import Options
from lineplan_coordinator.transport.direct import DirectDepartments
from lineplan_protocol.errors import StudyError
from lineplan_protocol.operations.manufacturing import Schedule
from lineplan_protocol.roles import DEPARTMENTS
from lineplan_services.engineering.files import load_products
from lineplan_services.engineering.product import Simulation
from lineplan_services.manufacturing.files import load_plants
from lineplan_services.marketing.files import load_markets
from lineplan_services.roles import open_department

EXAMPLES = Path(lineplan.__file__).parent / "examples"
KETTLE, TRAILER = EXAMPLES / "kettle", EXAMPLES / "trailer"


def opened(folder, products):
    """The problem as declared, then the market, the plant and the product."""
    departments = DirectDepartments([open_department(role, folder) for role in DEPARTMENTS])
    models = [load(folder)[""] for load in (load_markets, load_plants, load_products)]
    return asyncio.run(set_up(departments, Brief(products))), *models


def edited(example, tmp_path, **edits):
    folder = shutil.copytree(example, tmp_path / "study")
    for name, edit in edits.items():
        file = folder / f"{name}.toml"
        file.write_text(edit(file.read_text()))
    return folder


def solve(folder, products, seed=0, deadline=None, effort="quick"):
    declared, *models = opened(folder, products)
    method = AllInOne(declared, Options(seed, effort, deadline), *models)

    async def run():
        while not method.done:
            await method.step()

    asyncio.run(run())
    assert method.progress.plan.faults == []
    return method


@pytest.fixture
def demanding_trailer(tmp_path):
    """A study with every kind of term: tooling, set-up hours and a least distance."""
    return edited(
        TRAILER,
        tmp_path,
        engineering=lambda text: text.replace("tooling_cost =", "setup_hours = 30, tooling_cost ="),
        marketing=lambda text: text.replace("min_distance = 0\n", "min_distance = 0.3\n"),
    )


def test_kettle_reaches_the_best_known_plan_and_prints_nothing(capfd):
    method = solve(KETTLE, 3)
    progress = method.progress
    assert progress.plan.profit >= 23_034_615 * (1 - 5e-4)
    assert progress.relaxed_profit > progress.plan.profit
    assert method.ending().status == "converged" and not method.timed_out
    assert capfd.readouterr() == ("", "")


def test_trailer_bends_one_design_to_the_old_former_and_grows_another_onto_the_biggest():
    method = solve(TRAILER, 4)
    plan, machines = method.progress.plan, method.problem.machines
    assert plan.bent[:, machines.index("Old former")].sum() == 1
    assert plan.bought[machines.index("Former 160")] == 1
    assert plan.designs[:, method.problem.product.variables.index("depth")].max() > 33


def test_the_objective_is_the_departments_own_profit(demanding_trailer):
    declared, *models = opened(demanding_trailer, 3)
    problem = JointProblem(declared, *models)
    program, model = Program(problem), problem.model
    line = replace(Starts(problem).fresh(np.random.default_rng(1)), purchase=np.arange(6.0))
    arguments = program.arguments(line)
    loss = float(program.formulation.derivatives["grad_f"](arguments["x0"], arguments["p"])[0])

    shares = np.zeros((3, len(model.operations), len(declared.machines)))
    shares[:, model.route_operation, model.route_machine] = line.shares
    sheet = asyncio.run(process_sheet(declared, line.designs))
    schedule = Schedule(
        found=True, bought=line.purchase, volumes=line.volumes, shares=shares, bought_in=0 * sheet.absent
    )
    plan = asyncio.run(checked(declared, sheet, problem.prices(line), np.zeros(0), schedule))
    assert -loss * problem.money_unit - plan.tooling.sum() == pytest.approx(
        plan.profit, abs=1e-6 * plan.revenue
    )


def test_derivatives_agree_with_finite_differences(demanding_trailer):
    problem = JointProblem(*opened(demanding_trailer, 3))
    program, random = Program(problem), np.random.default_rng(0)
    arguments = program.arguments(Starts(problem).fresh(random))
    point, switches, functions = arguments["x0"], arguments["p"], program.formulation.derivatives
    factors, direction = random.normal(size=len(arguments["ubg"])), 1e-6 * random.normal(size=len(point))

    def at(variables):
        parts = (*functions["grad_f"](variables, switches), *functions["jac_g"](variables, switches))
        loss, gradient, rows, jacobian = (part.full().squeeze() for part in parts)
        return np.append(loss, rows), np.vstack([gradient, jacobian])

    (ahead, slopes_ahead), (behind, slopes_behind) = at(point + direction), at(point - direction)
    assert at(point)[1] @ direction == pytest.approx((ahead - behind) / 2, rel=1e-4, abs=1e-12)
    hessian = casadi.triu2symm(functions["hess_lag"](point, switches, 0.7, factors)).full()
    change = np.append(0.7, factors) @ (slopes_ahead - slopes_behind) / 2
    assert hessian @ direction == pytest.approx(change, rel=1e-3, abs=1e-11)


def test_rules_of_chosen_products_are_obeyed(tmp_path):
    rules = """
[products.1]
constraints = { squat = "height <= 120" }
barred = [{ component = "shell", operation = "draw", machine = "Old press" }]
[products.2]
design = { power = 1800 }
"""
    folder = edited(
        KETTLE,
        tmp_path,
        engineering=lambda text: text + rules,
        marketing=lambda text: text + "\n[products.3]\nprice = 33\n",
    )
    method = solve(folder, 3)
    plan, variables = method.progress.plan, method.problem.product.variables
    assert (plan.volumes > 0).all()
    assert plan.designs[0, variables.index("height")] <= 120.0001
    assert plan.units[0, 0, :, method.problem.machines.index("Old press")].sum() == 0
    assert plan.designs[1, variables.index("power")] == 1800
    assert plan.prices[2] == pytest.approx(33)


def test_set_up_hours_and_a_least_distance_hold_in_the_exact_plan(demanding_trailer):
    declared, market, *models = opened(demanding_trailer, 5)
    problem = JointProblem(declared, market, *models)
    line = replace(Starts(problem).fresh(np.random.default_rng(0)), purchase=np.array([0.0, 0, 1, 0, 1, 0]))
    found = Program(problem).solve(replace(line, routes=line.routes & problem.usable(line.purchase)))
    plan = asyncio.run(exact_plan(problem, found.line))
    assert plan.faults == []
    assert plan.profit == pytest.approx(found.profit, rel=1e-3)
    places = plan.characteristics[:, : declared.surveyed] / problem.demand.span[:-1]
    distances = np.linalg.norm(places[:, None] - places, axis=2)[np.triu_indices(5, 1)]
    assert distances.min() == pytest.approx(0.3, rel=1e-3)


def test_a_product_that_cannot_repay_its_tooling_is_not_made(tmp_path):
    folder = edited(TRAILER, tmp_path, engineering=lambda text: text.replace("370_000", "3_500_000"))
    assert (solve(folder, 2).progress.plan.volumes > 0).sum() == 1


def test_a_study_without_operations(tmp_path):
    def bought_in(text):
        return "\n".join(line for line in text.splitlines() if not line.startswith("operations."))

    plan = solve(edited(KETTLE, tmp_path, engineering=bought_in), 2).progress.plan
    assert not plan.bought.any()
    assert plan.profit == pytest.approx(plan.revenue - plan.materials[0])
    assert plan.profit > 0


def test_a_deadline_that_has_passed_still_leaves_a_plan():
    method = solve(KETTLE, 3, deadline=time.monotonic() - 1)
    assert method.timed_out and method.ending().status != "converged"
    found = relaxed_start(*opened(KETTLE, 3), seed=0, deadline=time.monotonic() - 1)
    assert (found.iterations, found.converged) == (0, False)


def test_ctrl_c_inside_ipopt_comes_out_as_a_keyboard_interrupt(monkeypatch, capfd):
    hessian, calls = LineDemand._hessian, []

    def interrupted(*arguments):
        calls.append(signal.raise_signal(signal.SIGINT))
        return hessian(*arguments)

    monkeypatch.setattr(LineDemand, "_hessian", interrupted)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            relaxed_start(*opened(KETTLE, 3), seed=0)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
    assert len(calls) == 1
    assert capfd.readouterr() == ("", "")


def test_models_that_are_not_formulas_are_refused():
    declared, market, plant, product = opened(KETTLE, 1)
    simulated = replace(product, simulation=Simulation(Path("model.py"), "boil", ("seconds",)))
    with pytest.raises(StudyError, match=r"\[simulation\].*default method"):
        AllInOne(declared, Options(), market, plant, simulated)
    with pytest.raises(StudyError, match=r"shipping.*default method"):
        AllInOne(replace(declared, own={"shipping": None}), Options(), market, plant, product)


def test_the_trailers_respondents_are_those_that_their_script_draws():
    script = runpy.run_path(Path(__file__).parents[2] / "benchmarks" / "make_trailer_respondents.py")
    assert script["table"]() == (TRAILER / "partworths.csv").read_text()
