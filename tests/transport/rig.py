"""A hub on loopback, with workers in threads, raw peers and a line that can be cut."""

import asyncio
import functools
import inspect
import threading
import time
from contextlib import AsyncExitStack, suppress
from dataclasses import replace
from pathlib import Path

import msgpack
import numpy as np
import zmq
import zmq.asyncio

from lineplan_coordinator.transport.hub import Hub
from lineplan_protocol.sockets import Pace
from lineplan_services.worker import serve
from transport.toy import Toy

LOOPBACK = "tcp://127.0.0.1:0"
TOY = [str(Path(__file__).with_name("toy.py"))]
LIMIT = 60  # seconds; reached only when a test fails


def pace(**changes):
    """Quick to look, but never timing out unless a test asks for that."""
    return replace(Pace(heartbeat=0.05, silence=600, deadline=600, reminder=600, farewell=0.3), **changes)


def anything(reply):
    pass


def has_y(reply):
    if "y" not in reply:
        raise ValueError("y is missing")


async def until(condition):
    deadline = time.monotonic() + LIMIT / 2
    while not condition():
        assert time.monotonic() < deadline, f"never true: {inspect.getsource(condition)}"
        await asyncio.sleep(0.005)


def said(lines, words):
    return any(words in line for line in lines)


def scenario(test):
    """Run an async test, whose first parameter is a Rig."""

    async def run(*arguments, **fixtures):
        async with asyncio.timeout(LIMIT), Rig() as rig:
            await test(rig, *arguments, **fixtures)

    @functools.wraps(test)
    def wrapper(*arguments, **fixtures):
        asyncio.run(run(*arguments, **fixtures))

    wrapper.__signature__ = inspect.Signature(list(inspect.signature(test).parameters.values())[1:])
    return wrapper


class Rig(AsyncExitStack):
    def __init__(self):
        super().__init__()
        self.log, self._gates = [], []

    def new_hub(self, roles=("engineering",), bind=LOOPBACK, **options):
        self.hub = Hub(bind, roles, log=self.log.append, **{"pace": pace(), **options})
        return self.hub

    async def open(self, *arguments, **options):
        return await self.enter_async_context(self.new_hub(*arguments, **options))

    def start(self, toy=None, address=None, **options):
        worker = ThreadWorker(toy or Toy(), address or self.hub.address, options)
        self.push_async_callback(worker.leave)
        return worker

    async def join(self, toy=None, address=None, **options):
        worker = self.start(toy, address, **options)
        await until(lambda: self.states().get(worker.name) not in (None, "setting up"))
        return worker

    def states(self):
        return {worker["name"]: worker["state"] for worker in self.hub.status()["workers"]}

    def gate(self):
        """An event for a worker to block on, which is set at the latest when the test ends."""
        gate = threading.Event()
        self._gates.append(gate)
        return gate

    async def __aexit__(self, *details):
        for gate in self._gates:
            gate.set()
        return await super().__aexit__(*details)

    def peer(self):
        peer = RawPeer(self.hub.address)
        self.callback(peer.context.destroy, 0)
        return peer

    async def proxy(self):
        proxy = Proxy(int(self.hub.address.rpartition(":")[2]))
        server = await asyncio.start_server(proxy.carry, "127.0.0.1", 0)
        proxy.address = f"tcp://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        self.callback(server.close)
        self.push_async_callback(proxy.close)
        return proxy

    def ask(self, role="engineering", x=1.0):
        return asyncio.ensure_future(self.hub.call(role, "scale", {"x": x}, has_y))

    async def who(self, products):
        """Ask about these products, check the answers, and return the tag of whoever gave each."""
        x = np.arange(3.0 * len(products)).reshape(-1, 3)
        rows = {"product": np.array(products, float), "x": x}
        reply = await self.hub.call_rows("engineering", "scale", {}, rows, {"y": (3,), "by": ()})
        assert np.array_equal(reply["y"], 2 * x)
        return reply["by"].tolist()


class ThreadWorker:
    def __init__(self, toy, address, options):
        self.toy, self.name, self.log, self.error = toy, f"toy-{id(self)}", [], None
        self._stop = threading.Event()
        options = {"pace": pace(), "log": self.log.append, "stop": self._stop, "name": self.name, **options}
        self._thread = threading.Thread(target=self._serve, args=(address, options), daemon=True)
        self._thread.start()

    def _serve(self, address, options):
        try:
            serve(self.toy, address, **options)
        except Exception as error:
            self.error = error

    async def outcome(self):
        await until(lambda: not self._thread.is_alive())
        return self.error

    async def leave(self):
        self._stop.set()
        await self.outcome()


def frame(kind, **fields):
    return msgpack.packb({"version": 1, "type": kind, **fields})


def reply_to(request, **result):
    return frame("reply", run=request["run"], id=request["id"], result=result)


class RawPeer:
    """A faulty worker: the test writes its every byte."""

    def __init__(self, address):
        self.context = zmq.asyncio.Context()
        self.socket = self.context.socket(zmq.DEALER)
        self.socket.connect(address)

    async def send(self, *frames):
        await self.socket.send_multipart(frames)

    async def expect(self, *kinds):
        while True:
            message = msgpack.unpackb(await self.socket.recv())
            if message["type"] in kinds:
                return message

    async def hello(self, role="engineering", **fields):
        await self.send(frame("hello", **{"role": role, "fingerprint": "toy", "name": "raw", **fields}))
        return await self.expect("welcome", "refusal")

    async def sync(self):
        """Return once the hub has dealt with all that we sent."""
        await self.send(frame("status"))
        await self.expect("report")


class Proxy:
    """Forwards a loopback port. While `cut` it swallows everything and closes nothing, like a dead line."""

    def __init__(self, port):
        self.port, self.cut, self.connections = port, False, 0
        self.refusals = 0  # how many more callers it hangs up on
        self._writers, self._tasks = [], []

    async def carry(self, reader, writer):
        self.connections += 1
        self._tasks.append(asyncio.current_task())
        self._writers.append(writer)
        if self.refusals:
            self.refusals -= 1
            writer.close()
            return
        try:
            far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self.port)
        except OSError:
            writer.close()
            return
        self._writers.append(far_writer)
        await asyncio.gather(self._pump(reader, far_writer), self._pump(far_reader, writer))

    async def _pump(self, reader, writer):
        with suppress(OSError):
            while data := await reader.read(65536):
                if not self.cut:
                    writer.write(data)
        if not self.cut:
            writer.close()

    def mend(self):
        self.cut = False
        for writer in self._writers:
            writer.close()

    async def close(self):
        self.mend()
        if self._tasks:
            await asyncio.wait(self._tasks, timeout=1)
