"""Workers that are slow, cut off or talking nonsense, and coordinators that come and go."""

import asyncio
import math
import socket

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lineplan_protocol.codec import MAX_BYTES
from lineplan_protocol.errors import RunError, StudyError
from lineplan_protocol.status import ask_status
from transport.junk import SEEDED, junk
from transport.rig import LIMIT, anything, frame, pace, reply_to, said, scenario, until
from transport.toy import Toy


@pytest.fixture
def vacant():
    """An address that is ours, with nobody listening."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"tcp://127.0.0.1:{held.getsockname()[1]}"


@scenario
async def test_a_slow_workers_job_goes_to_another_and_its_late_reply_is_dropped(rig):
    hub = await rig.open(pace=pace(deadline=0.02))
    slow = rig.peer()
    await slow.hello()
    call = rig.ask()
    request = await slow.expect("request")
    rig.start(Toy(tag=1))
    assert await call == {"y": 2, "by": 1}
    await slow.send(reply_to(request, y=-1))
    await slow.sync()
    assert said(rig.log, "No answer to scale from engineering worker raw")
    assert hub.timings["engineering"].requests == 1


@scenario
async def test_a_lone_slow_worker_finishes_and_does_the_work_once(rig):
    await rig.open(pace=pace(deadline=0.01, reminder=0.05))
    gate = rig.gate()
    worker = await rig.join(Toy(before=lambda operation: gate.wait()))
    call = rig.ask()
    await until(lambda: sum("for an answer from engineering worker" in line for line in rig.log) >= 4)
    gate.set()
    assert (await call)["y"] == 2 and (await rig.ask(x=2))["y"] == 4
    assert worker.toy.asked == ["scale", "scale"]


@scenario
async def test_the_deadline_follows_the_answers_seen(rig):
    await rig.open(pace=pace(deadline=0.01))
    peer = rig.peer()
    await peer.hello()
    call, request = rig.ask(), await peer.expect("request")
    await until(lambda: rig.states()["raw"] == "late")
    await asyncio.sleep(0.5)
    await peer.send(reply_to(request, y=1))
    await call
    call = rig.ask()
    await asyncio.sleep(0.15)  # several checks of the deadline, which is now over 2.5 s
    assert rig.states()["raw"] == "working"
    call.cancel()


@scenario
async def test_a_mislaid_request_is_sent_again(rig):
    await rig.open(pace=pace(deadline=0.01))
    peer = rig.peer()
    await peer.hello()
    call = rig.ask()
    first, again = await peer.expect("request"), await peer.expect("request")
    await peer.send(reply_to(again, y=5))
    assert first == again and await call == {"y": 5}


@scenario
async def test_duplicate_stale_and_uninvited_replies_are_dropped(rig):
    await rig.open()
    peer, outsider = rig.peer(), rig.peer()
    await peer.hello()
    calls = [rig.ask(), rig.ask()]
    first, second = await peer.expect("request"), await peer.expect("request")
    await outsider.send(reply_to(first, y=-1))
    assert (await outsider.expect("refusal"))["code"] == "unknown"
    stale = {**first, "run": "an earlier run"}
    for request, y in ((stale, -2), (first, 1), (first, -3), (second, 2)):
        await peer.send(reply_to(request, y=y))
    assert await asyncio.gather(*calls) == [{"y": 1}, {"y": 2}]


NAN_ARRAY = msgpack.ExtType(1, bytes(8) + b"\xff" * 8)
MISDEEDS = {
    "noise": (lambda request: [b"\xc1\x00"], "malformed"),
    "two frames": (lambda request: [b"", reply_to(request, y=1)], "malformed"),
    "nan": (lambda request: [reply_to(request, y=float("nan"))], "malformed"),
    "nan in an array": (lambda request: [reply_to(request, y=NAN_ARRAY)], "malformed"),
    "wrong shape": (lambda request: [reply_to(request, y=[[1, 2]], by=[0])], "reply"),
    "not numbers": (lambda request: [reply_to(request, y=[[None, "1", 2]], by=[0])], "reply"),
    "oversize": (lambda request: [bytes(MAX_BYTES + 1)], "oversize"),
    "wrong version": (lambda request: [frame("reply", version=2)], "version"),
    "wrong type": (lambda request: [frame("end")], "type"),
}


@pytest.mark.parametrize("misdeed", MISDEEDS)
@scenario
async def test_a_bad_reply_is_refused_and_the_work_goes_to_someone_else(rig, misdeed):
    frames, code = MISDEEDS[misdeed]
    await rig.open()
    faulty = rig.peer()
    await faulty.hello()
    asked = asyncio.ensure_future(rig.who([0]))
    request = await faulty.expect("request")
    await rig.join(Toy(tag=1))
    await faulty.send(*frames(request))
    refusal = await faulty.expect("refusal")
    assert refusal["code"] == code and said(rig.log, refusal["reason"])
    assert await asked == [1]
    await faulty.send(frame("goodbye"))


@scenario
async def test_a_worker_that_keeps_answering_badly_is_dismissed_and_the_call_waits(rig):
    await rig.open()
    toy = Toy()
    toy.scale = lambda x: {}
    faulty, call = rig.start(toy), rig.ask()
    assert "y is missing" in str(await faulty.outcome())
    rig.start(Toy(tag=1))
    assert (await call)["by"] == 1


@scenario
async def test_a_newcomer_that_fails_its_setup_is_dismissed(rig):
    hub = await rig.open()
    rig.start(Toy(tag=1))
    await hub.setup("engineering", {"factor": 2}, anything)
    assert "ZeroDivisionError" in str(await rig.start(Toy(before=lambda operation: 1 / 0)).outcome())
    assert await rig.who([0, 1]) == [1, 1]


@scenario
async def test_a_request_that_kills_every_worker_fails_the_run(rig):
    await rig.open()
    call = rig.ask()
    for _ in range(10):
        peer = rig.peer()
        await peer.hello()
        await peer.expect("request")
        peer.socket.close(0)
    with pytest.raises(RunError, match="10 workers were lost"):
        await call


@scenario
async def test_the_log_is_not_flooded_or_steered(rig):
    async with rig.new_hub():
        peer = rig.peer()
        await peer.hello(role="x\x1b[2J\ny", name="a\rb")
        for _ in range(300):
            await peer.send(b"\xc1")
        await peer.sync()
    assert len(rig.log) < 10 and all(line.isprintable() for line in rig.log)
    assert said(rig.log, "295 more")


@settings(SEEDED, max_examples=6)
@given(frames=st.lists(junk, min_size=40, max_size=40))
@scenario
async def test_a_run_completes_under_junk(rig, frames):
    await rig.open(pace=pace(deadline=0.01))
    await rig.join()
    stranger, member = rig.peer(), rig.peer()
    asked = []
    for data in frames:
        await member.send(frame("hello", role="engineering", fingerprint="toy"))
        asked.append(asyncio.ensure_future(rig.who([0, 1])))
        for peer in (stranger, member):
            await peer.send(data)
            await peer.sync()
    for peer in (stranger, member):
        await peer.send(frame("goodbye"))
    assert await asyncio.gather(*asked) == [[0, 0]] * len(frames)
    assert all(line.isprintable() for line in rig.log)


@scenario
async def test_a_cut_off_worker_is_replaced_and_rejoins_when_the_line_is_back(rig):
    await rig.open(["marketing"], pace=pace(silence=1))
    proxy = await rig.proxy()
    far = await rig.join(Toy("marketing", 2), proxy.address, pace=pace(silence=1))
    await until(lambda: said(far.log, "Joined the run"))  # the welcome may still be in the proxy
    proxy.cut = True
    call = rig.ask("marketing")
    await until(lambda: said(rig.log, f"Lost marketing worker {far.name}"))
    await until(lambda: said(far.log, "Lost the coordinator"))
    near = rig.start(Toy("marketing", 1))
    assert (await call)["by"] == 1
    await near.leave()
    proxy.mend()
    assert (await rig.ask("marketing"))["by"] == 2


@scenario
async def test_a_line_that_has_mended_itself_is_not_dropped_later(rig):
    await rig.open(pace=pace(heartbeat=600))
    proxy = await rig.proxy()
    proxy.refusals = 1  # as a port forwarder does before the coordinator is there
    worker = await rig.join(address=proxy.address, pace=pace(heartbeat=600))
    await asyncio.sleep(0.5)  # several idle glances
    assert (await rig.ask())["y"] == 2
    assert proxy.connections == 2 and not said(worker.log, "Lost")


@pytest.mark.parametrize("noticed", [False, True])
@scenario
async def test_a_worker_whose_line_breaks_as_the_run_ends_still_hears_of_the_end(rig, noticed):
    async with rig.new_hub(pace=pace(heartbeat=600, farewell=LIMIT / 2)):
        proxy = await rig.proxy()
        worker = await rig.join(address=proxy.address, pace=pace(heartbeat=600))
        proxy.refusals = math.inf
        proxy.mend()
        await until(lambda: said(rig.log, "Lost") if noticed else True)
        asyncio.get_running_loop().call_later(0.05, setattr, proxy, "refusals", 0)
    assert await worker.outcome() is None and worker.log[-1] == "The run has ended."


@scenario
async def test_workers_left_undismissed_wait_for_the_next_hub(rig, vacant):
    async with rig.new_hub() as first:
        proxy = await rig.proxy()
        worker = await rig.join(address=proxy.address)
        first.dismiss, proxy.port = False, int(vacant.rpartition(":")[2])
    # The proxy now accepts and hangs up, which must not be taken for a refusal.
    await until(lambda: said(worker.log, "Lost the coordinator") and proxy.connections > 12)
    async with rig.new_hub(fingerprints=first.fingerprints) as second:
        proxy.port = int(second.address.rpartition(":")[2])
        assert (await rig.ask())["y"] == 2
    assert await worker.outcome() is None and worker.log[-1] == "The run has ended."


@scenario
async def test_workers_learn_why_a_run_failed_but_not_each_others_secrets(rig):
    with pytest.raises(StudyError):
        async with rig.new_hub(["marketing", "engineering"]) as hub:
            marketing, engineering = await rig.join(Toy("marketing")), await rig.join()
            await hub.call("engineering", "object", {}, anything)
    assert "secret_rule cannot be met" in str(await engineering.outcome())
    told = str(await marketing.outcome())
    assert "engineering reported a problem" in told and "secret_rule" not in told


@scenario
async def test_a_worker_without_a_coordinator_says_so_and_gives_up(rig, vacant):
    worker = rig.start(address=vacant, patience=60, pace=pace(reminder=0.05))
    await until(lambda: sum("Waiting for the coordinator" in line for line in worker.log) >= 2)
    error = await rig.start(address=vacant, patience=0.1).outcome()
    assert isinstance(error, RunError) and "Gave up after 0.1 s" in str(error)


def test_status_without_a_coordinator_says_so(vacant):
    with pytest.raises(RunError, match="No coordinator answered"):
        ask_status(vacant, timeout=0.1)
