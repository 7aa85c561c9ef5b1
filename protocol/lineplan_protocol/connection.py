"""A client's line to the coordinator, which mends itself and says why when it cannot."""

from contextlib import suppress
from pathlib import Path

import zmq

from lineplan_protocol.addresses import Address
from lineplan_protocol.errors import RunError, StudyError
from lineplan_protocol.keys import client_keys
from lineplan_protocol.sockets import HANDSHAKE_FAILED, Context, Monitor, Pace, Socket, open_socket

_GLANCE_MS = 100
_ZMTP_GREETING = b"\xff" + bytes(8) + b"\x7f\x03\x00"  # signature and version; the mechanism comes next
_MECHANISM = slice(12, 32)


class Connection:
    """A DEALER socket that sends `greeting` first on every new connection."""

    def __init__(self, address: str, role: str, greeting: bytes, keys: Path | None, pace: Pace) -> None:
        self.address = Address.parse(address)
        self.connected = False
        self.unknown_host: StudyError | None = None
        self._keys = None if keys is None else client_keys(keys, role)
        self._greeting, self._pace = greeting, pace
        self._failed_handshakes = 0
        self._context: Context = zmq.Context()
        self._open()

    def send(self, frame: bytes) -> None:
        # A frame that cannot be queued is lost as on a broken line: the coordinator asks again.
        with suppress(zmq.Again):
            self._socket.send(frame, zmq.DONTWAIT)

    def greet(self) -> None:
        self.send(self._greeting)

    def receive(self) -> bytes | None:
        """The next frame, or None after a tenth of a second. Raises RunError if our keys are refused."""
        try:
            return self._socket.recv()
        except zmq.Again:
            pass
        # A hang-up is acted on one glance late, so that the coordinator's last words are read first.
        was_spent = self._spent
        self._read_events()
        if was_spent and self._spent:
            self._shut(0)
            self._open()
        return None

    def close(self) -> None:
        self._read_events(judge=False)
        self._shut(500 if self.connected else 0)
        self._context.term()

    def _open(self) -> None:
        self.connected = self._spent = False
        self._socket: Socket = open_socket(self._context, zmq.DEALER, self._pace)
        self._socket.set(zmq.RCVTIMEO, _GLANCE_MS)
        self._socket.set(zmq.RECONNECT_IVL, 20)
        self._socket.set(zmq.RECONNECT_IVL_MAX, 500)
        self._socket.set(zmq.CONNECT_TIMEOUT, round(1000 * self._pace.silence))
        if self._keys:
            self._socket.set(zmq.CURVE_SERVERKEY, self._keys.coordinator)
            self._socket.set(zmq.CURVE_PUBLICKEY, self._keys.public)
            self._socket.set(zmq.CURVE_SECRETKEY, self._keys.secret)
        try:
            self._socket.set(zmq.IPV6, not self.address.path and self.address.resolve().version == 6)
        except StudyError as error:
            self.unknown_host = error  # not final: a container's name appears only once it runs
        self._monitor = Monitor(self._socket)
        self._socket.connect(self.address.text)  # by name, since a restarted host may have a new number
        self.greet()

    def _shut(self, linger_ms: int) -> None:
        if not self._socket.closed:
            self._monitor.close()
            self._socket.close(linger_ms)

    def _read_events(self, judge: bool = True) -> None:
        if self._monitor.socket.closed:
            return
        failures = 0
        for event, _ in self._monitor.events():
            if event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
                self.connected, self.unknown_host, self._failed_handshakes, failures = True, None, 0, 0
                if self._spent and judge:  # ZeroMQ has dialled again by itself
                    self._spent = False
                    self.greet()
            else:
                self.connected, self._spent = False, True
                failures |= event & HANDSHAKE_FAILED
        if failures and judge:
            self._judge_handshake(failures)

    def _judge_handshake(self, failures: int) -> None:
        coordinator = f"The coordinator at {self.address.text}"
        if failures & zmq.EVENT_HANDSHAKE_FAILED_AUTH:
            raise RunError(f"{coordinator} refused our key, which it does not know. Ask its owner for keys.")
        # Wrong keys look just like a port forwarder with nothing behind it yet, so ask who is there.
        mechanism = self._mechanism()
        self._failed_handshakes = self._failed_handshakes + 1 if mechanism else 0
        if self._failed_handshakes < 3:
            return
        if mechanism == b"CURVE" and self._keys:
            raise RunError(
                f"{coordinator} refused our keys, which are of another set. Ask its owner for keys."
            )
        if mechanism == b"CURVE":
            raise RunError(f"{coordinator} admits only those with keys. Give your role's folder with --keys.")
        if self._keys:
            raise RunError(f"{coordinator} runs without keys. Start it with --keys, or connect without them.")
        raise RunError(f"What listens at {self.address.text} is not a lineplan coordinator. Check the port.")

    def _mechanism(self) -> bytes:
        """The security that the other side offers; empty if it does not greet as ZeroMQ does."""
        try:
            with self.address.dial(timeout=2) as plain, plain.makefile("rb") as stream:
                plain.sendall(_ZMTP_GREETING)
                greeting = stream.read(_MECHANISM.stop)
        except OSError:
            return b""
        return greeting[_MECHANISM].rstrip(b"\0") if greeting.startswith(b"\xff") else b""
