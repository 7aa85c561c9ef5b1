"""What a saved line holds besides its products, as `evaluate` takes it."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

from lineplan.run.events import Watcher
from lineplan.run.execute import execute
from lineplan.run.given_line import GivenLine, read_line
from lineplan.run.request import RunRequest
from lineplan.study import load_study
from lineplan.web.line_file import write_line
from lineplan.web.results import Results
from lineplan_coordinator.transport.direct import DirectDepartments
from lineplan_protocol.errors import StudyError
from lineplan_protocol.operations.common import Change
from lineplan_protocol.roles import DEPARTMENTS
from lineplan_services.roles import open_department
from web.served import KETTLE_RANGE

STEEL = GivenLine(
    "the line",
    np.array([35.0]),
    None,
    {
        name: np.array([value])
        for name, value in {"diameter": 125.0, "height": 110.0, "wall": 0.485, "keep_warm": 0.0}.items()
    },
    {"element": ["E-2000"], "body": ["steel"]},
)


@pytest.fixture(scope="module")
def evaluate(tmp_path_factory):
    """On kettle-range with a budget, and a rival's share that is known."""
    folder = shutil.copytree(KETTLE_RANGE, tmp_path_factory.mktemp("lines") / "study")
    (folder / "manufacturing.toml").write_text("hours_per_machine = 3800\nbudget = 700_000\n")
    with (folder / "marketing.toml").open("a") as file:
        file.write("\n[calibration]\nshares = { Budget = 0.3 }\n")
    departments = DirectDepartments([open_department(role, folder) for role in DEPARTMENTS])

    async def evaluate(line, **terms):
        request = RunRequest(load_study(folder), None, 1, line=line, forecast=False, **terms)
        return await execute(departments, {}, request, Watcher(show=False))

    return evaluate


def test_a_line_is_read_back_with_every_digit(tmp_path):
    rival = Change(path=["competitors", 'A. "B", =C', "price"], value=1 / 3)
    line = replace(
        STEEL,
        prices=np.array([1234.567]),
        scenario_volumes={"slump": np.array([1e5 / 7])},
        retired=frozenset({"=Old"}),
        withdrawn=frozenset({0}),
        purchase={"Press, 2": 3},
        market_changes=[rival, Change(path=["competitors", "D", "body"], value="glass")],
    )
    write_line(tmp_path / "line.csv", line, ["=Old", "New"])
    read = read_line(tmp_path / "line.csv", tmp_path)
    assert (read.retired, read.withdrawn, read.purchase) == (line.retired, {0}, line.purchase)
    assert (read.prices[0], read.scenario_volumes["slump"][0], read.levels["body"]) == (
        1234.567,
        1e5 / 7,
        ["steel"],
    )
    assert [each.payload() for each in read.market_changes] == [
        each.payload() for each in line.market_changes
    ]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("price,bought:Press\n30,1.5\n", r'row 2, column "bought:Press".*whole'),
        ("price,bought:Press\n30,1\n31,2\n", r"row 3.*one value for the whole line"),
        ("price,marketing:market size\n30,1\n", r"line\.csv: the heading.*Write it as in"),
    ],
)
def test_a_mistake_in_these_columns_is_named(tmp_path, table, message):
    (tmp_path / "line.csv").write_text(table)
    with pytest.raises(StudyError, match=message):
        read_line(tmp_path / "line.csv", tmp_path)


async def test_a_held_purchase_that_will_not_do_is_a_broken_rule(evaluate):
    assert (await evaluate(STEEL, purchase={"Moulder": 0})).faults == []
    over = await evaluate(STEEL, purchase={"Moulder": 2})
    assert over.machines["Moulder"].bought == 2 and any("budget" in fault for fault in over.faults)
    short = await evaluate(replace(STEEL, prices=np.array([25.0])), purchase={"TIG cell": 0, "Laser cell": 0})
    assert "the purchase that is held is too small for these volumes" in short.faults
    with pytest.raises(StudyError, match='Did you mean "Moulder"'):
        await evaluate(STEEL, purchase={"Molder": 1})
    with pytest.raises(StudyError, match='do not allow 2 of "Moulder"'):
        await evaluate(None, purchase={"Moulder": 2})


async def test_a_rival_whose_share_is_known_still_loses_by_a_higher_price(evaluate):
    unmade, dearer = (
        replace(STEEL, withdrawn=frozenset({0})),
        Change(path=["competitors", "Budget", "price"], value=40.0),
    )
    assert (await evaluate(unmade)).market.competitor_shares["Budget"] == pytest.approx(0.3)
    assert (await evaluate(unmade, changes={"marketing": [dearer]})).market.competitor_shares["Budget"] < 0.25


def test_new_places_never_replace_a_file_and_an_unreadable_result_is_named(tmp_path):
    results = Results(tmp_path / "out", tmp_path)
    places = [make() for make in (results.new_table, results.new_folder) * 3]
    assert len(set(places)) == 6
    (places[1] / "result.json").write_text("{")
    assert results.of("any") == {} and str(places[1]) in results.unreadable[0]
    with pytest.raises(StudyError, match="another --out"):
        Results(places[0], tmp_path).new_folder()
