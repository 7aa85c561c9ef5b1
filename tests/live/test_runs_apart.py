"""Three kettle runs with real processes. Each run is a fixture or one test, since a solve takes seconds."""

import csv
import json
import shutil
import signal
import sys
import tomllib
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import msgpack
import pytest
import zmq
from hypothesis import given, settings

from lineplan_coordinator import checkpoint
from lineplan_protocol.keys import make_keys
from live.offices import BRIEFLY, DEPARTMENTS, KETTLE, LIMIT, LINEPLAN, Offices, answers, edit, plan_in
from live.tap import Tap, contents
from transport.junk import SEEDED, junk


def past_round(number):
    return lambda status: status["progress"].get("round", 0) >= number


def refusals_of(frames, address):
    """The codes with which a coordinator refuses frames. It answers in order, so a report closes the list."""
    with zmq.Context() as context, context.socket(zmq.DEALER) as socket:
        socket.linger, socket.rcvtimeo = 0, 1000 * LIMIT
        socket.connect(address)
        for frame in frames:
            socket.send(frame)
        socket.send(msgpack.packb({"version": 1, "type": "hello", "role": "the end", "fingerprint": "x"}))
        codes = []
        while "the end" not in (message := msgpack.unpackb(socket.recv())).get("reason", ""):
            codes.append(message.get("code"))
        return codes


@pytest.fixture(scope="module")
def open_run(tmp_path_factory):
    """Without keys and with the workers first. Every line is recorded, and a stranger sends junk mid-run."""
    frames = [
        msgpack.packb({"version": 2, "type": "status"}),
        msgpack.packb({"version": 1, "type": "reply", "run": "r", "id": 1, "result": {"x": float("nan")}}),
        bytes(33 * 2**20),
    ]
    settings(SEEDED, max_examples=200)(given(junk)(lambda frame: frames.append(frame)))()
    with Offices(tmp_path_factory.mktemp("open"), keys=False) as offices, ExitStack() as stack:
        taps = {role: stack.enter_context(Tap(offices.port)) for role in DEPARTMENTS}
        workers = [offices.worker(role, address=tap.address) for role, tap in taps.items()]
        for worker in workers:
            worker.says("Waiting for the coordinator")
        coordinator = offices.coordinator()
        offices.shows(coordinator, past_round(1))
        with workers[1].frozen():  # so that the run cannot end first
            codes = refusals_of(frames, offices.address)
        for process in (coordinator, *workers):
            process.ends(0)
    return SimpleNamespace(out=offices.out, taps=taps, codes=codes, log=coordinator.output)


def test_a_run_completes_though_the_coordinator_is_fed_junk(open_run):
    assert open_run.codes[:3] == ["version", "malformed", "oversize"]
    assert open_run.codes.count("malformed") > 50
    assert "Refused a message" in open_run.log
    assert plan_in(open_run.out)["status"] == "converged"


def test_the_referee_accepts_a_plan_made_apart(open_run, referee):
    assert referee(KETTLE, open_run.out / "result.json")["faults"] == []


def rows_of(name):
    with (KETTLE / name).open() as file:
        return list(csv.DictReader(file))


def test_no_part_worth_leaves_marketing(open_run):
    cells = {float(cell) for row in rows_of("partworths.csv") for name, cell in row.items() if ":" in name}
    # Round or small numbers may turn up by chance, and so may a target for the litres.
    telling = {number for number in cells if round(1000 * number) % 5 and abs(number) > 0.1}
    telling = {number for number in telling if not 0.8 <= number <= 2.4}
    assert len(telling) > 1000
    _, numbers = contents(open_run.taps["marketing"].sent)
    assert 2_000_000 in numbers  # the market's size, which it does tell
    assert sorted(telling & numbers) == []


