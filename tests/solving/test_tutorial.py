import os
import re
import subprocess
import sys
from pathlib import Path

import lineplan


def test_every_command_of_the_tutorial(tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "tutorial.md").read_text()
    script = "".join(re.findall(r"```sh\n(.*?)```", page, flags=re.DOTALL))
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["sh", "-ec", script], cwd=tmp_path, env={**os.environ, "PATH": path}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert re.search(r"```text\n(.*)", page)[1] in (tmp_path / "kettle-study" / "answers.csv").read_text()
    plan, slump = (lineplan.load_result(tmp_path / folder) for folder in ("plan", "cases/slump"))
    made = [product for product in plan.products if product.volume]
    assert made and all(product.options.keys() == {"body", "element"} for product in made)
    assert 0 < slump.profit < 0.6 * plan.profit
    assert (tmp_path / "plan" / "report.html").exists() and (tmp_path / "cases" / "report.html").exists()
