"""The all-in-one method in any units, and with each key that it handles or refuses."""

import pytest

from lineplan import StudyError
from lineplan.all_in_one import program
from lineplan_protocol.operations.common import Change
from solving.solving_tools import solve_here

FILES = {
    "study.toml": 'format = 1\nname = "Coils"\nproducts = 1\ncurrency = "EUR"\n',
    "marketing.toml": 'market_size = 100000\npartworths = "partworths.csv"\nprice = "price"\n',
    "partworths.csv": "id,size:1,size:2,size:3,price:10,price:20,price:30,none\n"
    "1,0,1.5,2,2,0.5,-2,1\n2,0,1,1.2,1,0,-2.5,0\n",
    "manufacturing.toml": 'hours_per_machine = 2000\nmachines = "machines.csv"\n',
    "machines.csv": "name,purchase_cost,owned,machine_rate,operator_rate,thinnest,area\n"
    "Old,90000,1,5,5,{thick},1\nNew,40000,0,5,5,0,1\n",
    "engineering.toml": """
[variables]
wire = { min = {thin}, max = {thickest} }
length = { min = 1, max = 3 }
spare = { min = 0.1, max = 9 }
[characteristics]
size = "length"
[components.coil]
per_product = 1
material_cost = "length + 3 * wire / {thickest} + 0.1 * (spare - 2)^2"
operations.wind = { seconds = "60", requires = ["wire >= machine.thinnest"] }
[constraints]
""",
}


def solve(folder, unit=1.0, *edits, **options):
    """Thin wire is cheaper, and only the new machine can wind it. Edits are (file, old, new)."""
    folder.mkdir(exist_ok=True)
    for name, text in FILES.items():
        for old, new in (edit[1:] for edit in edits if edit[0] == name):
            assert old in text
            text = text.replace(old, new) if old else f"{text}{new}\n"
        for key, size in {"thin": 0.1, "thick": 0.5, "thickest": 1.0}.items():
            text = text.replace(f"{{{key}}}", repr(size * unit))
        (folder / name).write_text(text)
    return solve_here(folder, **{"method": "all-in-one", "effort": "quick", **options})


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return solve(tmp_path_factory.mktemp("plain"))


def bought(result):
    return [machine.bought for machine in result.machines.values()]


DEAR = ("machines.csv", "New,40000", "New,1e12")


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_a_machine_limit_holds_in_any_units(tmp_path, plain, unit):
    assert solve(tmp_path, unit).profit == pytest.approx(plain.profit, rel=1e-6)
    result = solve(tmp_path, unit, DEAR)
    assert (result.status, bought(result)) == ("converged", [0, 0])
    assert result.products[0].design["wire"] / unit == pytest.approx(0.5, rel=1e-5)
    assert result.relaxed_profit == pytest.approx(result.profit, rel=1e-3)


def test_dependent_equalities(tmp_path):
    rules = 'a = "spare == 2 * length"\nb = "spare^2 == 4 * length^2"\nc = "spare / 2 == length"'
    result = solve(tmp_path, 1.0, ("engineering.toml", "", rules))
    folded = solve(tmp_path, 1.0, ("engineering.toml", "(spare - 2)", "(2 * length - 2)"))
    assert (result.status, result.profit) == ("converged", pytest.approx(folded.profit, rel=1e-6))


def test_a_branch_that_has_no_value_where_it_is_not_taken(tmp_path, plain):
    branch = ("engineering.toml", "0.1 * (spare - 2)^2", "if(spare > 8, sqrt(spare - 8), 0) + abs(spare - 2)")
    assert solve(tmp_path, 1.0, branch).profit == pytest.approx(plain.profit, rel=1e-4)


@pytest.mark.parametrize("limit", ["budget = 39000", "limits = { area = 1.5 }"])
def test_limits_on_the_purchase(tmp_path, plain, limit):
    result = solve(tmp_path, 1.0, ("manufacturing.toml", "", limit))
    assert (bought(plain), bought(result), result.status) == ([0, 1], [0, 0], "converged")


def test_the_program_knows_the_keys_of_the_market_and_the_plant(tmp_path):
    edits = [
        ("marketing.toml", "", 'retailer_margin = 0.3\nutility_scale = 0.8\ninterpolation = "monotone"'),
        (
            "machines.csv",
            "area\nOld,90000,1,5,5,{thick},1\nNew,40000,0,5,5,0,1",
            "hours_per_machine,max_bought\nOld,90000,1,5,5,{thick},200,0\nNew,4000,0,5,5,0,150,2",
        ),
    ]
    result = solve(tmp_path, 1.0, *edits)
    assert (result.status, bought(result)) == ("converged", [0, 2])
    # Every hour is used, so fractions of machines add nothing, and the program's own profit is the checked
    # one.
    assert result.products[0].volume == pytest.approx((200 + 2 * 150) * 60, rel=1e-5)
    assert result.relaxed_profit == pytest.approx(result.profit, rel=1e-3)


def test_a_dear_machine_is_traded_for_a_cheap_one_of_another_kind(tmp_path):
    """A fraction of the big press costs little, and a whole one more than a winder for longer, narrower
    coils.
    """
    machines = (
        "longest,widest\nPress,90000,1,5,5,0,1\nBig "
        "press,200000,0,5,5,0,9\nWinder,90000,1,5,5,1.5,0\nLong winder,40000,0,5,5,9,0"
    )
    operations = (
        'operations.punch = { seconds = "1", requires = ["spare <= machine.widest"] }\n'
        'operations.wind = { seconds = "60", requires = ["length <= machine.longest"] }'
    )
    result = solve(
        tmp_path,
        1.0,
        ("machines.csv", "thinnest,area\nOld,90000,1,5,5,{thick},1\nNew,40000,0,5,5,0,1", machines),
        (
            "engineering.toml",
            'operations.wind = { seconds = "60", requires = ["wire >= machine.thinnest"] }',
            operations,
        ),
        ("engineering.toml", 'size = "length"', 'size = "length * spare"'),
        ("engineering.toml", "", 'rated = "size == 2.5"'),
    )
    assert (result.status, bought(result)) == ("converged", [0, 0, 0, 1])


def test_changed_settings_are_solved_for(tmp_path):
    changed = solve(tmp_path, changes={"marketing": [Change(path=["market_size"], value=300000.0)]})
    edited = solve(tmp_path, 1.0, ("marketing.toml", "100000", "300000"))
    assert (changed.status, changed.profit) == ("converged", pytest.approx(edited.profit, rel=1e-6))


def test_products_that_have_no_room_to_differ_are_not_made(tmp_path):
    result = solve(tmp_path, products=3, min_distance=0.6)
    sizes = sorted(product.characteristics["size"] for product in result.products if product.volume)
    assert len(sizes) == 2 and sizes[1] - sizes[0] >= 1.2
    assert result.profit == pytest.approx(solve(tmp_path, products=2, min_distance=0.6).profit, rel=1e-5)


def test_a_solve_that_ran_out_of_iterations_is_not_called_converged(tmp_path, monkeypatch):
    for options in ("COLD", "WARM", "FINAL"):
        monkeypatch.setitem(getattr(program, options), "max_iter", 1)
    result = solve(tmp_path)
    assert result.status == "round_limit" and "Maximum_Iterations_Exceeded" in result.stop_reason


def test_a_key_that_it_cannot_handle_is_refused_by_name(tmp_path):
    with pytest.raises(StudyError, match="all-in-one method cannot handle min_volume"):
        solve(tmp_path, 1.0, ("marketing.toml", "", "min_volume = 10"))
