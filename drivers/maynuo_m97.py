"""Maynuo M97xx and M98xx loads, run in their battery test so that they stop themselves."""

import math
import struct
from collections.abc import Sequence

from pydantic import Field

from .accuracy import load_accuracy
from .channel import Channel, Ratings, Sample
from .driver import Driver, Identity, Settings
from .errors import DeviceError, NoReading
from .modbus import ModbusLink, Table
from .port import Port
from .steps import (
    check_current,
    check_voltage,
    confirmed,
    is_near,
    not_discharging,
    off_on_failure,
    state_of,
)

_REMOTE_CONTROL, _INPUT_STATE, _TRIPS = 0x0500, 0x0510, 0x0520
_COMMAND, _CURRENT, _CUTOFF, _COUNTER = 0x0A00, 0x0A01, 0x0A2E, 0x0A30
_MEASURED, _MODE, _MODEL = 0x0B00, 0x0B04, 0x0B06
_BATTERY_TEST, _INPUT_ON, _INPUT_OFF = 38, 42, 43
_TRIP_NAMES = ("over-current", "over-voltage", "over-power", "overheating", "a reversed cell")
# Calibration lies just above these, from 0x0A3A.
_WRITABLE: list[tuple[Table, int]] = [
    ("coil", _REMOTE_CONTROL),
    ("holding", _COMMAND),
    *(("holding", first + word) for first in (_CURRENT, _CUTOFF, _COUNTER) for word in (0, 1)),
]
# Only these two codes are verified. Any other gets the lowest ratings of the family.
_MODELS = {28: ("M9710", 30.0, 150.0), 101: ("M9812", 30.0, 300.0)}
_LOWEST_RATINGS = (15.0, 150.0)


class MaynuoSettings(Settings):
    address: int = Field(default=1, ge=1, le=200, description="As set on the panel")
    max_current_a: float | None = Field(
        default=None, gt=0, description="The rating of a model that is not recognised"
    )
    max_power_w: float | None = Field(default=None, gt=0, description="Likewise")


