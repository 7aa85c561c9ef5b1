"""Frames from pure noise to nearly right."""

import msgpack
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

SEEDED = settings(derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck))

_SOUND = [
    {"type": "hello", "role": "engineering", "fingerprint": "toy", "product": 0, "name": "junk"},
    {"type": "reply", "run": "r", "id": 1, "result": {"y": 1.0}, "seconds": 0.1},
    {"type": "failure", "run": "r", "id": 1, "problems": ["p"], "study": True},
    {"type": "request", "run": "r", "id": 1, "operation": "o", "arguments": {}},
    {"type": "end", "error": None},
    {"type": "status"},
    {"type": "goodbye"},
]
_values = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-(2**63), 2**64 - 1)
    | st.floats()
    | st.text("ab \n\x1b\x00é", max_size=6)
    | st.binary(max_size=6)
    | st.builds(msgpack.ExtType, st.integers(0, 2), st.binary(max_size=32)),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text("ab", max_size=2), inner, max_size=3),
    max_leaves=4,
)


@st.composite
def _altered(draw):
    message = {"version": 1, **draw(st.sampled_from(_SOUND))}
    return msgpack.packb({**message, draw(st.sampled_from([*message, "extra"])): draw(_values)})


@st.composite
def _damaged(draw):
    data = draw(_altered())
    at = draw(st.integers(0, len(data)))
    return data[:at] + draw(st.binary(max_size=2)) + data[at + draw(st.integers(0, 3)) :]


junk = st.binary(max_size=40) | _values.map(msgpack.packb) | _altered() | _damaged()
