import json
import os
import subprocess
import sys
from pathlib import Path

# Before NumPy loads: more threads only fight the worker processes.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest

SHARED = Path(os.environ.get("LINEPLAN_SHARED", Path(__file__).parents[2] / "shared"))


@pytest.fixture(scope="session")
def referee():
    """Judges a result.json with none of lineplan's code. Calling it skips the test where it is absent."""
    script = SHARED / "referee.py"

    def judge(study, result):
        if not script.exists():
            pytest.skip(f"the independent referee is not at {script}; set LINEPLAN_SHARED to its folder")
        done = subprocess.run([sys.executable, "-B", script, study, result], capture_output=True, text=True)
        assert done.stdout, done.stderr
        return json.loads(done.stdout)

    return judge
