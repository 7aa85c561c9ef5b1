"""The coordinator's ROUTER socket on an event loop, and the check of keys at its door."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import zmq
from zmq.utils import z85

from lineplan_coordinator.transport.logbook import Logbook
from lineplan_protocol.addresses import Address
from lineplan_protocol.errors import StudyError
from lineplan_protocol.keys import coordinator_keys
from lineplan_protocol.sockets import Context, Monitor, Pace, Socket, open_socket, readable

_ZAP_ADDRESS = "inproc://zeromq.zap.01"  # where ZeroMQ asks whether to admit a key (its RFC 27)
_MESSAGES_PER_TURN = 64  # then the loop's other work gets a turn
# As plain integers: combining enum members costs more than sending a frame.
_NOW, _MORE_NOW = int(zmq.DONTWAIT), int(zmq.DONTWAIT | zmq.SNDMORE)

# The sender, the role of its key (None where keys are not used), and its frame (None if it sent several).
Receiver = Callable[[bytes, str | None, bytes | None], None]


class Listener:
    """A plain socket driven by `add_reader`, which costs a fraction of a future for each message."""

    def __init__(
        self,
        bind: str,
        keys: Path | None,
        insecure: bool,
        pace: Pace,
        logbook: Logbook,
        on_message: Receiver,
        on_hang_up: Callable[[], None],
    ) -> None:
        self._logbook, self._on_message, self._on_hang_up = logbook, on_message, on_hang_up
        self._keys = None if keys is None else coordinator_keys(keys)
        endpoint = _endpoint(Address.parse(bind, listening=True), exposable=insecure or keys is not None)
        self._loop = asyncio.get_running_loop()
        self._context: Context = zmq.Context()
        self._watched: list[int] = []
        self._will_read = False
        self._socket = open_socket(self._context, zmq.ROUTER, pace)
        self._socket.set(zmq.ROUTER_MANDATORY, 1)  # so that sending to a lost peer tells us
        self._socket.set(zmq.IPV6, endpoint.startswith("tcp://["))
        self._socket.set(zmq.BACKLOG, 1024)
        self._monitor = Monitor(self._socket)
        self._door: Socket | None = None
        if self._keys:  # before binding, since CURVE alone admits any key
            self._door = self._context.socket(zmq.REP)
            self._door.bind(_ZAP_ADDRESS)
            self._socket.set(zmq.ZAP_DOMAIN, b"lineplan")
            self._socket.set(zmq.CURVE_SERVER, 1)
            self._socket.set(zmq.CURVE_SECRETKEY, self._keys.secret)
            self._watch(self._door, self._check_keys)
        try:
            self._socket.bind(endpoint)
        except zmq.ZMQError as error:
            self.close()
            remedies: dict[int, str] = {
                zmq.EADDRINUSE: "the port is in use. Stop what listens there, or choose another port",
                zmq.EADDRNOTAVAIL: "this machine has no such address. Name one of its own",
            }
            raise StudyError(f"Cannot listen on {bind}: {remedies.get(error.errno or 0, error)}.") from None
        self.address = self._socket.get_string(zmq.LAST_ENDPOINT)
        self._watch(self._socket, self.read)
        self._watch(self._monitor.socket, self._read_events)

    def send(self, peer: bytes, frame: bytes) -> bool:
        """Queue a frame. False if the peer has gone, or has long stopped reading."""
        try:
            self._socket.send(peer, _MORE_NOW)
            self._socket.send(frame, _NOW)
        except zmq.ZMQError as error:
            if error.errno not in (zmq.EHOSTUNREACH, zmq.EAGAIN):
                raise
            return False
        finally:
            # The descriptor signals only a change, and a send can use that signal up.
            if not self._will_read and readable(self._socket):
                self._read_soon()
        return True

    def read(self) -> None:
        """Hand over the messages that have arrived."""
        socket = self._socket
        if socket.closed:
            return
        self._will_read = True
        try:
            for _ in range(_MESSAGES_PER_TURN):
                if not readable(socket):
                    return
                peer, frame = socket.recv(_NOW), socket.recv(_NOW, copy=False)
                role = str(frame.get("User-Id")) if self._keys else None
                content = None if frame.more else frame.bytes
                while frame.more:
                    frame = socket.recv(_NOW, copy=False)
                self._on_message(peer, role, content)
        finally:
            self._will_read = False
        self._read_soon()

    def close(self) -> None:
        for descriptor in self._watched:
            self._loop.remove_reader(descriptor)
        self._monitor.close()
        self._socket.close(linger=500)
        if self._door:
            self._door.close(linger=0)
        self._context.term()

    def _read_soon(self) -> None:
        self._will_read = True
        self._loop.call_soon(self.read)

    def _watch(self, socket: Socket, callback: Callable[[], None]) -> None:
        self._watched.append(socket.fileno())
        self._loop.add_reader(socket.fileno(), callback)
        self._loop.call_soon(callback)  # the descriptor is armed only once the socket has been found empty

    def _check_keys(self) -> None:
        assert self._door and self._keys
        while not self._door.closed and readable(self._door):
            version, request, _, origin, _, _, key = self._door.recv_multipart()
            public = z85.encode(key)
            role = self._keys.roles.get(public)
            verdict = [b"200", b"OK", role.encode()] if role else [b"400", b"Unknown key", b""]
            self._door.send_multipart([version, request, *verdict, b""])
            if role is None:
                where = origin.decode(errors="replace") or "this machine"
                self._logbook.note(
                    "strangers", f"Refused a stranger at {where}: unknown key {public.decode()}"
                )

    def _read_events(self) -> None:
        if self._socket.closed:
            return
        for event, detail in self._monitor.events():
            if event == zmq.EVENT_DISCONNECTED:
                self._on_hang_up()
            elif event == zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL:
                if detail != zmq.PROTOCOL_ERROR_ZMTP_MECHANISM_MISMATCH:
                    why = "its keys are of another set" if self._keys else "it does not speak our protocol"
                else:
                    why = "it has no keys" if self._keys else "it uses keys, and this run does not"
                self._logbook.note("failed handshakes", f"Refused a stranger: {why}.")
            elif event == zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL:
                line = (
                    "A connection broke off in its handshake. It may be a stranger's, or have the wrong keys."
                )
                self._logbook.note("broken handshakes", line, allowance=1)


def _endpoint(address: Address, exposable: bool) -> str:
    if address.path:
        # ZeroMQ would replace the file, whatever it is and whoever listens on it.
        path = Path(address.path)
        with suppress(OSError), address.dial(timeout=1):
            raise StudyError(f"Cannot listen on {address.text}: it is in use. Choose another path.")
        if path.exists() and not path.is_socket():
            raise StudyError(f"Cannot listen on {address.text}: a file of that name exists.")
        return address.text
    number = address.resolve()
    if not number.is_loopback and not exposable:
        raise StudyError(
            f"Listening on {address.text} without keys would let anyone on the network join the run and read "
            "its messages. Give --keys, or listen on 127.0.0.1, or accept the risk with --insecure."
        )
    return f"tcp://{number}:{address.port}" if number.version == 4 else f"tcp://[{number}]:{address.port}"
