import re
import struct
from pathlib import Path

import msgpack
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from lineplan_protocol import codec
from lineplan_protocol.codec import WireError, decode, encode
from lineplan_protocol.messages import Hello, Message, pack, printable, unpack
from transport.junk import SEEDED, junk
from transport.rig import frame


def ext(*header, numbers=()):
    return msgpack.ExtType(1, struct.pack(f"<{len(header)}Q{len(numbers)}d", *header, *numbers))


def nested(depth):
    return [nested(depth - 1)] if depth else 0


@settings(SEEDED, max_examples=60)
@given(
    arrays.arrays(
        float,
        arrays.array_shapes(min_dims=0, max_dims=4, min_side=0, max_side=3),
        elements=st.floats(allow_nan=False, allow_infinity=False),
    )
)
def test_arrays_of_any_rank_and_order_come_back_bit_for_bit(array):
    back = decode(encode({"a": array.T}))["a"]
    assert back.shape == array.T.shape and back.tobytes() == array.T.tobytes()
    assert back.flags.aligned


def test_numpy_values_become_plain_ones():
    sent = {"a": np.int64(3), "b": np.bool_(True), "c": (np.float32(0.5), None), "d": np.arange(2)}
    back = decode(encode(sent))
    assert back.pop("d").dtype == np.float64
    assert back == {"a": 3, "b": True, "c": [0.5, None]}


def test_the_array_in_the_specification_is_what_we_write():
    page = (Path(__file__).parents[2] / "protocol/SPECIFICATION.md").read_text()
    assert encode({"a": np.array([[1.0, 2.0]])}).endswith(bytes.fromhex(re.search("^c728.*", page, re.M)[0]))


@pytest.mark.parametrize(
    ("value", "words"),
    [
        ({"b": float("nan")}, "a.b is nan"),
        (np.array([1, -np.inf]), "a holds NaN or infinity"),
        (np.array([1j]), "complex"),
        (b"bytes", "type bytes"),
        ({1: 2}, "not text"),
        (2**70, "cannot be written"),
        ("\ud800", "cannot be written"),
        (nested(40), "nested"),
    ],
    ids=range(8),
)
def test_what_cannot_be_sent_is_named(value, words):
    with pytest.raises(WireError, match=words):
        encode({"a": value})


@pytest.mark.parametrize(
    ("value", "words"),
    [
        ([float("inf")], "a.0 is inf"),
        (ext(1, 1, numbers=[float("nan")]), "NaN"),
        (ext(1, 3, numbers=[1.0]), "do not fill"),
        (ext(2, 2**63, 2**63), "do not fill"),
        (ext(2, 0, 2**63), "not valid"),
        (ext(99), "header"),
        (msgpack.ExtType(7, b""), "extension type 7"),
        (msgpack.Timestamp(1), "Timestamp"),
        (b"bytes", "type bytes"),
        ({b"key": 1}, "not text"),
        (nested(40), "nested"),
        ([[0] * 1024] * 1025, "entries"),
    ],
    ids=range(12),
)
def test_what_cannot_be_received_is_named(value, words):
    with pytest.raises(WireError, match=words):
        decode(msgpack.packb({"a": value}))


def test_size_is_checked_both_ways(monkeypatch):
    large = encode({"a": np.zeros(200)})
    monkeypatch.setattr(codec, "MAX_BYTES", 1000)
    for attempt in (lambda: decode(large), lambda: encode({"a": np.zeros(200)})):
        with pytest.raises(WireError, match="the limit is 1,000"):
            attempt()


def test_unknown_fields_are_ignored_and_optional_ones_may_be_nil():
    assert unpack(frame("hello", role="r", fingerprint="f", name=None, colour="red")) == Hello("r", "f")


@pytest.mark.parametrize(
    ("message", "code"),
    [
        (frame("hello", version=2), "version"),
        (frame("hello", version=True), "malformed"),
        (frame("shout"), "type"),
        (frame("hello", role="r"), "malformed"),
        (frame("hello", role="r", fingerprint="f", product=True), "malformed"),
        (frame("failure", run="r", id=1, problems=[1]), "malformed"),
    ],
    ids=range(6),
)
def test_a_bad_message_earns_its_code(message, code):
    with pytest.raises(WireError) as caught:
        unpack(message)
    assert caught.value.code == code


@settings(SEEDED, max_examples=300)
@given(junk)
def test_junk_is_refused_or_is_a_message(data):
    try:
        message = unpack(data)
    except WireError as error:
        assert str(error)
    else:
        assert isinstance(message, Message) and type(unpack(pack(message))) is type(message)


def test_printable_text_is_one_short_line():
    assert printable("a\x1b[2J\nb\u202e\x00é") == "a[2J bé"
    assert printable("x" * 50, 10) == "x" * 10 + "..."