class MaynuoM97(Driver[MaynuoSettings]):
    """Maynuo M97xx and M98xx DC loads."""

    settings_model = MaynuoSettings
    advice = (
        "Check the address and baud rate on the panel. "
        "Its DB9 socket is TTL, not RS-232: use the maker's cable."
    )

    def __init__(self, port: Port, settings: MaynuoSettings) -> None:
        super().__init__(port, settings)
        self._link = ModbusLink(port, settings.address, settings.timeout_s, _WRITABLE, gap_s=0.02)
        self._ratings = Ratings(150.0)
        self._started = self._locked_panel = False

    def identify(self) -> Identity:
        code, edition = self._link.read("holding", _MODEL, 2)
        if code not in _MODELS:
            # Any Modbus device may have those two registers. Few also have this coil.
            self._link.read("coil", _INPUT_STATE, 1)
        name, amps, watts = _MODELS.get(code, (f"M97xx (model code {code})", *_LOWEST_RATINGS))
        amps, watts = self.settings.max_current_a or amps, self.settings.max_power_w or watts
        self._ratings = Ratings(150.0, amps, max_power_w=watts, min_current_a=0.01)
        return Identity(name, f"{edition / 10:.1f}")

    def channels(self) -> Sequence[Channel]:
        channel = Channel(
            ratings=self._ratings,
            accuracy=load_accuracy("maynuo-m97"),
            meter=self,
            output=self,
            discharger=self,
            stops_itself=True,
            settle_s=0.5,
        )
        return [channel]

    def release(self) -> None:
        if self._locked_panel:
            self.send_once(lambda: self._link.write("coil", _REMOTE_CONTROL, [0]))

    def read(self) -> Sample:
        # In this order, a running sample was taken under load, and an ended one has the last count.
        voltage_v, current_a = self._floats(_MEASURED, 2)
        time_s = self.clock.now()
        is_on = self._is_on()
        (charge_ah,) = self._floats(_COUNTER, 1)
        if self._started and not is_on:
            self._check_trips()
        return Sample(time_s, voltage_v, 0.0 - current_a, charge_ah, state_of(is_on, self._started))

    def switch_off(self) -> None:
        self._started = False
        confirmed(
            self,
            lambda: self._obey(_INPUT_OFF),
            lambda: not self._is_on(),
            self._fails_to("switch off"),
            is_stop=True,
        )

    def start_discharge(
        self, current_a: float, cutoff_v: float, time_limit_s: float | None = None
    ) -> float:
        """The load has no time limit."""
        check_current(self._ratings, current_a)
        check_voltage(self._ratings, cutoff_v)
        self._locked_panel = True
        self.talk(lambda: self._link.write("coil", _REMOTE_CONTROL, [1]))
        self.switch_off()
        for address, value in ((_CUTOFF, cutoff_v), (_COUNTER, 0.0), (_CURRENT, current_a)):
            self._set(address, value)
        self.talk(lambda: self._obey(_BATTERY_TEST))
        mode = self.talk(lambda: self._link.read("holding", _MODE, 1))[0] & 0xFF
        if mode != _BATTERY_TEST:
            raise DeviceError(
                f"{self.port.name} stays in mode {mode}, which has no cut-off, so it was not "
                "started. Leave any menu that is open on its panel."
            )
        with off_on_failure(self):
            sent_s = confirmed(
                self,
                lambda: self._obey(_INPUT_ON),
                lambda: self._is_on() and self._draws(current_a),
                self._fails_to(f"draw {current_a:g} A above {cutoff_v:g} V"),
            )
        self._started = True
        return sent_s

    def set_current(self, current_a: float) -> float:
        check_current(self._ratings, current_a)
        if not (self._started and self._is_on()):
            raise not_discharging(self.port.name)
        self.talk(lambda: self._write_float(_CURRENT, current_a))
        return confirmed(
            self,
            lambda: self._obey(_BATTERY_TEST),
            lambda: self._draws(current_a) or not self._is_on(),
            self._fails_to(f"draw {current_a:g} A"),
        )

    def _fails_to(self, task: str) -> str:
        return f"{self.port.name} does not {task}. Check the cell, the leads and the panel."

    def _check_trips(self) -> None:
        trips = self.talk(lambda: self._link.read("coil", _TRIPS, len(_TRIP_NAMES)))
        if causes := [name for name, tripped in zip(_TRIP_NAMES, trips, strict=True) if tripped]:
            raise DeviceError(f"{self.port.name} switched itself off for {' and '.join(causes)}.")

    def _is_on(self) -> bool:
        return bool(self.talk(lambda: self._link.read("coil", _INPUT_STATE, 1))[0])

    def _draws(self, current_a: float) -> bool:
        return is_near(self._floats(_MEASURED, 2)[1], current_a)

    def _obey(self, command: int) -> None:
        self._link.write("holding", _COMMAND, [command])

    def _set(self, address: int, value: float) -> None:
        self.talk(lambda: self._write_float(address, value))
        (held,) = self._floats(address, 1)
        if abs(held - value) > 0.002:
            raise DeviceError(
                f"{self.port.name} was given {value:g} at {address:#06x} but holds {held:g}, "
                "so it was not started. Check the limits on its panel."
            )

    def _write_float(self, address: int, value: float) -> None:
        self._link.write("holding", address, struct.unpack(">2H", struct.pack(">f", value)))

    def _floats(self, address: int, count: int) -> list[float]:
        words = self.talk(lambda: self._link.read("holding", address, 2 * count))
        values = struct.unpack(f">{count}f", struct.pack(f">{2 * count}H", *words))
        if not all(map(math.isfinite, values)):
            raise NoReading(f"{self.port.name} has no number at {address:#06x}. Is it a Maynuo?")
        return [float(f"{value:.7g}") for value in values]  # all that a float32 holds
