"""Typed requests and replies: what is refused on arrival, and the page that describes them."""

import runpy
from pathlib import Path
from typing import Annotated

import numpy as np
import pytest

from lineplan_protocol.department import Array
from lineplan_protocol.operations.common import Change
from lineplan_protocol.operations.record import ZEROS, Record, one_of, stacked

PROTOCOL = Path(__file__).parents[2] / "protocol"


class Order(Record):
    volumes: Annotated[Array, "S*N", ""]
    lots: Annotated[Array, "N Lots", ""]
    worth: Annotated[Array, "Lots+1", ""] = ZEROS
    machines: Annotated[Array, "=2", ""] = ZEROS
    seed: Annotated[int, ""] = 0
    rate: Annotated[float | None, ""] = None
    changes: Annotated[list[Change] | None, ""] = None


SIZES = {"S": 2, "N": 1}
GOOD = {"volumes": [1, 2], "lots": [[1, 2, 3]]}


def test_lists_become_arrays_and_what_is_left_out_takes_its_default():
    order = Order.read({**GOOD, "rate": 3, "from a newer revision": 1}, dict(SIZES))
    assert order.lots.dtype == np.float64 and order.worth.tolist() == [0, 0, 0, 0]
    assert (order.seed, order.rate, type(order.rate), order.changes) == (0, 3, float, None)


def test_a_record_is_read_back_from_its_payload():
    changes = [Change(path=["budget"], value=2.0)]
    payload = Order(volumes=np.ones(2), lots=np.ones((1, 3)), changes=changes).payload()
    assert payload.keys() == {"volumes", "lots", "seed", "changes"}
    assert Order.read(payload, dict(SIZES)).changes[0].payload() == {"path": ["budget"], "value": 2.0}


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"volumes": None}, "volumes is missing"),
        ({"volumes": [1]}, r"volumes has shape \(1,\), not \(2,\)"),
        ({"volumes": [1, None]}, "only numbers"),
        ({"volumes": ["one", "two"]}, "only numbers"),
        ({"lots": [1, 2, 3]}, "lots has shape"),
        ({"worth": [1, 2, 3]}, r"worth has shape \(3,\), not \(4,\)"),
        ({"seed": 1.5}, "seed must be an integer"),
        ({"rate": "3"}, "rate must be a number"),
        ({"changes": [{"path": "budget", "value": 1}]}, "path must be a list"),
        ({"changes": [{"path": [], "value": [1]}]}, "value must be a number or text"),
    ],
)
def test_a_field_that_does_not_fit_is_named(change, said):
    with pytest.raises(ValueError, match=said):
        Order.read({**GOOD, **change}, dict(SIZES))


def test_trials_are_stacked_and_taken_apart_but_for_what_is_common():
    orders = [Order.read({**GOOD, "volumes": [n, n], "machines": [5, 6]}, dict(SIZES)) for n in range(3)]
    batch = Order.read(stacked(orders).payload(), dict(SIZES), (3,))
    assert (batch.volumes.shape, batch.machines.shape) == ((3, 2), (2,))
    assert (one_of(batch, 2)["volumes"].tolist(), one_of(batch, 2)["machines"].tolist()) == ([2, 2], [5, 6])


def test_the_page_of_operations_is_current():
    page = (PROTOCOL / "OPERATIONS.md").read_text(encoding="utf-8")
    rewritten = runpy.run_path(str(PROTOCOL / "write_operations.py"))["rewritten"]
    assert rewritten(page.replace("| `goal` |", "| `aim` |")) == page, "Run protocol/write_operations.py."
