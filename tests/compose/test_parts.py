"""Which files each container is handed. No engine is needed."""

import runpy
from pathlib import Path

import pytest

from lineplan_protocol.errors import StudyError

DOCKER = Path(__file__).parents[2] / "docker"
divide = runpy.run_path(str(DOCKER / "parts.py"))["divide"]


def parts_of(folder, files):
    tomls = dict.fromkeys(("study.toml", "marketing.toml", "manufacturing.toml", "engineering.toml"), "")
    for name, text in (tomls | files).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return {role: {path.as_posix() for path in paths} for role, paths in divide(folder).items()}


def test_a_table_goes_to_the_department_that_names_it(tmp_path):
    files = {
        "marketing.toml": r"partworths = 'data\Survey.xlsx'",
        **dict.fromkeys(("data/survey.xlsx", "machines.csv", "partworths.csv", "notes.txt"), ""),
    }
    assert parts_of(tmp_path, files) == {
        "coordinator": {"study.toml"},
        "marketing": {"marketing.toml", "data/survey.xlsx"},
        "manufacturing": {"manufacturing.toml", "machines.csv"},
        "engineering": {"engineering.toml"},
    }


def test_a_simulation_brings_the_python_beside_it_but_no_other_departments(tmp_path):
    files = {
        "engineering.toml": "simulation.function = 'model.py:analyse'",
        "study.toml": "departments.freight.model = 'freight.py:freight'",
        **dict.fromkeys(("model.py", "beams/bend.py", "freight.py", "old survey.csv", ".venv/x.py"), ""),
    }
    assert parts_of(tmp_path, files)["engineering"] == {"engineering.toml", "model.py", "beams/bend.py"}


def test_a_simulation_in_a_folder_brings_its_data_but_not_anothers_table(tmp_path):
    files = {
        "engineering.toml": "simulation.function = 'sim/model.py:analyse'",
        "manufacturing.toml": "machines = 'sim/presses.csv'",
        **dict.fromkeys(("sim/model.py", "sim/steel.csv", "sim/presses.csv", "other.py"), ""),
    }
    assert parts_of(tmp_path, files)["engineering"] == {"engineering.toml", "sim/model.py", "sim/steel.csv"}


def test_a_broken_file_still_reaches_the_worker_that_will_explain_it(tmp_path):
    files = {"marketing.toml": "not = = toml", "manufacturing.toml": "machines = 3"}
    parts = parts_of(tmp_path, files)
    assert (parts["marketing"], parts["manufacturing"]) == ({"marketing.toml"}, {"manufacturing.toml"})


def test_catalogues_go_to_engineering_and_a_fit_s_draws_to_marketing(tmp_path):
    files = {
        "marketing.toml": "partworths = 'sim/partworths.csv'",
        "engineering.toml": "simulation.function = 'sim/model.py:analyse'\n"
        "options = { element = 'elements.csv', lid = { table = 'lids.xlsx' }, colour = ['red'] }\n"
        "cases.new.options.element = 'next year.csv'",
        **dict.fromkeys(("sim/partworths.csv", "sim/draws.npz", "sim/model.py"), ""),
        **dict.fromkeys(("elements.csv", "lids.xlsx", "next year.csv", "red"), ""),
    }
    parts = parts_of(tmp_path, files)
    assert parts["marketing"] == {"marketing.toml", "sim/partworths.csv", "sim/draws.npz"}
    assert parts["engineering"] == {
        "engineering.toml",
        "sim/model.py",
        "elements.csv",
        "lids.xlsx",
        "next year.csv",
    }


def test_a_department_without_files_is_handed_none(tmp_path):
    for name in ("study.toml", "marketing.toml"):
        (tmp_path / name).write_text("")
    parts = divide(tmp_path)
    assert parts["manufacturing"] == parts["engineering"] == set()


def test_a_table_may_be_a_neighbouring_study_s_but_no_other_neighbour_s(tmp_path):
    files = {"marketing.toml": "partworths = '../kettle/partworths.csv'", "../kettle/partworths.csv": ""}
    with pytest.raises(StudyError, match="lies outside"):
        parts_of(tmp_path / "futures", files)
    parts = parts_of(tmp_path / "futures", files | {"../kettle/study.toml": "", "../kettle/draws.npz": ""})
    assert parts["marketing"] == {"marketing.toml", "../kettle/partworths.csv", "../kettle/draws.npz"}


def test_a_borrowed_table_is_found_again_in_its_volume(tmp_path, monkeypatch):
    """Or a second `up` would take the live run for one with other files."""
    files = {"marketing.toml": "partworths = '../kettle/partworths.csv'", "../kettle/partworths.csv": "ours"}
    names = parts_of(tmp_path / "futures", files | {"../kettle/study.toml": ""})["marketing"]
    monkeypatch.syspath_prepend(DOCKER)
    monkeypatch.chdir(tmp_path / "futures")
    monkeypatch.setattr("os.chown", lambda *_: None)  # the parties' group is not ours
    prepare, volume = runpy.run_path(str(DOCKER / "prepare.py")), tmp_path / "volume"
    volume.mkdir()
    parcel = prepare["study_files"](set(map(Path, names)))
    prepare["fill"](volume, parcel)
    assert (volume / "study" / "../kettle/partworths.csv").read_text() == "ours"
    assert prepare["files_under"](volume) == parcel


def test_a_file_outside_the_folder_is_refused(tmp_path):
    with pytest.raises(StudyError, match=r"manufacturing file \.\./machines\.csv lies outside"):
        parts_of(tmp_path / "study", {"manufacturing.toml": "machines = '../machines.csv'"})
