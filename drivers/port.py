"""A port that instruments take turns on, with timeouts by the injected clock."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Protocol, TypeVar, runtime_checkable

import structlog

from .clock import Clock
from .errors import LinkError
from .streams import Line, Stream, is_network, open_stream

_standard_log = logging.getLogger(__name__)
_log = structlog.wrap_logger(
    _standard_log,
    processors=[
        structlog.processors.KeyValueRenderer(key_order=["event", "port"], repr_native_str=False)
    ],
    wrapper_class=structlog.stdlib.BoundLogger,
)
_T = TypeVar("_T")
_MAX_REPLY_BYTES = 4096
_MAX_BACKLOG_READS = 1000
_IN_FLIGHT_S = 10.0  # real time allowed for bytes that a simulator is known to have sent


class FarEnd(Protocol):
    """The simulated end of a connection.

    Counting bytes at both ends tells silence from a slow computer, so that a timeout in
    simulated time is exact and costs no real time.
    """

    def handle(self, total_bytes: int) -> None:
        """Return once the device has acted on that many bytes in all."""

    def await_output(self, total_bytes: int, timeout_s: float) -> bool:
        """Let time pass until the device has sent more than that many bytes, or hung up."""


@runtime_checkable
class SimulatedClock(Protocol):
    def far_end(self, port: str) -> FarEnd | None:
        """The far end of the connection just opened, if this clock's bench serves the port."""


class Port:
    """Use it inside `Driver.talk`, which holds its turn."""

    def __init__(self, name: str, line: Line, clock: Clock) -> None:
        self.name = name
        self.line = line
        self.clock = clock
        self.is_network = is_network(name)
        self.connection = 0  # rises each time that the port is opened
        self.written_s = 0.0  # when bytes last went out
        self._stream: Stream | None = None
        self._far_end: FarEnd | None = None
        self._written = self._received = 0
        self._heard_s = self._quiet_from_s = 0.0
        self._owed_reply = False
        self._unexplained = b""  # the last bytes heard since a valid reply
        self._lock = threading.Lock()

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Have the port to oneself."""
        if not self._lock.acquire(blocking=False):
            self.clock.wait(lambda seconds: self._lock.acquire(timeout=seconds), float("inf"))
        try:
            yield
        finally:
            self._lock.release()

    def ask(self, request: bytes, parse: Callable[[bytes], _T | None], timeout_s: float) -> _T:
        """Send a request, and return what `parse` first makes of all the bytes since.

        `parse` returns None until it has a whole, valid reply.
        """
        self.discard()
        self.write(request)
        try:
            reply = self.expect(parse, timeout_s)
        except LinkError as error:
            # A reply that is only late must not be taken for the next request's.
            self._quiet_from_s, self._owed_reply = self.clock.now() + timeout_s, True
            raise LinkError(f"Sent {show(request)}. {error}") from error
        if self._owed_reply:
            # This may have been the earlier reply, with the new one still to come.
            self._quiet_from_s, self._owed_reply = self.clock.now() + 2 * timeout_s, False
        return reply

    def ask_line(self, request: bytes, timeout_s: float) -> str:
        """The reply up to its line feed. A line that is cut short is never returned."""
        return self.ask(request, _first_line, timeout_s)

    def expect(self, parse: Callable[[bytes], _T | None], timeout_s: float) -> _T:
        """As `ask`, for an instrument that sends unasked."""
        deadline_s = self.clock.now() + timeout_s
        heard = b""
        while len(heard) < _MAX_REPLY_BYTES:
            left_s = deadline_s - self.clock.now()
            data = self._read(max(left_s, 0.0))
            heard += data
            if data and (reply := parse(heard)) is not None:
                self._unexplained = b""
                return reply
            if not data or left_s <= 0:
                break
        if heard:
            raise LinkError(f"Got {show(heard)}, which is not a valid reply.")
        line = "" if self.is_network else f" at {self.line}"
        earlier = f", but earlier {show(self._unexplained)}" if self._unexplained else ""
        raise LinkError(f"Got nothing in {timeout_s:g} s{line}{earlier}.")

    def write(self, data: bytes) -> None:
        self._trace("sent", data)
        try:
            self._opened().write(data)
        except LinkError:
            self.close()
            raise
        self._written += len(data)
        self.written_s = self.clock.now()
        if self._far_end:
            self._far_end.handle(self._written)

    def discard(self) -> None:
        """Drop all that has arrived, and any late reply that is still due."""
        self._pause_until(self._quiet_from_s)
        for _ in range(_MAX_BACKLOG_READS):
            if not self._read(0.0):
                return

    def keep_gap(self, seconds: float) -> None:
        """Leave the line silent for this long after the last byte heard."""
        self._pause_until(self._heard_s + seconds)

    def close(self) -> None:
        stream, self._stream = self._stream, None
        if stream:
            stream.close()

    def open(self) -> None:
        """Open the port, unless it is open."""
        if self._stream:
            return
        self._stream = open_stream(self.name, self.line)
        self.connection += 1
        self._written = self._received = 0
        if isinstance(self.clock, SimulatedClock):
            self._far_end = self.clock.far_end(self.name)

    def _opened(self) -> Stream:
        if self._stream is None:
            raise LinkError("The port is closed.")
        return self._stream

    def _pause_until(self, time_s: float) -> None:
        if (left_s := time_s - self.clock.now()) > 0:
            self.clock.sleep(left_s)

    def _read(self, timeout_s: float) -> bytes:
        stream = self._opened()
        if self._far_end:
            if not self._far_end.await_output(self._received, timeout_s):
                return b""
            timeout_s = _IN_FLIGHT_S
        try:
            data = stream.read(timeout_s)
        except LinkError:
            self.close()
            raise
        if data:
            self._received += len(data)
            self._heard_s, self._unexplained = self.clock.now(), data
            self._trace("received", data)
        return data

    def _trace(self, event: str, data: bytes) -> None:
        if _standard_log.isEnabledFor(logging.DEBUG):
            _log.debug(event, port=self.name, bytes=show(data, _MAX_REPLY_BYTES))


def show(data: bytes, limit: int = 48) -> str:
    """Bytes for a person to read: as text if they are text, else in hex."""
    head, more = data[:limit], " ..." if len(data) > limit else ""
    if all(32 <= byte < 127 or byte in b"\r\n" for byte in head):
        return repr(head.decode()) + more
    return head.hex(" ") + more


def _first_line(heard: bytes) -> str | None:
    line, end, _ = heard.partition(b"\n")
    return line.decode().rstrip("\r") if end and line.isascii() else None
