import shutil
import sys

import pytest

from lineplan.launch.dask.cluster import _meeting_point, open_cluster
from lineplan.launch.dask.files import engineering_files
from lineplan.study import EXAMPLES
from lineplan_protocol.errors import StudyError


@pytest.fixture
def study(tmp_path):
    return shutil.copytree(EXAMPLES / "kettle", tmp_path / "study")


def simulate(study, files, source="model.py"):
    with (study / "engineering.toml").open("a") as file:
        file.write(f'\n[simulation]\nfunction = "{source}:analyse"\noutputs = ["spare"]\n')
    for name, text in files.items():
        (study / name).parent.mkdir(parents=True, exist_ok=True)
        (study / name).write_text(text)


def test_formulas_need_one_file(study):
    assert engineering_files(study) == ["engineering.toml"]


def test_a_simulation_brings_what_it_imports_and_names_and_nothing_else(study):
    needed = {
        "model.py": "import numpy, beams\nfrom parts import lid\nKEYS = ['results', '.', '..', 'meshes/']",
        "beams.py": "TABLE = HERE / 'tables' / 'steel.csv'",
        "tables/steel.csv": "",
        "parts/__init__.py": "",
        "parts/lid.py": f"from .hinge import pin\n'{'long ' * 999}'",
        "parts/hinge.py": "from . import lid",
        "meshes/fine/1.msh": "",
    }
    others = ["unused.py", "tables/wages.csv", "results/result.json", "meshes/.secret", "meshes/survey.csv"]
    simulate(study, needed | dict.fromkeys(others, ""))
    (study / "marketing.toml").write_text('partworths = "meshes/survey.csv"')
    assert engineering_files(study) == sorted(["engineering.toml", *needed])


@pytest.mark.parametrize(
    "source", ["open('machines.csv')", "open('partworths.csv')", "open('marketing.toml')", "import freight"]
)
def test_another_departments_file_is_never_sent(study, source):
    simulate(study, {"model.py": source, "freight.py": ""})
    (study / "marketing.toml").write_text("")  # so its table goes by the default name
    with (study / "study.toml").open("a") as file:
        file.write('\n[departments.freight]\nmodel = "freight.py:build"\n')
    with pytest.raises(StudyError, match="only engineering's files go to a cluster"):
        engineering_files(study)


def catalogue(study, name, table="options"):
    with (study / "engineering.toml").open("a") as file:
        file.write(f'\n[{table}]\nhandle = "{name}"\n')
    if not (study / name).exists():
        (study / name).write_text("name,cost\nplain,1\nsoft,2\n")


def test_catalogues_are_sent_also_a_case_s(study):
    catalogue(study, "handles.csv")
    catalogue(study, "cheap handles.csv", "cases.cheap.options")
    assert engineering_files(study) == ["cheap handles.csv", "engineering.toml", "handles.csv"]


@pytest.mark.parametrize(
    ("name", "words"), [("../handles.csv", "outside the study"), ("machines.csv", "a file of its own")]
)
def test_a_catalogue_that_cannot_be_sent_is_refused(study, name, words):
    catalogue(study, name)
    with pytest.raises(StudyError, match=words):
        engineering_files(study)


def test_a_fit_s_draws_stay_with_marketing(study):
    simulate(study, {"model.py": "'data/'", "data/partworths.csv": "", "data/draws.npz": ""})
    (study / "marketing.toml").write_text('partworths = "data/partworths.csv"')
    assert engineering_files(study) == ["engineering.toml", "model.py"]


def test_a_study_needs_no_plant_but_a_design_to_use_a_cluster(study):
    (study / "manufacturing.toml").unlink()
    assert engineering_files(study) == ["engineering.toml"]
    (study / "engineering.toml").unlink()
    with pytest.raises(StudyError, match="Leave out --scheduler"):
        engineering_files(study)


def test_a_simulation_outside_the_study_is_refused(study):
    simulate(study, {"../model.py": ""}, source="../model.py")
    with pytest.raises(StudyError, match="outside the study"):
        engineering_files(study)


def test_too_much_data_is_refused(study, monkeypatch):
    monkeypatch.setattr("lineplan.launch.dask.files.MAX_BYTES", 50_000)
    simulate(study, {"model.py": "open('mesh.dat')", "mesh.dat": "0" * 50_000})
    with pytest.raises(StudyError, match=r"The largest is .*mesh.dat"):
        engineering_files(study)


def test_a_fault_in_engineerings_file_is_found_before_the_cluster_is_asked(study):
    (study / "engineering.toml").write_text("[variables]\nwall = { min = 2, max = 1 }")
    with pytest.raises(StudyError, match="is above max"), open_cluster("127.0.0.1:1", study, None, [], None):
        pass


def test_a_missing_extra_is_named(study, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with (
        pytest.raises(StudyError, match=r"lineplan\[dask\]"),
        open_cluster("127.0.0.1:1", study, 1, [], None),
    ):
        pass


@pytest.mark.parametrize(
    ("bind", "expected"),
    [
        (None, ("tcp://127.0.0.1:0", "127.0.0.1")),
        ("tcp://localhost:5555", ("tcp://localhost:5555", "localhost")),
        ("tcp://*:5555", ("tcp://*:5555", "127.0.0.1")),
    ],
)
def test_workers_are_told_a_host_that_they_can_connect_to(bind, expected):
    assert _meeting_point("tls://127.0.0.1:8786", bind) == expected


@pytest.mark.parametrize(
    ("scheduler", "bind", "words"),
    [("tcp://no port", None, "not a Dask scheduler's"), ("tcp://127.0.0.1:1", "ipc://hub", "Give --bind as")],
)
def test_bad_addresses_are_refused(scheduler, bind, words):
    with pytest.raises(StudyError, match=words):
        _meeting_point(scheduler, bind)
