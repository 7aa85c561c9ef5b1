import gc
import os
import uuid

# Before NumPy loads: more threads only fight the worker processes.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["LINEPLAN_CACHE"] = "off"  # for the processes that outlive one test

import pytest

_SLOWEST = ("compose", "solving", "web", "live", "cluster", "promises")  # folders


def pytest_collection_finish():
    """As the command does: or the collector walks every module and test again and again."""
    gc.freeze()
    gc.set_threshold(50_000)


def pytest_collection_modifyitems(items):
    """The slowest go first, so that the quick ones fill in and no core is left idle at the end."""
    places = {folder: place for place, folder in enumerate(_SLOWEST)}
    items.sort(key=lambda item: places.get(item.path.parent.name, len(places)))


@pytest.fixture(autouse=True)
def _own_cache(tmp_path_factory, monkeypatch):
    """No test finds another's calls of a simulation, or leaves any in the user's cache."""
    monkeypatch.setenv("LINEPLAN_CACHE", str(tmp_path_factory.getbasetemp() / "caches" / uuid.uuid4().hex))


@pytest.fixture(scope="session")
def referee():
    """Judges a result.json with none of lineplan's code: `referee(study_folder, result_file)["faults"]`."""
    from referee import judge_file

    return judge_file
