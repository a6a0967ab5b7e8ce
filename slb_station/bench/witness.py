"""What the host sees of a tester's own programme, to guard it and to judge its capacity.

The course is followed by voltage, since many testers give the current no sign and some give none.
"""

import math

from slb_station.bench.guards import MARGIN_V, Guards, Spoiled
from slb_station.drivers import Sample

_NEAR_FULL_V, _NEAR_EMPTY_V = 0.1, 0.2  # a tester's own limits may differ from the cells' by this
_HELD_V = 0.03
_AGREES = 0.1


class Witness:
    """`before` is the cell at rest. A current under `idle_a` is none."""

    def __init__(self, guards: Guards, before: Sample, idle_a: float) -> None:
        self._guards, self._idle_a = guards, idle_a
        self._top_v = max(guards.full_v, guards.max_v - _NEAR_FULL_V)
        self._bottom_v = guards.min_v + _NEAR_EMPTY_V
        self._lowest_v = self._highest_v = before.voltage_v
        self._direction = 0.0
        self._end_v: float | None = None
        """The end of its range that the cell is at."""
        self._turned_at_ah = 0.0
        self._full_at_ah = 0.0 if before.voltage_v >= guards.full_v else None
        self._drawn_ah: float | None = None
        """From full to empty, the last time."""

    def follow(self, sample: Sample, charge_ah: float) -> float:
        """Take a sample and all the charge so far. Return what moved since the last turn."""
        volts, amps = sample.voltage_v, sample.current_a or 0.0
        self._lowest_v, self._highest_v = min(self._lowest_v, volts), max(self._highest_v, volts)
        if abs(amps) > self._idle_a and math.copysign(1, amps) != self._direction:
            self._direction, self._turned_at_ah = math.copysign(1, amps), charge_ah
        if volts >= self._top_v:
            self._end_v = self._top_v
            if volts >= min(self._highest_v, self._guards.max_v) - _HELD_V:
                self._full_at_ah = charge_ah
        elif volts <= self._bottom_v:
            self._end_v = self._bottom_v
            if self._full_at_ah is not None:
                self._drawn_ah = charge_ah - self._full_at_ah
        elif self._end_v is not None and abs(volts - self._end_v) > MARGIN_V:
            # Leaving an end is a turn, and reaching one is not: a charge may stay there for ever.
            if self._end_v == self._bottom_v:
                self._full_at_ah = None
            self._end_v, self._turned_at_ah = None, charge_ah
        return charge_ah - self._turned_at_ah

    @property
    def saw_nothing(self) -> bool:
        """Some testers show no live values while their programme runs."""
        return not self._direction and self._highest_v - self._lowest_v < MARGIN_V

    def check_capacity(self, capacity_ah: float) -> None:
        """It must be of a run from full to the cut-off, and agree with any current seen."""
        if self.saw_nothing:
            return
        if self._lowest_v > self._bottom_v:
            raise Spoiled(
                f"the tester's discharge went no lower than {self._lowest_v:.3f} V, short of the "
                f"{self._guards.min_v:g} V cut-off. Check the contacts, and its own cut-off"
            )
        if self._drawn_ah is None:
            raise Spoiled(
                "the tester's discharge did not start from a full cell. "
                "Have its programme charge first, or charge the cell before the test"
            )
        if self._direction and abs(capacity_ah - self._drawn_ah) > _AGREES * self._drawn_ah:
            raise Spoiled(
                f"the tester gives {capacity_ah:.4g} Ah, but its current adds up to "
                f"{self._drawn_ah:.4g} Ah. Check the units and scales in its register map"
            )
