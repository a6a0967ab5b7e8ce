"""What the limits ask of a string of groups, before any cell is chosen."""

import math
from bisect import bisect_right
from dataclasses import dataclass
from fractions import Fraction

from .problem import Limits
from .result import Blocker
from .scaling import exact
from .wording import figure


@dataclass(frozen=True)
class Circuit:
    """The limits, worked out for `series` groups."""

    limits: Limits
    series: int

    @property
    def nominal_v(self) -> Fraction:
        return self.series * exact(self.limits.cell_nominal_v)

    @property
    def empty_v(self) -> Fraction:
        return self.series * exact(self.limits.cell_min_v)

    @property
    def floor_v(self) -> Fraction:
        """The least loaded voltage; 0 if nothing sets one."""
        limits = self.limits
        floor_v = exact(limits.inverter_min_v or 0)
        if limits.power_w and limits.max_current_a:
            return max(floor_v, exact(limits.power_w) / exact(limits.max_current_a))
        return floor_v

    @property
    def current_a(self) -> Fraction:
        """The current for the sag and for each cell's share; 0 if nothing sets one."""
        if self.limits.power_w and not self.limits.sag_at_max_current:
            return exact(self.limits.power_w) / (self.floor_v or self.empty_v)
        return exact(self.limits.max_current_a or 0)

    @property
    def cuts_off_early(self) -> bool:
        return self.empty_v < exact(self.limits.inverter_min_v or 0)

    @property
    def wh_per_ah(self) -> Fraction:
        """The usable energy for each Ah of the weakest group."""
        limits = self.limits
        if not self.cuts_off_early or limits.ocv_curve is None:
            return self.nominal_v
        cutoff_v = exact(limits.inverter_min_v or 0) / self.series
        socs, volts = ([exact(point[k]) for point in limits.ocv_curve] for k in (0, 1))
        above = bisect_right(volts, cutoff_v)
        if above == len(volts):
            return Fraction(0)
        soc = socs[above]
        if above:
            slope = (socs[above] - socs[above - 1]) / (volts[above] - volts[above - 1])
            soc -= slope * (volts[above] - cutoff_v)
        return self.nominal_v * (100 - soc) / 100

    @property
    def least_parallel(self) -> int:
        if not self.limits.max_cell_current_a:
            return 1
        return math.ceil(self.current_a / exact(self.limits.max_cell_current_a))

    @property
    def most_resistance_mohm(self) -> Fraction | None:
        if not (self.floor_v and self.current_a):
            return None
        return 1000 * (self.nominal_v - self.floor_v) / self.current_a

    def fault(self) -> Blocker | None:
        """The limit that this many groups break whatever their cells."""
        limits = self.limits
        full_v = self.series * exact(limits.cell_max_v)
        if limits.inverter_max_v and full_v > exact(limits.inverter_max_v):
            return Blocker(
                "inverter_max",
                f"it reaches {figure(full_v, up=True)} V when full, "
                f"over the inverter's {limits.inverter_max_v:g} V",
            )
        if self.cuts_off_early:
            cutoff = f"the inverter's {limits.inverter_min_v:g} V"
            if limits.ocv_curve is None:
                clause = f"it falls to {figure(self.empty_v)} V when empty, under {cutoff}"
                return Blocker("inverter_min", clause)
            if self.nominal_v < exact(limits.inverter_min_v or 0):
                clause = f"its nominal {figure(self.nominal_v)} V is under {cutoff}"
                return Blocker("inverter_min", clause)
            if not self.wh_per_ah:
                return Blocker("inverter_min", f"none of its charge lies above {cutoff}")
        if limits.power_w and self.nominal_v < self.floor_v:
            return Blocker(
                "max_current",
                f"it draws {figure(exact(limits.power_w) / self.nominal_v, up=True)} A at nominal "
                f"voltage, over the limit of {limits.max_current_a:g} A",
            )
        return None


def series_counts(limits: Limits, most: int) -> list[int]:
    """The counts in series, up to `most`, that suit the inverter's window.

    If none stays inside it from full to empty, those that the inverter would cut off early.
    """
    assert limits.inverter_max_v is not None
    highest = math.floor(exact(limits.inverter_max_v) / exact(limits.cell_max_v))
    lowest = math.ceil(exact(limits.inverter_min_v or 0) / exact(limits.cell_min_v))
    if lowest > highest and limits.ocv_curve is not None:
        lowest = math.ceil(exact(limits.inverter_min_v or 0) / exact(limits.cell_nominal_v))
    lowest = max(lowest, 1)
    # The lowest stays in even when the cells are too few, so that this can be given as the reason.
    return list(range(lowest, min(highest, max(most, lowest)) + 1))
