"""One channel's power stage, and the cell that is on it."""

import math
from dataclasses import dataclass
from typing import Literal

from .cell import Cell
from .sensor import Sensor

Phase = Literal["idle", "running", "ended"]


@dataclass(frozen=True, slots=True)
class Reading:
    """As the instrument sees them, before rounding. Current and charge are magnitudes."""

    voltage_v: float
    current_a: float
    charge_ah: float


class Slot:
    """It regulates, cuts off and counts by its own sensors and clock, so with their errors.

    Call `advance` first: everything else happens at the time that it was last given.
    """

    def __init__(
        self, volts: Sensor, amps: Sensor, clock_rate: float, lag_s: float, now_s: float
    ) -> None:
        self.volts, self.amps, self._clock_rate = volts, amps, clock_rate
        self.cell: Cell | None = None
        self.is_reversed = False
        self.phase: Phase = "idle"
        self.charging = False
        self.counter_ah = 0.0
        self.time_s = now_s
        self._lag_s = lag_s
        self._true_a = self._limit_v = self._end_a = self._delivered_ah = 0.0
        self._deadline_s = math.inf
        self._holding_voltage = False
        self._lagging = (-math.inf, 0.0)  # until when the voltage reads as before a change
        self._seen = self._seen_before_step = (0.0, 0.0)  # true volts and amps

    def put(self, cell: Cell | None, is_reversed: bool = False) -> None:
        if cell:
            # It went on leaking while it lay on the shelf.
            cell.rest(max(self.time_s - cell.time_s, 0.0) if cell.time_s is not None else 0.0)
            cell.time_s = self.time_s
        self.cell, self.is_reversed = cell, is_reversed
        self._lagging = (-math.inf, 0.0)
        self.advance(self.time_s)

    def discharge(self, current_a: float, cutoff_v: float | None, limit_s: float = 0.0) -> None:
        """Start. Without a cut-off the cell is drained flat; a time limit of zero is none."""
        self._start(False, limit_s)
        self._true_a = self._regulated(current_a)
        self._limit_v = -math.inf if cutoff_v is None else self.volts.true_at(cutoff_v)
        self.advance(self.time_s)

    def charge(self, current_a: float, voltage_v: float, end_a: float, limit_s: float = 0) -> None:
        self._start(True, limit_s)
        self._true_a, self._end_a = self._regulated(current_a), self._regulated(end_a)
        self._limit_v = self.volts.true_at(voltage_v)
        self.advance(self.time_s)

    def adjust(self, current_a: float) -> None:
        self._note_change()
        self._seen_before_step = self._seen
        self._true_a = self._regulated(current_a)
        self.advance(self.time_s)

    def stop(self) -> None:
        if self.phase == "running":
            self._note_change()
        self.phase = "idle"

    def true_current_a(self) -> float:
        """Positive charges."""
        if self.phase != "running" or not self.cell or self.is_reversed:
            return 0.0
        if self._holding_voltage:
            return self.cell.current_at(self._limit_v)
        return self._true_a if self.charging else -self._true_a

    def true_voltage_v(self) -> float:
        if not self.cell:
            return 0.0
        volts = max(self.cell.voltage(self.true_current_a()), 0.0)
        return -volts if self.is_reversed else volts

    def observe(self) -> float:
        """The true voltage, noted as the one that a meter has just seen."""
        volts, amps = self._seen = self.true_voltage_v(), self.true_current_a()
        volts_before, amps_before = self._seen_before_step
        if self.cell and amps < 0 and amps_before < 0 and amps != amps_before:
            self.cell.pulse_dcir_mohm = 1000 * (volts - volts_before) / (amps - amps_before)
        return volts

    def read(self) -> Reading:
        """Just after a change the voltage is still the old one, as on real instruments."""
        volts = self.observe()
        if self.time_s < self._lagging[0]:
            volts = self._lagging[1]
        amps = abs(self._seen[1])
        amps = max(self.amps.read(amps), 0.0) if amps else 0.0
        return Reading(self.volts.read(volts), amps, self.counter_ah)

    def advance(self, now_s: float) -> None:
        now_s = max(now_s, self.time_s)
        resting_s = now_s - self.time_s
        if self.phase == "running":
            resting_s -= self._run(min(now_s, self._deadline_s) - self.time_s)
            if now_s >= self._deadline_s:
                self.phase = "ended"
        self.time_s = now_s
        if self.cell:
            if resting_s > 0:
                self.cell.rest(resting_s)
            self.cell.time_s = now_s

    def _run(self, seconds: float) -> float:
        """Return how long current flowed."""
        cell = self.cell
        if not cell or self.is_reversed:
            if self._limit_v > -math.inf:
                self.phase = "ended"
            return 0.0
        if not self.charging:
            ran_s = cell.pass_current(-self._true_a, seconds, self._limit_v)
            self._count(self._true_a, ran_s)
            self._delivered_ah += self._true_a * ran_s / 3600
            cell.delivered_ah = max(cell.delivered_ah, self._delivered_ah)
            if ran_s < seconds or cell.voltage(-self._true_a) <= self._limit_v:
                self.phase = "ended"
            return ran_s
        ran_s = 0.0
        if not self._holding_voltage:
            ran_s = cell.pass_current(self._true_a, seconds, self._limit_v)
            self._count(self._true_a, ran_s)
            self._holding_voltage = ran_s < seconds or cell.voltage(self._true_a) >= self._limit_v
        if self._holding_voltage:
            held_s, charge_ah = cell.hold_voltage(self._limit_v, seconds - ran_s, self._end_a)
            if held_s:
                self._count(charge_ah * 3600 / held_s, held_s)
            ran_s += held_s
            if ran_s < seconds - 1e-6 or cell.current_at(self._limit_v) <= self._end_a:
                self.phase = "ended"
        return ran_s

    def _count(self, true_a: float, seconds: float) -> None:
        self.counter_ah += self.amps.read(true_a) * seconds * self._clock_rate / 3600

    def _regulated(self, current_a: float) -> float:
        return max(self.amps.true_at(current_a), 1e-6)

    def _start(self, charging: bool, limit_s: float) -> None:
        self._note_change()
        self.phase, self.charging, self._holding_voltage = "running", charging, False
        self.counter_ah = self._delivered_ah = 0.0
        self._seen = self._seen_before_step = (0.0, 0.0)
        self._deadline_s = self.time_s + limit_s / self._clock_rate if limit_s else math.inf

    def _note_change(self) -> None:
        self._lagging = (self.time_s + self._lag_s, self.true_voltage_v())
