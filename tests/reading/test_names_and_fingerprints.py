import os
import subprocess
import sys
from collections import OrderedDict
from pathlib import Path

import numpy as np
import pytest

from lineplan_services.reading.fingerprint import fingerprint
from lineplan_services.reading.names import fold, quote, suggest


@pytest.mark.parametrize("name", ["Bed Width", " BED  WIDTH ", "bed-width", "bed_width", "Bed\xa0Width"])
def test_fold(name):
    assert fold(name) == "bed_width"


def test_suggestions_are_made_only_when_close():
    assert suggest("Bed Widht", ["force", "bed_width"]) == ' Did you mean "bed_width"?'
    assert suggest("colour", ["force", "bed_width"]) == ""


def test_quoted_text_cannot_flood_or_steer_a_terminal():
    assert quote("\x1b[31m" + "x" * 1000, 8) == '"\\x1b[31mxxx..."'


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({"a": 1, "b": 2.0}, {"b": np.int64(2), "a": 1.0}),
        (np.array([[0.0, 1], [2, 3]]), np.array([[-0.0, 2], [1, 3]]).T),
        ([Path("here")], (Path("there"),)),
    ],
)
def test_equal_content_has_one_fingerprint(first, second):
    assert fingerprint(first) == fingerprint(second)


def test_different_content_has_different_fingerprints():
    values = [None, False, 0, "0", 0.1, 0.1 + 1e-16, ["ab", "c"], ["a", "bc"], [["a"], "bc"], {"a", "bc"}]
    values += [np.zeros((2, 3)), np.zeros((3, 2)), OrderedDict(a=1, b=2), OrderedDict(b=2, a=1)]
    assert len(set(map(fingerprint, values))) == len(values)


def test_another_process_agrees():
    script = (
        "from lineplan_services.reading.fingerprint import fingerprint; print(fingerprint(set('abcdef')))"
    )
    environment = os.environ | {"PYTHONHASHSEED": "7"}
    done = subprocess.run(
        [sys.executable, "-c", script], env=environment, capture_output=True, text=True, check=True
    )
    assert done.stdout.strip() == fingerprint(set("abcdef"))
