"""The cells as arrays: in one order whatever the row order, and as integers where limits apply."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Context, Decimal
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from .problem import Cells

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]

# Sums of 20,000 such integers are still exact in a float.
DIGITS = 11
UNLIMITED = 2**53


def exact(value: float) -> Fraction:
    """The decimal that was typed, not the binary fraction that stands in for it."""
    return Fraction(repr(value))


@dataclass(frozen=True)
class Threshold:
    """A limit on a sum of rounded integers.

    A sum that meets `safe` meets the limit; one that misses `loose` misses it. Searches for a pack
    use the first and proofs the second. They are equal unless the readings had to be rounded.
    """

    safe: int
    loose: int
    value: Fraction = Fraction(0)


class Rounded:
    """Exact values, and the nearest multiples of one `unit` to them."""

    def __init__(self, numerators: list[int], denominator: int) -> None:
        self._numerators, self._denominator = numerators, denominator
        step = 10 ** max(0, len(str(max(map(abs, numerators), default=0))) - DIGITS)
        nearest = [(2 * value + step) // (2 * step) for value in numerators]
        errors = (abs(a * step - b) for a, b in zip(nearest, numerators, strict=True))
        self._error = Fraction(max(errors, default=0), denominator)
        divisor = math.gcd(*nearest) or 1
        self.unit = Fraction(step * divisor, denominator)
        self.units: Ints = np.array(nearest, dtype=np.int64) // divisor

    def total(self, cells: Ints) -> Fraction:
        return Fraction(sum(self._numerators[i] for i in cells.flat), self._denominator)

    def at_least(self, value: Fraction, count: int) -> Threshold:
        safe, loose = (math.ceil((value + s * count * self._error) / self.unit) for s in (1, -1))
        return Threshold(_clip(safe), _clip(loose), value)

    def at_most(self, value: Fraction, count: int) -> Threshold:
        safe, loose = (math.floor((value + s * count * self._error) / self.unit) for s in (-1, 1))
        return Threshold(_clip(safe), _clip(loose), value)


class ScaledCells:
    """Cells sorted by their readings. Cell k here is cell `index[k]` of the problem."""

    def __init__(self, cells: Cells) -> None:
        absent = (0.0,) * len(cells)
        table = np.array(
            [
                cells.capacity_ah,
                cells.dcir_mohm or absent,
                cells.self_discharge_pct_month or absent,
                cells.capacity_band_ah,
                cells.dcir_band_mohm or absent,
            ]
        )
        self.index: Ints = np.lexsort(table[::-1])
        table = table[:, self.index]
        self.has_dcir = cells.dcir_mohm is not None
        self.capacity_ah: Floats = table[0]
        self.dcir_mohm: Floats = table[1]
        self.self_discharge_pct_month: Floats = table[2]
        self.dcir_band_mohm: Floats = table[4]
        lows, _, denominator = _edges(table[0].tolist(), table[3].tolist())
        self.worst_capacity = Rounded(lows, denominator)
        self._low_dcir, self._high_dcir, denominator = _edges(table[1].tolist(), table[4].tolist())
        self.worst_dcir = Rounded(self._high_dcir, denominator)
        self._ranks: dict[float, tuple[Ints, Ints]] = {}

    def __len__(self) -> int:
        return len(self.index)

    def tolerance_ranks(self, tolerance_pct: float) -> tuple[Ints, Ints]:
        """Each cell's R + ΔR and (1 + γ)(R − ΔR), as exact ranks on one scale."""
        if tolerance_pct not in self._ranks:
            ratio = 1 + exact(tolerance_pct) / 100
            tops = [value * ratio.denominator for value in self._high_dcir]
            reaches = [value * ratio.numerator for value in self._low_dcir]
            rank = {value: k for k, value in enumerate(sorted({*tops, *reaches}))}
            self._ranks[tolerance_pct] = (
                np.array([rank[value] for value in tops], dtype=np.int64),
                np.array([rank[value] for value in reaches], dtype=np.int64),
            )
        return self._ranks[tolerance_pct]


def _edges(values: Sequence[float], bands: Sequence[float]) -> tuple[list[int], list[int], int]:
    """The numerators of value − band and of value + band, and their common denominator."""
    context = Context(prec=20)
    decimals = [Decimal(repr(number)) for number in (*values, *bands)]
    places = max([0, *(-int(number.as_tuple().exponent) for number in decimals)])
    whole = [int(number.scaleb(places, context)) for number in decimals]
    pairs = list(zip(whole[: len(values)], whole[len(values) :], strict=True))
    return [v - b for v, b in pairs], [v + b for v, b in pairs], 10**places


def _clip(units: int) -> int:
    return max(-UNLIMITED, min(UNLIMITED, units))
