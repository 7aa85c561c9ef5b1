"""What both ends set on a socket, and how they hear of its connections."""

import struct
import uuid
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias

import zmq

from lineplan_protocol.codec import MAX_BYTES

Socket: TypeAlias = "zmq.Socket[bytes]"
Context: TypeAlias = "zmq.Context[zmq.Socket[bytes]]"

HANDSHAKE_FAILED = (
    zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
)


@dataclass(frozen=True)
class Pace:
    """How long the transport waits, in seconds."""

    heartbeat: float = 1.0  # between signs of life
    silence: float = 10.0  # without one, before a connection counts as lost
    deadline: float = 3.0  # the least time allowed for an answer, before another worker is asked too
    reminder: float = 15.0  # between repeats of whom we are waiting for
    farewell: float = 2.0  # for the workers to hear that the run has ended


def open_socket(context: Context, kind: int, pace: Pace) -> Socket:
    socket = context.socket(kind)
    socket.set(zmq.LINGER, 0)
    socket.set(zmq.HEARTBEAT_IVL, round(1000 * pace.heartbeat))
    socket.set(zmq.HEARTBEAT_TIMEOUT, round(1000 * pace.silence))
    socket.set(zmq.HANDSHAKE_IVL, round(1000 * max(pace.silence, 10)))
    # libzmq can abort the process when a heartbeat falls due while the receive queue is full.
    socket.set(zmq.RCVHWM, 0)
    # Past this size ZeroMQ hangs up without a word. The margin lets us refuse in words first.
    socket.set(zmq.MAXMSGSIZE, 2 * MAX_BYTES)
    return socket


def readable(socket: Socket) -> bool:
    return bool(socket.get(zmq.EVENTS) & 1)  # type: ignore[operator]


class Monitor:
    """The handshakes and hang-ups of a socket."""

    def __init__(self, watched: Socket) -> None:
        self._watched = watched
        address = f"inproc://monitor-{uuid.uuid4().hex}"
        watched.monitor(address, zmq.EVENT_DISCONNECTED | zmq.EVENT_HANDSHAKE_SUCCEEDED | HANDSHAKE_FAILED)
        self.socket: Socket = watched.context.socket(zmq.PAIR)
        self.socket.set(zmq.RCVHWM, 0)  # a full monitor would block ZeroMQ's own thread
        self.socket.connect(address)

    def events(self) -> Iterator[tuple[int, int]]:
        """Each event since the last call, with its detail."""
        while readable(self.socket):
            yield struct.unpack("=HI", self.socket.recv_multipart()[0])

    def close(self) -> None:
        self._watched.disable_monitor()
        self.socket.close(0)
