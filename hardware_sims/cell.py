"""A cell: an OCV curve, an ohmic resistance, one RC term and a steady leak.

Every step is solved in closed form, so an hour costs the same as a second.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from .ocv import CURVES

SECONDS_PER_MONTH = 30 * 86400


@dataclass(eq=False)
class Cell:
    """The true values, which instruments see only through their errors. Positive current charges.

    `capacity_ah` lies between the chemistry's usual limits at a vanishing current. `dcir_mohm` is
    the ohmic and RC terms together, and the ohmic term alone is the AC resistance. What a test at
    a real current should find is recorded as it happens, in `delivered_ah` and `pulse_dcir_mohm`.
    """

    capacity_ah: float = 100.0
    dcir_mohm: float = 0.55
    self_discharge_pct_month: float = 0.0
    chemistry: str = "lfp"
    soc: float = 0.5
    rc_share: float = 0.3
    rc_time_s: float = 1.0
    temperature_c: float = 25.0

    delivered_ah: float = field(default=0.0, init=False)  # by its longest discharge so far
    pulse_dcir_mohm: float | None = field(default=None, init=False)  # by its last current step
    lowest_v: float = field(default=math.inf, init=False)
    time_s: float | None = field(default=None, init=False)  # when its state was last brought on

    def __post_init__(self) -> None:
        if self.chemistry not in CURVES:
            raise ValueError(f"A simulated cell's chemistry is one of {', '.join(CURVES)}.")
        if not (self.capacity_ah > 0 and self.dcir_mohm > 0 and 0 <= self.rc_share < 1):
            raise ValueError("A simulated cell needs a capacity and a resistance above zero.")
        self.curve = CURVES[self.chemistry]
        span = self.curve.soc_at(self.curve.full_v) - self.curve.soc_at(self.curve.empty_v)
        self._coulombs = self.capacity_ah * 3600 / span
        self._rc_ohm = self.dcir_mohm / 1000 * self.rc_share
        self._ohm = self.dcir_mohm / 1000 - self._rc_ohm
        self._rc_v = 0.0

    @property
    def acir_mohm(self) -> float:
        return self._ohm * 1000

    def voltage(self, current_a: float = 0.0) -> float:
        """At the terminals, now."""
        return self.curve.voltage_at(self.soc) + self._rc_v + current_a * self._ohm

    def current_at(self, voltage_v: float) -> float:
        """The current that puts this voltage on the terminals, now."""
        return (voltage_v - self.voltage()) / self._ohm

    def rest(self, seconds: float) -> None:
        self.soc, self._rc_v = self._after(0.0, seconds)

    def pass_current(self, current_a: float, seconds: float, limit_v: float) -> float:
        """Hold a current until the terminals reach `limit_v`. Return how long it flowed."""

        def reached(after_s: float) -> bool:
            soc, rc_v = self._after(current_a, after_s)
            volts = self.curve.voltage_at(soc) + rc_v + current_a * self._ohm
            return (volts - limit_v) * current_a >= 0

        seconds = _first_time(reached, seconds)
        self.soc, self._rc_v = self._after(current_a, seconds)
        self.lowest_v = min(self.lowest_v, self.voltage(current_a))
        return seconds

    def hold_voltage(self, voltage_v: float, seconds: float, end_a: float) -> tuple[float, float]:
        """Charge at a voltage until the current falls to `end_a`. Return the seconds and Ah."""
        left_s, start_soc = seconds, self.soc
        while left_s > 0 and self.current_at(voltage_v) > end_a:
            left_s -= self._hold_on_segment(voltage_v, left_s, end_a)
        charge_ah = (self.soc - start_soc) * self._coulombs / 3600
        self.soc -= self._leak_per_s() * (seconds - left_s)
        return seconds - left_s, charge_ah

    def _hold_on_segment(self, voltage_v: float, seconds: float, end_a: float) -> float:
        # With u the voltage less the OCV, and w the RC term: u' = a(w - u), w' = b(u - w) - cw.
        slope, top_soc = self.curve.segment_above(self.soc)
        c = 1 / self.rc_time_s
        a, b = slope / self._coulombs / self._ohm, c * self._rc_ohm / self._ohm
        fast = -(a + b + c + math.sqrt((a + b + c) ** 2 - 4 * a * c)) / 2
        slow = a * c / fast
        u, w = voltage_v - self.curve.voltage_at(self.soc), self._rc_v
        slow_u = (a * (w - u) - fast * u) / (slow - fast)
        slow_w = (b * (u - w) - c * w - fast * w) / (slow - fast)

        def after(after_s: float) -> tuple[float, float, float]:
            slow_part, fast_part = math.exp(slow * after_s), math.exp(fast * after_s)
            new_u = slow_u * slow_part + (u - slow_u) * fast_part
            new_w = slow_w * slow_part + (w - slow_w) * fast_part
            return self.soc + (u - new_u) / slope, new_w, (new_u - new_w) / self._ohm

        def finished(after_s: float) -> bool:
            soc, _, current_a = after(after_s)
            # Just past the end current, so that rounding cannot leave the caller short of it.
            return soc >= top_soc or current_a <= end_a - 1e-9

        seconds = _first_time(finished, seconds)
        self.soc, self._rc_v, _ = after(seconds)
        return seconds

    def _leak_per_s(self) -> float:
        return self.self_discharge_pct_month / 100 / SECONDS_PER_MONTH

    def _after(self, current_a: float, seconds: float) -> tuple[float, float]:
        soc = self.soc + (current_a / self._coulombs - self._leak_per_s()) * seconds
        settled_v = current_a * self._rc_ohm
        rc_v = settled_v + (self._rc_v - settled_v) * math.exp(-seconds / self.rc_time_s)
        return max(soc, self.curve.soc[0]), rc_v


def _first_time(holds: Callable[[float], bool], seconds: float) -> float:
    """When a condition that stays true first holds, or `seconds` if it does not by then."""
    if holds(0.0):
        return 0.0
    if not holds(seconds):
        return seconds
    early, late = 0.0, seconds
    while late - early > 1e-6:
        middle = (early + late) / 2
        early, late = (early, middle) if holds(middle) else (middle, late)
    return late