def test_no_formula_reaches_another_department(open_run):
    model = tomllib.loads((KETTLE / "engineering.toml").read_text())
    shell = model["components"]["shell"]
    rules = [*model["constraints"].values(), *shell["operations"]["draw"]["requires"]]
    formulas = [
        *model["definitions"].values(),
        *model["characteristics"].values(),
        *(operation["seconds"] for operation in shell["operations"].values()),
        shell["material_cost"],
    ]
    told, _ = contents(open_run.taps["engineering"].sent)
    assert model["constraints"]["stands_firm"] in told  # the coordinator hears the rules, for the report
    assert not [formula for formula in formulas if formula in told]
    for role in ("marketing", "manufacturing"):
        heard, _ = contents(open_run.taps[role].received)
        assert "respond" in heard
        assert not [secret for secret in (*rules, *formulas, *model["variables"]) if secret in heard]


def test_no_machine_price_reaches_another_department(open_run):
    prices = {float(row["purchase_cost"]) for row in rows_of("machines.csv")}
    assert prices & contents(open_run.taps["manufacturing"].sent)[1]  # the outlay, for the report
    for role in ("marketing", "engineering"):
        _, numbers = contents(open_run.taps[role].received)
        assert len(numbers) > 1000
        assert not prices & numbers
    specifications, _ = contents(open_run.taps["engineering"].received)
    assert "weld_speed" in specifications
    assert not [name for name in ("purchase_cost", "machine_rate", "operator_rate") if name in specifications]


@pytest.fixture(scope="module")
def troubled_run(tmp_path_factory):
    """With keys and the coordinator first. Workers come and go, and the coordinator is killed and resumed.

    Manufacturing is frozen or dead during each act, so that the run cannot end before the act does.
    """
    seen = SimpleNamespace()
    with Offices(tmp_path_factory.mktemp("troubled"), keys=True) as offices:
        seen.out, seen.root = offices.out, offices.root
        coordinator = offices.coordinator()
        coordinator.says("for marketing, manufacturing, engineering.")
        marketing, manufacturing, engineering = map(offices.worker, DEPARTMENTS)

        offices.shows(coordinator, past_round(1))
        with manufacturing.frozen():
            asking = [*LINEPLAN, "status", "--connect", offices.address, "--keys", offices.observer]
            thinner = offices.changed("engineering", "engineering.toml", "min = 0.4", "min = 0.3")
            impostor = offices.worker("engineering", folder=thinner)
            laptop = offices.worker("engineering", "--product", 2, "--watch")
            laptop.says("Joined the run")
            seen.impostor = impostor.ends(2)
            seen.status, seen.json = (offices.start(*asking, *form).ends(0) for form in ([], ["--json"]))
        laptop.says("target -> response")
        with manufacturing.frozen():
            laptop.signal(signal.SIGINT)
            seen.laptop = laptop.ends(0)
            offices.shows(coordinator, lambda status: not answers(status, "engineering", product=1))

        saved = offices.out / "checkpoint.npz"
        offices.shows(coordinator, lambda _: checkpoint.load(saved).rounds)
        manufacturing.kill()
        offices.shows(coordinator, lambda status: status["waiting_for"] == ["manufacturing"])
        coordinator.kill()
        seen.first_log, seen.unfinished = (
            coordinator.output,
            shutil.copytree(offices.out, offices.root / "kept"),
        )

        longer = offices.changed("coordinator", "study.toml", "products = 3", "products = 4")
        seen.longer = offices.coordinator("--resume", folder=longer).ends(2)
        seen.unasked = offices.coordinator().ends(2)
        coordinator = offices.coordinator("--resume")
        cheaper = offices.changed("manufacturing", "machines.csv", "610000", "600000")
        seen.cheaper = offices.worker("manufacturing", folder=cheaper).ends(2)
        manufacturing = offices.worker("manufacturing")
        seen.second_log, seen.marketing, *_ = (
            process.ends(0) for process in (coordinator, marketing, manufacturing, engineering)
        )
    return seen


