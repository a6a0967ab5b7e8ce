"""The Kunkin KP184 load. Its frames only look like Modbus, so they are written out here."""

import contextlib
from collections.abc import Callable, Sequence
from enum import IntEnum
from typing import NamedTuple

from pydantic import Field
from pymodbus.framer import FramerRTU

from .accuracy import load_accuracy
from .channel import Channel, Ratings, Sample
from .driver import Driver, Identity, Settings
from .errors import LinkError
from .port import Port
from .steps import (
    check_current,
    check_voltage,
    confirmed,
    is_near,
    not_discharging,
    off_on_failure,
    state_of,
    steps_up,
)

_RATINGS = Ratings(150.0, 40.0, max_power_w=400.0, min_current_a=0.01, min_voltage_v=1.0)
_CONSTANT_CURRENT = 1
_GAP_S = 0.01
_STATUS_BYTES = 23  # whatever its byte count says


class Setpoint(IntEnum):
    """Every register that can be written."""

    INPUT = 0x010E
    MODE = 0x0110
    CURRENT = 0x0116
    BATTERY_TEST = 0x0144
    CUTOFF = 0x0146


class Status(NamedTuple):
    is_on: bool
    mode: int
    voltage_v: float
    current_a: float


def with_crc(body: bytes, high_first: bool) -> bytes:
    """Firmware from before 2020 sends the CRC's high byte first."""
    return body + FramerRTU.compute_CRC(body).to_bytes(2, "little" if high_first else "big")


def find_frame(heard: bytes, head: bytes, sizes: Sequence[int], high_first: bool) -> bytes | None:
    start = heard.find(head)
    while start >= 0:
        for size in sizes:
            frame = heard[start : start + size]
            if len(frame) == size and frame == with_crc(frame[:-2], high_first):
                return frame
        start = heard.find(head, start + 1)
    return None


class KunkinSettings(Settings):
    address: int = Field(default=1, ge=1, le=250, description="As set on the panel")
    battery_mode: bool = Field(
        default=True, description="Try to set the load's own cut-off, which cannot be confirmed"
    )


class KunkinKp184(Driver[KunkinSettings]):
    """Kunkin KP184 DC load. It cannot be confirmed to stop itself."""

    settings_model = KunkinSettings
    advice = "Both CRC orders were tried. Check the address and baud rate in the load's menu."

    def __init__(self, port: Port, settings: KunkinSettings) -> None:
        super().__init__(port, settings)
        self._high_first = True
        self._started = self._in_battery_mode = False

    def identify(self) -> Identity:
        try:
            self._ask_status()
        except LinkError:
            self._high_first = not self._high_first
            try:
                self._ask_status()
            except LinkError:
                self._high_first = not self._high_first
                raise
        return Identity("KP184")

    def channels(self) -> Sequence[Channel]:
        channel = Channel(
            ratings=_RATINGS,
            accuracy=load_accuracy("kunkin-kp184"),
            meter=self,
            output=self,
            discharger=self,
            settle_s=0.5,
        )
        return [channel]

    def release(self) -> None:
        if self._in_battery_mode and not self._status().is_on:
            self.send_once(lambda: self._write(Setpoint.BATTERY_TEST, 0))

    def read(self) -> Sample:
        status = self._status()
        state = state_of(status.is_on, self._started)
        return Sample(self.clock.now(), status.voltage_v, 0.0 - status.current_a, None, state)

    def switch_off(self) -> None:
        self._started = False
        self._confirm(Setpoint.INPUT, 0, lambda status: not status.is_on, "switch off")

    def start_discharge(
        self, current_a: float, cutoff_v: float, time_limit_s: float | None = None
    ) -> float:
        """The load has no time limit, and no known way to read its cut-off back."""
        check_current(_RATINGS, current_a)
        check_voltage(_RATINGS, cutoff_v)
        self.switch_off()
        self._confirm(
            Setpoint.MODE, _CONSTANT_CURRENT, lambda s: s.mode == _CONSTANT_CURRENT, "go into CC"
        )
        if self.settings.battery_mode:
            # A load without these registers is silent, and the host guards the cut-off anyway.
            with contextlib.suppress(LinkError):
                self.talk(lambda: self._write(Setpoint.CUTOFF, steps_up(cutoff_v, 0.001)))
                self._in_battery_mode = True
                self.talk(lambda: self._write(Setpoint.BATTERY_TEST, 1))
        self.talk(lambda: self._write(Setpoint.CURRENT, round(current_a * 1000)))
        with off_on_failure(self):
            sent_s = self._confirm(
                Setpoint.INPUT,
                1,
                lambda status: status.is_on and is_near(status.current_a, current_a),
                f"draw {current_a:g} A above {cutoff_v:g} V",
            )
        self._started = True
        return sent_s

    def set_current(self, current_a: float) -> float:
        check_current(_RATINGS, current_a)
        if not (self._started and self._status().is_on):
            raise not_discharging(self.port.name)
        return self._confirm(
            Setpoint.CURRENT,
            round(current_a * 1000),
            lambda status: not status.is_on or is_near(status.current_a, current_a),
            f"draw {current_a:g} A",
        )

    def _confirm(
        self, register: Setpoint, value: int, shows: Callable[[Status], bool], task: str
    ) -> float:
        return confirmed(
            self,
            lambda: self._write(register, value),
            lambda: shows(self._status()),
            f"{self.port.name} does not {task}. Check the cell, the leads and the panel.",
            is_stop=(register, value) == (Setpoint.INPUT, 0),
        )

    def _status(self) -> Status:
        return self.talk(self._ask_status)

    def _ask_status(self) -> Status:
        request = bytes([self.settings.address, 3, 3, 0, 0, 0])
        block = self._ask(request, request[:2], [_STATUS_BYTES])[3:]
        voltage_v, current_a = (int.from_bytes(block[i : i + 3]) / 1000 for i in (2, 5))
        return Status(bool(block[0] & 1), block[0] >> 1 & 3, voltage_v, current_a)

    def _write(self, register: Setpoint, value: int) -> None:
        head = bytes([self.settings.address, 6, *Setpoint(register).to_bytes(2), 0, 1, 4])
        # Real loads echo the request without its value; the manual says with it.
        self._ask(head + value.to_bytes(4), head, [9, 13])

    def _ask(self, body: bytes, head: bytes, sizes: Sequence[int]) -> bytes:
        self.port.keep_gap(_GAP_S)
        return self.port.ask(
            with_crc(body, self._high_first),
            lambda heard: find_frame(heard, head, sizes, self._high_first),
            self.settings.timeout_s,
        )
