"""Keys and addresses."""

import asyncio
import shutil
import socket
import tempfile

import pytest
import zmq

from lineplan_protocol.errors import RunError, StudyError
from lineplan_protocol.keys import client_keys, make_keys
from lineplan_protocol.status import ask_status
from transport.rig import LOOPBACK, said, scenario, until
from transport.toy import Toy


@pytest.fixture
def keys(tmp_path):
    make_keys(tmp_path / "keys")
    return tmp_path / "keys"


@pytest.fixture
def bound(monkeypatch):
    """The TCP endpoints that a hub asks for. Whatever they are, it gets loopback."""
    asked, bind = [], zmq.Socket.bind

    def bind_loopback(self, endpoint):
        if endpoint.startswith("tcp"):
            asked.append(endpoint)
            endpoint = LOOPBACK
        return bind(self, endpoint)

    monkeypatch.setattr(zmq.Socket, "bind", bind_loopback)
    return asked


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*.key")}


def test_each_party_holds_only_its_own_secret_and_nobody_else_can_read_it(keys):
    parties = ["coordinator", "engineering", "manufacturing", "marketing", "observer"]
    assert sorted(path.name for path in keys.iterdir()) == parties
    for party in parties:
        secret = (keys / party / "secret.key").read_bytes()
        assert list(contents(keys).values()).count(secret) == 1
    assert all(path.stat().st_mode & 0o077 == 0 for path in keys.rglob("*"))


def test_making_keys_again_only_adds(keys):
    shutil.rmtree(keys / "marketing")  # handed over
    before = contents(keys)
    assert make_keys(keys, ["marketing", "freight"]) == ["freight"]
    assert before.items() < contents(keys).items()


def test_keys_that_would_not_work_are_refused(keys):
    with pytest.raises(StudyError, match="cannot name a role"):
        make_keys(keys, ["../outside"])
    with pytest.raises(StudyError, match="no keys for freight"):
        client_keys(keys, "freight")
    for damaged in ("short", "#" * 40, "~" * 40):
        (keys / "marketing/secret.key").write_text(damaged)
        with pytest.raises(StudyError, match="is not a key"):
            client_keys(keys, "marketing")
    shutil.rmtree(keys / "coordinator")
    with pytest.raises(StudyError, match="coordinator's keys are missing"):
        make_keys(keys)


@scenario
async def test_a_run_with_keys(rig, keys):
    hub = await rig.open(keys=keys / "coordinator")
    rig.start(keys=keys / "engineering")
    assert await rig.who([0, 1]) == [0, 0]
    for folder in (keys, keys / "observer", keys / "coordinator"):
        assert len((await asyncio.to_thread(ask_status, hub.address, folder, 30))["workers"]) == 1
    with pytest.raises(RunError, match="status needs the observer's"):
        await asyncio.to_thread(ask_status, hub.address, keys / "marketing", 30)


@pytest.mark.parametrize(
    ("fault", "told", "logged"),
    [
        ("another role", "key is for marketing, not for engineering", "key is for marketing"),
        ("unknown key", "refused our key, which it does not know", "Refused a stranger at 127.0.0.1"),
        ("another set", "of another set", "Refused a stranger: its keys are of another set"),
        ("no keys", "admits only those with keys", "stranger"),
        ("needless keys", "runs without keys", "stranger"),
    ],
)
@scenario
async def test_wrong_keys_are_refused_logged_and_explained(rig, keys, tmp_path, fault, told, logged):
    other = tmp_path / "other"
    make_keys(other)
    if fault == "unknown key":
        shutil.copy(keys / "engineering/coordinator.key", other / "engineering")
    await rig.open(keys=None if fault == "needless keys" else keys)
    offered = {"another role": keys / "marketing", "no keys": None}.get(fault, other)
    assert told in str(await rig.start(keys=offered).outcome())
    await until(lambda: said(rig.log, logged))
    assert not rig.states()


@pytest.mark.parametrize(
    ("bind", "words"),
    [
        ("tcp://0.0.0.0:0", "--insecure"),
        ("tcp://*:0", "--insecure"),
        ("127.0.0.1:5555", "not an address"),
        ("tcp://127.0.0.1", "not an address"),
        ("tcp://127.0.0.1:70000", "not an address"),
        ("ipc://" + "x" * 200, "shorter"),
    ],
    ids=range(6),
)
@scenario
async def test_an_unsafe_or_bad_address_is_refused_before_listening(rig, bound, bind, words):
    with pytest.raises(StudyError, match=words):
        await rig.open(bind=bind)
    assert not bound


@scenario
async def test_keys_or_the_flag_allow_listening_beyond_loopback(rig, bound, keys):
    await rig.open(bind="tcp://*:5555", keys=keys)
    await rig.open(bind="tcp://0.0.0.0:5556", insecure=True)
    assert bound == ["tcp://0.0.0.0:5555", "tcp://0.0.0.0:5556"]


@scenario
async def test_an_address_in_use_is_refused(rig):
    with tempfile.TemporaryDirectory() as folder:
        for bind in ("tcp://localhost:0", f"ipc://{folder}/hub"):
            async with rig.new_hub(bind=bind) as hub:
                with pytest.raises(StudyError, match="in use"):
                    await rig.open(bind=hub.address)


@scenario
async def test_an_unknown_host_is_named(rig, monkeypatch):
    def unknown(*arguments, **options):
        raise socket.gaierror("no such name")

    address = (await rig.open()).address
    monkeypatch.setattr(socket, "getaddrinfo", unknown)
    with pytest.raises(StudyError, match=r"host name .* is not known"):
        ask_status(address)
    with pytest.raises(StudyError, match=r"host name .* is not known"):
        await rig.open()
    assert "Name the coordinator's own host" in str(await rig.start(Toy(), "tcp://127.0.0.1:0").outcome())