def test_status_tells_who_is_connected_and_how_far_the_run_is(troubled_run):
    status = json.loads(troubled_run.json)
    workers = [(worker["role"], worker["product"]) for worker in status["workers"]]
    assert {("marketing", None), ("engineering", None), ("engineering", 2)} <= set(workers)
    assert status["round"] >= 1 and status["gap"] > 0 and "best_profit" in status
    for text in (f"Stage: {status['stage']}", "dual residual", "Best checked", "engineering for product 2"):
        assert text in troubled_run.status


def test_an_engineer_takes_over_one_product_watches_it_and_leaves(troubled_run):
    watched = [line for line in troubled_run.laptop.splitlines() if "target -> response" in line]
    assert watched and all(line.startswith("product 2 ") and "litres" in line for line in watched)
    assert "for product 2 left" in troubled_run.first_log


def test_a_worker_with_another_model_is_refused_with_the_reason(troubled_run):
    for log in (troubled_run.impostor, troubled_run.first_log):
        assert "differs from the engineering model that this run began with" in log


def test_a_resumed_run_ends_with_the_plan_of_an_unbroken_one(troubled_run, open_run):
    assert not (troubled_run.unfinished / "result.json").exists()
    assert "Resuming at round" in troubled_run.second_log
    assert "Resuming at round 0" not in troubled_run.second_log
    assert troubled_run.marketing.count("Joined the run") >= 2
    assert plan_in(troubled_run.out) == plan_in(open_run.out)


def test_a_coordinator_does_not_resume_a_changed_study_nor_overwrite_a_run(troubled_run):
    assert "products was 3 and is now 4" in troubled_run.longer
    assert "differs from the manufacturing model" in troubled_run.cheaper
    assert "--overwrite" in troubled_run.unasked and "--resume" in troubled_run.unasked


def test_solve_does_not_resume_a_changed_study(troubled_run, tmp_path):
    study, saved = shutil.copytree(KETTLE, tmp_path / "study"), troubled_run.unfinished / "checkpoint.npz"
    edit(study / "marketing.toml", "2_000_000", "3_000_000")
    before = saved.read_bytes()
    with Offices(tmp_path, keys=False) as offices:
        solving = offices.start(
            *LINEPLAN, "solve", study, "--out", saved.parent, "--resume", "--workers", 1, *BRIEFLY
        )
        assert "the marketing model has changed" in solving.ends(2)
    assert saved.read_bytes() == before


def test_a_worker_written_from_the_specification_takes_part(tmp_path, open_run, referee):
    levy = 3.0
    with Offices(tmp_path, keys=True) as offices:
        with (tmp_path / "coordinator" / "study.toml").open("a") as study:
            study.write("\n[departments.levy]\n")
        keys = tmp_path / "keys"
        shutil.move(tmp_path / "coordinator" / "keys", keys / "coordinator")
        make_keys(keys, ["levy"])
        shutil.move(keys / "coordinator", tmp_path / "coordinator" / "keys")
        script = Path(__file__).with_name("levy.py")
        outsider = offices.start(sys.executable, "-I", script, offices.address, keys / "levy", levy)
        for process in (offices.coordinator(), outsider, *list(map(offices.worker, DEPARTMENTS))):
            process.ends(0)

    plans = plan, untaxed = plan_in(offices.out), plan_in(open_run.out)
    units, untaxed_units = (sum(product["volume"] for product in one["products"]) for one in plans)
    assert plan["costs"]["departments"] == {"levy": pytest.approx(levy * units)}
    # It steered the plan, and was not merely charged at the end.
    assert units < 0.95 * untaxed_units
    assert untaxed["profit"] - levy * untaxed_units < plan["profit"] < untaxed["profit"]
    before_levy = tmp_path / "before-levy.json"  # the referee knows only three departments
    before_levy.write_text(json.dumps({**plan, "profit": plan["profit"] + levy * units}))
    assert referee(KETTLE, before_levy)["faults"] == []
