"""What every simulated instrument has: channels with cells, a hidden error, and a wire."""

import math
import random
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from .cell import Cell
from .clocks import SimClock
from .faults import Faults
from .sensor import HiddenError, Limit, Sensor, draw
from .slot import Slot

_TIME_BASE = 1e-4
_MAX_INPUT_BYTES = 1024


@dataclass(frozen=True)
class Setup:
    """What the bench gives each instrument."""

    clock: SimClock
    seed: str
    error: HiddenError


class Device(ABC):
    """Channels are counted from 1. `port` and `settings` are what its driver needs."""

    scheme = "socket"

    def __init__(self, setup: Setup) -> None:
        self.clock = setup.clock
        self.port = ""
        self.settings: dict[str, Any] = {}
        self.slots: list[Slot] = []
        self.faults: Faults | None = None
        self.is_silent = False  # switched off or hung, while its port stays open
        self.is_unplugged = False
        self.requests: deque[bytes] = deque(maxlen=1000)  # the latest that reached it
        self._error = setup.error
        self._error_rng = random.Random(setup.seed + " errors")
        self._fault_rng = random.Random(setup.seed + " faults")
        self._input = b""
        self._output: deque[tuple[float, bytes]] = deque()

    def put(self, channel: int, cell: Cell | None, *, reverse: bool = False) -> Cell | None:
        """Put a cell on a channel, and return the one that was there."""
        with self._slot(channel) as slot:
            before = slot.cell
            slot.put(cell, reverse)
            return before

    def pull(self, channel: int = 1) -> Cell | None:
        """Take the cell off, even in the middle of a test."""
        return self.put(channel, None)

    def cell(self, channel: int = 1) -> Cell | None:
        """The cell on a channel, with its true values brought up to now."""
        with self._slot(channel) as slot:
            return slot.cell

    def is_on(self, channel: int = 1) -> bool:
        with self._slot(channel) as slot:
            return slot.phase == "running"

    def unplug(self, for_s: float | None = None) -> None:
        """Break the connection, as when a USB cable is pulled. A running test goes on."""
        self.is_unplugged = True
        if for_s is not None:
            self.clock.after(for_s, self.plug_in)

    def plug_in(self) -> None:
        self.is_unplugged = False

    def receive(self, data: bytes) -> None:
        """Act on bytes from the host."""
        self._catch_up()
        self._input = (self._input + data)[-_MAX_INPUT_BYTES:]
        while found := self._find_request(self._input):
            request, self._input = found
            lost = self.faults and self._fault_rng.random() < self.faults.lost_command
            if not (lost or self.is_silent):
                self.requests.append(request)
                self._handle(request)

    def take_output(self) -> bytes:
        """The bytes that are due by now."""
        self._catch_up()
        data = b""
        while self._output and self._output[0][0] <= self.clock.now():
            data += self._output.popleft()[1]
        return data

    def next_output_s(self) -> float:
        return self._output[0][0] if self._output else math.inf

    @abstractmethod
    def _find_request(self, data: bytes) -> tuple[bytes, bytes] | None:
        """The first whole request in the data, and what follows it."""

    @abstractmethod
    def _handle(self, request: bytes) -> None: ...

    def _catch_up(self) -> None:  # noqa: B027
        """Send whatever is sent unasked, up to now."""

    def _send(self, reply: bytes, at_s: float | None = None) -> None:
        """Queue a reply. One that is late holds up those behind it."""
        if self.is_silent:
            return
        at_s = self.clock.now() if at_s is None else at_s
        parts = [(0.0, reply)]
        if self.faults:
            # Modbus TCP has no CRC because TCP itself checks. A plain socket stands for a cable.
            parts = self.faults.spoil(reply, self._fault_rng, is_checked=self.scheme == "tcp")
        self._output.extend((at_s + delay_s, part) for delay_s, part in parts)

    def _sensor(self, limits: Sequence[Limit]) -> Sensor:
        return Sensor(limits, self._error, self._error_rng)

    def _add_slot(self, volts: Sequence[Limit], amps: Sequence[Limit], lag_s: float) -> Slot:
        rate = 1 + _TIME_BASE * draw(self._error, self._error_rng)
        slot = Slot(self._sensor(volts), self._sensor(amps), rate, lag_s, self.clock.now())
        self.slots.append(slot)
        return slot

    @contextmanager
    def _slot(self, channel: int) -> Iterator[Slot]:
        if not 1 <= channel <= len(self.slots):
            raise ValueError(f"This instrument has channels 1 to {len(self.slots)}.")
        with self.clock.lock:
            self._catch_up()
            self.slots[channel - 1].advance(self.clock.now())
            yield self.slots[channel - 1]
