"""A loopback relay that records what one worker and the coordinator say to each other."""

import select
import socket
import threading
from contextlib import suppress

import msgpack
import numpy as np

_GREETING_BYTES = 64
_LONG, _COMMAND = 2, 4  # a frame's flags in ZeroMQ's RFC 23


class Tap:
    def __init__(self, port):
        self._port, self._door = port, socket.create_server(("127.0.0.1", 0))
        self.address = f"tcp://127.0.0.1:{self._door.getsockname()[1]}"
        self.sent, self.received = [], []  # by the worker, a stream for each connection
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._relay)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *error):
        self._closed.set()
        self._thread.join()
        self._door.close()

    def _relay(self):
        while not self._closed.is_set():
            if select.select([self._door], [], [], 0.1)[0]:
                with suppress(OSError), self._door.accept()[0] as worker:
                    self._carry(worker)

    def _carry(self, worker):
        with socket.create_connection(("127.0.0.1", self._port)) as coordinator:
            self.sent.append(bytearray())
            self.received.append(bytearray())
            routes = {worker: (coordinator, self.sent[-1]), coordinator: (worker, self.received[-1])}
            for end in routes:
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while not self._closed.is_set():
                for source in select.select(list(routes), [], [], 0.1)[0]:
                    if not (data := source.recv(2**16)):
                        return
                    target, record = routes[source]
                    record += data
                    target.sendall(data)


def contents(streams):
    """Every text in the streams' messages, joined, and the set of every number."""
    texts, numbers = set(), set()

    def gather(value):
        if isinstance(value, msgpack.ExtType):
            words = np.frombuffer(value.data, "<f8")
            numbers.update(words[1 + int.from_bytes(value.data[:8], "little") :].tolist())
        elif isinstance(value, dict | list):
            for item in [*value, *value.values()] if isinstance(value, dict) else value:
                gather(item)
        elif value is not None:
            (texts if isinstance(value, str) else numbers).add(value)

    for stream in streams:
        at = _GREETING_BYTES
        while at < len(stream):
            flags = stream[at]
            start = at + (9 if flags & _LONG else 2)
            at = start + int.from_bytes(stream[at + 1 : start])
            if not flags & _COMMAND and at <= len(stream):
                gather(msgpack.unpackb(stream[start:at]))
    return "\n".join(texts), numbers
