"""The current that flows between cells at the moment they are joined in parallel.

Each cell is a voltage behind its resistance. Busbars and contacts count as zero, which errs high.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import floor

from slb_station.planning.plan import Plan
from slb_station.planning.screening import resistance_quantity
from slb_station.reports.placement import Placement

_MOST_C_RATE = 1 / 3
_SPREAD_V = 0.05
# On LFP's flat curve a few millivolts are a lot of charge, so the current lasts far longer.
_LFP_SPREAD_V = 0.03
_GUESSED_MOHM_AH = 40
"""Resistance times capacity where none was measured: low for a used cell, so currents err high."""


@dataclass(frozen=True)
class Paralleling:
    """One group's resistances, and what may pass through each cell and lie between any two."""

    resistances_mohm: Sequence[float]
    limits_a: Sequence[float]
    most_spread_v: float
    guessed: bool = False

    @classmethod
    def of(cls, plan: Plan, group: Sequence[Placement]) -> "Paralleling":
        """Return the figures for one group of a plan."""
        asked, quantity = plan.requirements, resistance_quantity(plan.requirements)
        capacities_ah = [placed.cell.capacity_ah or 1 for placed in group]
        measured = [placed.cell.value(quantity) if quantity else None for placed in group]
        limits_a = [_MOST_C_RATE * capacity_ah for capacity_ah in capacities_ah]
        return cls(
            [r or _GUESSED_MOHM_AH / q for r, q in zip(measured, capacities_ah, strict=True)],
            [min(limit_a, asked.max_cell_current_a or limit_a) for limit_a in limits_a],
            _LFP_SPREAD_V if asked.chemistry == "lfp" else _SPREAD_V,
            guessed=not all(measured),
        )

    def currents_a(self, lows_v: Sequence[float], highs_v: Sequence[float]) -> list[float]:
        """Return the most that flows in or out of each cell, if each rests in its own range."""
        siemens = [1000 / resistance for resistance in self.resistances_mohm]
        cells = list(zip(siemens, lows_v, highs_v, strict=True))
        total = sum(siemens)
        all_low, all_high = (sum(cell[0] * cell[end] for cell in cells) for end in (1, 2))
        currents_a = []
        for own, low_v, high_v in cells:
            out = (total - own) * high_v - (all_low - own * low_v)
            into = (all_high - own * high_v) - (total - own) * low_v
            currents_a.append(round(max(out, into, 0) * own / total, 6))
        return currents_a

    def safe_spread_v(self) -> float:
        """Return a spread, in whole millivolts, that is safe whichever cells are the odd ones."""
        count = len(self.limits_a)
        per_volt = self.currents_a([0] * count, [1] * count)
        spreads_v = (limit / a for limit, a in zip(self.limits_a, per_volt, strict=True) if a)
        return floor(round(1000 * min([self.most_spread_v, *spreads_v]), 6)) / 1000
