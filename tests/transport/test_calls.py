"""Calls through a hub when all goes well, and who answers them."""

import asyncio
import json
import time

import numpy as np
import pytest

from lineplan_coordinator.transport.direct import DirectDepartments
from lineplan_protocol.errors import RunError, StudyError
from lineplan_protocol.status import ask_status
from transport.rig import anything, has_y, pace, said, scenario, until
from transport.toy import Toy


@pytest.mark.parametrize("direct", [False, True])
@scenario
async def test_the_hub_and_direct_calls_keep_one_contract(rig, direct):
    if direct:
        departments = rig.hub = DirectDepartments([Toy()])
    else:
        departments = await rig.open()
        rig.start()
    assert await departments.setup("engineering", {"factor": 2}, anything) == {"factor": 2}
    assert departments.fingerprints == {"engineering": "toy"}
    assert (await rig.ask(x=4.0))["y"] == 8
    assert await rig.who([2, 0, 1]) == [0, 0, 0]
    assert await rig.who([]) == []
    with pytest.raises(StudyError) as caught:
        await departments.call("engineering", "object", {}, anything)
    assert caught.value.problems == ("toy.toml: secret_rule cannot be met", "toy.toml: a second problem")
    with pytest.raises(RunError, match="engineering failed in divide: ZeroDivisionError: division by zero"):
        await departments.call("engineering", "divide", {}, anything)
    with pytest.raises(RunError, match="no freight department"):
        await rig.ask("freight")
    assert (await rig.ask())["y"] == 2


@scenario
async def test_numbers_that_are_not_finite_are_named_on_either_side(rig):
    hub = await rig.open()
    rig.start()
    with pytest.raises(RunError, match=r"engineering failed in diverge.*result\.y holds NaN"):
        await hub.call("engineering", "diverge", {}, anything)
    with pytest.raises(RunError, match=r"Cannot send scale to engineering: arguments\.x is inf"):
        await rig.ask(x=np.inf)


@scenario
async def test_overlapping_calls_get_their_own_answers_and_cancelled_ones_are_dropped(rig):
    hub, gate = await rig.open(), rig.gate()
    worker = await rig.join(Toy(before=lambda operation: gate.wait()))
    calls = [rig.ask(x=float(x)) for x in range(100)]
    await until(lambda: worker.toy.asked)
    for call in calls[::2]:
        call.cancel()
    gate.set()
    assert [reply["y"] for reply in await asyncio.gather(*calls[1::2])] == list(range(2, 200, 4))
    assert len(worker.toy.asked) == 51  # the first had been sent already
    assert hub.timings["engineering"].calls == 50


@scenario
async def test_a_call_is_answered_under_the_setup_that_it_was_made_under(rig):
    hub, calls = await rig.open(), []
    for factor in (3, 5, 7):
        calls += [asyncio.ensure_future(hub.setup("engineering", {"factor": factor}, anything)), rig.ask()]
    first = rig.start()
    replies = await asyncio.gather(*calls)
    assert [reply["factor"] for reply in replies[::2]] == [reply["y"] for reply in replies[1::2]] == [3, 5, 7]
    await first.leave()
    rig.start(Toy(tag=1))
    assert await rig.ask() == {"y": 7, "by": 1}


@scenario
async def test_a_failed_setup_fails_its_calls_until_the_next_setup(rig):
    hub = await rig.open()
    await rig.join()
    setup = asyncio.ensure_future(hub.setup("engineering", {"factor": -1}, anything))
    for call in (rig.ask(), setup):
        with pytest.raises(StudyError, match="negative"):
            await call
    with pytest.raises(StudyError, match="negative"):
        await rig.ask()
    await hub.setup("engineering", {"factor": 3}, anything)
    assert (await rig.ask())["y"] == 3


@scenario
async def test_the_pool_grows_and_shrinks(rig):
    await rig.open()
    slow = {"before": lambda operation: time.sleep(0.01)}  # worth spreading
    first = await rig.join(Toy(tag=1, **slow))
    assert await rig.who(range(4)) == [1] * 4
    second = await rig.join(Toy(tag=2, **slow))
    assert sorted(await rig.who(range(4))) == [1, 1, 2, 2]
    assert (len(first.toy.asked), len(second.toy.asked)) == (2, 1)
    await first.leave()
    assert await rig.who(range(4)) == [2] * 4


@scenario
async def test_a_batch_beyond_the_size_limit_is_cut(rig):
    hub = await rig.open()
    rig.start()
    x = np.arange(4400 * 1000.0).reshape(4400, 1000)
    reply = await hub.call_rows("engineering", "scale", {}, {"product": x[:, 0], "x": x}, {"y": (1000,)})
    assert x.nbytes > 32 * 2**20 and np.array_equal(reply["y"], 2 * x)


