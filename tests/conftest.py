import os

# Before NumPy loads: more threads only fight the worker processes.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest


@pytest.fixture(scope="session")
def referee():
    """Judges a result.json with none of lineplan's code: `referee(study_folder, result_file)["faults"]`."""
    from referee import judge_file

    return judge_file