@scenario
async def test_a_worker_takes_over_a_product_and_hands_it_back(rig):
    hub = await rig.open()
    laptop = await rig.join(Toy(tag=9), product=1)
    asked = asyncio.ensure_future(rig.who([0, 1, 2, 1]))
    await until(lambda: said(rig.log, "for engineering for products 1, 3"))
    assert hub.status()["waiting_for"] == ["engineering for products 1, 3"]
    rig.start(Toy(tag=1))
    assert await asked == [1, 9, 1, 9]
    await laptop.leave()
    assert await rig.who([0, 1, 2, 1]) == [1] * 4


@scenario
async def test_the_newest_worker_of_a_department_takes_over(rig):
    await rig.open(["marketing"])
    older = await rig.join(Toy("marketing", 1))
    newer = await rig.join(Toy("marketing", 2))
    assert {reply["by"] for reply in await asyncio.gather(*(rig.ask("marketing") for _ in range(9)))} == {2}
    assert rig.states()[older.name] == "standing by"
    await newer.leave()
    assert (await rig.ask("marketing"))["by"] == 1
    await until(lambda: said(older.log, "stands by") and said(older.log, "resumes"))


@pytest.mark.parametrize(
    ("toy", "product", "words"),
    [
        (Toy(fingerprint="edited"), None, "restart the run without --resume"),
        (Toy("freight"), None, "no role freight"),
        (Toy(), 4, "no product 5"),
        (Toy("marketing"), 0, "cannot take one product"),
    ],
)
@scenario
async def test_a_worker_that_does_not_fit_is_refused_with_the_reason(rig, toy, product, words):
    await rig.open(["marketing", "engineering"], fingerprints={"engineering": "toy"}, products=4)
    error = await rig.start(toy, product=product).outcome()
    assert isinstance(error, StudyError) and words in str(error)
    assert said(rig.log, words) and not rig.states()


@scenario
async def test_the_hub_repeats_whom_it_waits_for(rig):
    hub = await rig.open(["marketing", "engineering"], pace=pace(reminder=0.05))
    await rig.join()
    waiting = asyncio.ensure_future(hub.wait_for_roles())
    await until(lambda: rig.log.count(f"Waiting at {hub.address} for marketing.") >= 2)
    assert not waiting.done()
    rig.start(Toy("marketing"))
    await waiting


@scenario
async def test_waiting_has_a_limit(rig):
    await rig.open(wait_limit=0.1)
    with pytest.raises(RunError, match=r"Gave up after waiting 0\.1 s for engineering"):
        await rig.ask()


@scenario
async def test_abort_fails_calls_present_and_future(rig):
    hub = await rig.open()
    calls = [rig.ask(), asyncio.ensure_future(hub.wait_for_roles())]
    await asyncio.sleep(0)
    hub.abort(RunError("the cause"))
    for call in (*calls, rig.ask()):
        with pytest.raises(RunError, match="the cause"):
            await call


@scenario
async def test_status_tells_who_is_there_and_how_far_we_are(rig):
    hub = await rig.open(["marketing", "engineering"])
    hub.progress.update(stage="starts", round=np.int64(3), gap=np.inf)
    worker = await rig.join(product=2)
    waiting = rig.ask("marketing")
    status = json.loads(json.dumps(await asyncio.to_thread(ask_status, hub.address, timeout=30)))
    waiting.cancel()
    assert status["progress"] == {"stage": "starts", "round": 3, "gap": None}
    assert status["waiting_for"] == ["marketing"]
    assert status["workers"] == [
        {"role": "engineering", "name": worker.name, "product": 2, "state": "idle", "answered": 0}
    ]


@scenario
async def test_timings_account_for_a_call(rig):
    hub = await rig.open()
    await rig.join(Toy(before=lambda operation: time.sleep(0.02)))
    began = time.monotonic()
    await hub.call("engineering", "scale", {"x": 1}, has_y)
    elapsed, timings = time.monotonic() - began, hub.timings["engineering"]
    assert timings.requests == 1 and timings.answering == timings.working >= 0.02
    assert min(timings.transport, timings.waiting) >= 0
    assert timings.working + timings.transport + timings.waiting <= elapsed


@scenario
async def test_a_watcher_is_told_of_exchanges_but_not_of_all(rig):
    await rig.open()
    worker = rig.start(watch=True)
    await asyncio.gather(*(rig.ask() for _ in range(200)))
    assert 1 <= worker.log.count("told of scale") < 200
