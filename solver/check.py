"""The independent checker: exact arithmetic on the decimals as typed, and no solver.

It restates every limit on purpose. A mistake in the search's version cannot hide here.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from numbers import Integral
from typing import Literal

from .problem import Limits, Problem, ProblemError

LimitName = Literal[
    "energy",
    "dcir_tolerance",
    "loaded_voltage",
    "inverter_max",
    "inverter_min",
    "max_current",
    "max_cell_current",
]


@dataclass(frozen=True)
class LimitCheck:
    """One limit in the worst case. The margin is in `unit`, and negative when it is broken.

    `worst` and `margin` are None for a DCIR spread that has no bound: a band reaches zero.
    """

    name: LimitName
    unit: str
    worst: float | None
    required: float
    margin: float | None
    met: bool


@dataclass(frozen=True)
class GroupCheck:
    """One group's figures. The spread is 0 for a lone cell, and None if unknown or unbounded."""

    capacity_ah: float
    worst_capacity_ah: float
    dcir_spread_pct: float | None


@dataclass(frozen=True)
class PackCheck:
    """Everything that holds for one pack. A figure that the inputs do not settle is None.

    `terms` holds the weighted terms of the mismatch, named as in `Weights`. `terms_left_out`
    gives the reason for each weighted term that is missing. Both energies count `usable_share`
    of the charge: what lies above the inverter's cut-off.
    """

    limits: tuple[LimitCheck, ...]
    groups: tuple[GroupCheck, ...]
    mismatch: float
    terms: dict[str, float]
    terms_left_out: dict[str, str]
    nominal_voltage_v: float
    worst_energy_wh: float
    nominal_energy_wh: float
    usable_share: float
    imbalance_pct: float | None
    dcir_spread_pct: float | None
    resistance_mohm: float | None
    current_a: float | None
    loaded_voltage_v: float | None
    cutoff_current_a: float | None

    @property
    def broken(self) -> tuple[LimitCheck, ...]:
        return tuple(limit for limit in self.limits if not limit.met)

    @property
    def met(self) -> bool:
        return not self.broken


def check_pack(problem: Problem, groups: Sequence[Sequence[int]]) -> PackCheck:
    """Judge one pack by the problem's limits, in the shape that it has, even a ragged one.

    Raises ProblemError for an empty group, or a cell that is repeated or unknown.
    """
    cells, limits = problem.cells, problem.limits
    _require_distinct(groups, len(cells))
    nominal_v = len(groups) * _exact(limits.cell_nominal_v)
    share = _usable_share(limits, len(groups))
    capacities = [sum(g) for g in _pick(cells.capacity_ah, groups)]
    worst = [sum(g) for g in _edges(cells.capacity_ah, cells.capacity_band_ah, groups, -1)]
    energy = nominal_v * share * min(worst)
    floor_v, current = _operating_point(limits, len(groups))
    checks = list(_electrical_limits(limits, groups, current))

    spreads: list[Fraction | None] = [None] * len(groups)
    spread = resistance = loaded_v = None
    if cells.dcir_mohm is not None and cells.dcir_band_mohm is not None:
        highs = _edges(cells.dcir_mohm, cells.dcir_band_mohm, groups, +1)
        lows = _edges(cells.dcir_mohm, cells.dcir_band_mohm, groups, -1)
        spreads = [_spread_pct(high, low) for high, low in zip(highs, lows, strict=True)]
        spread = None if None in spreads else max(s for s in spreads if s is not None)
        resistance = sum((sum(high) / Fraction(len(high) ** 2) for high in highs), Fraction(0))
        if current is not None:
            loaded_v = nominal_v - current * resistance / 1000
        if limits.dcir_tolerance_pct is not None and any(len(g) > 1 for g in groups):
            checks.insert(0, _at_most("dcir_tolerance", "%", spread, limits.dcir_tolerance_pct))
    if floor_v is not None and loaded_v is not None:
        checks.insert(0, _at_least("loaded_voltage", "V", loaded_v, floor_v))
    if limits.energy_wh is not None:
        checks.insert(0, _at_least("energy", "Wh", energy, _exact(limits.energy_wh)))

    terms, left_out = _mismatch_terms(problem, groups)
    cutoff_v = max(len(groups) * _exact(limits.cell_min_v), _exact(limits.inverter_min_v or 0))
    return PackCheck(
        limits=tuple(checks),
        groups=tuple(
            GroupCheck(float(q), float(w), _float(s))
            for q, w, s in zip(capacities, worst, spreads, strict=True)
        ),
        mismatch=float(sum(terms.values())),
        terms={name: float(value) for name, value in terms.items()},
        terms_left_out=left_out,
        nominal_voltage_v=float(nominal_v),
        worst_energy_wh=float(energy),
        nominal_energy_wh=float(nominal_v * share * min(capacities)),
        usable_share=float(share),
        imbalance_pct=float(100 * _range(worst) / min(worst)) if min(worst) > 0 else None,
        dcir_spread_pct=_float(spread),
        resistance_mohm=_float(resistance),
        current_a=_float(current),
        loaded_voltage_v=_float(loaded_v),
        cutoff_current_a=float(_exact(limits.power_w) / cutoff_v) if limits.power_w else None,
    )


def _require_distinct(groups: Sequence[Sequence[int]], num_cells: int) -> None:
    if len(groups) == 0 or any(len(group) == 0 for group in groups):
        raise ProblemError("a pack needs at least one group, and a cell in every group")
    seen: set[int] = set()
    for cell in (cell for group in groups for cell in group):
        if not isinstance(cell, Integral) or not 0 <= cell < num_cells:
            raise ProblemError(f"there is no cell {cell!r} among {num_cells}")
        if cell in seen:
            raise ProblemError(f"cell {cell} is used twice")
        seen.add(cell)


def _operating_point(limits: Limits, series: int) -> tuple[Fraction | None, Fraction | None]:
    """The loaded-voltage floor, and the current at which the pack must stay above it."""
    floors = [_exact(limits.inverter_min_v)] if limits.inverter_min_v else []
    if limits.power_w and limits.max_current_a:
        floors.append(_exact(limits.power_w) / _exact(limits.max_current_a))
    floor_v = max(floors, default=None)
    if limits.power_w and not limits.sag_at_max_current:
        return floor_v, _exact(limits.power_w) / (floor_v or series * _exact(limits.cell_min_v))
    return floor_v, _exact(limits.max_current_a) if limits.max_current_a else None


def _electrical_limits(
    limits: Limits, groups: Sequence[Sequence[int]], current: Fraction | None
) -> Iterable[LimitCheck]:
    series = len(groups)
    nominal_v = series * _exact(limits.cell_nominal_v)
    if limits.inverter_max_v:
        full_v = series * _exact(limits.cell_max_v)
        yield _at_most("inverter_max", "V", full_v, limits.inverter_max_v)
    if limits.inverter_min_v:
        empty_v = series * _exact(limits.cell_min_v)
        cutoff_v = _exact(limits.inverter_min_v)
        # With a curve the inverter may cut off early, as long as it runs at nominal voltage.
        early = limits.ocv_curve is not None and empty_v < cutoff_v
        yield _at_least("inverter_min", "V", nominal_v if early else empty_v, cutoff_v)
    if limits.power_w and limits.max_current_a:
        yield _at_most("max_current", "A", _exact(limits.power_w) / nominal_v, limits.max_current_a)
    if limits.max_cell_current_a and current is not None:
        each = current / min(len(group) for group in groups)
        yield _at_most("max_cell_current", "A", each, limits.max_cell_current_a)


def _usable_share(limits: Limits, series: int) -> Fraction:
    if limits.inverter_min_v is None or limits.ocv_curve is None:
        return Fraction(1)
    cutoff_v = _exact(limits.inverter_min_v) / series
    if cutoff_v <= _exact(limits.cell_min_v):
        return Fraction(1)
    curve = [(_exact(soc), _exact(volts)) for soc, volts in limits.ocv_curve]
    if cutoff_v < curve[0][1]:
        return 1 - curve[0][0] / 100
    for (soc_a, volts_a), (soc_b, volts_b) in pairwise(curve):
        if volts_a <= cutoff_v < volts_b:
            return 1 - (soc_a + (soc_b - soc_a) * (cutoff_v - volts_a) / (volts_b - volts_a)) / 100
    return Fraction(0)


def _mismatch_terms(
    problem: Problem, groups: Sequence[Sequence[int]]
) -> tuple[dict[str, Fraction], dict[str, str]]:
    cells, terms, left_out = problem.cells, {}, {}
    for name, values, within_groups in (
        ("dcir", cells.dcir_mohm, True),
        ("capacity", cells.capacity_ah, True),
        ("self_discharge", cells.self_discharge_pct_month, False),
        ("string_dcir", cells.dcir_mohm, False),
    ):
        weight = _exact(getattr(problem.weights, name))
        if not weight:
            continue
        if values is None:
            left_out[name] = "not measured"
        elif scale := _exact(max(values)) - _exact(min(values)):
            picked = _pick(values, groups)
            if within_groups:
                spread = sum(_range(group) for group in picked) / Fraction(len(groups))
            else:
                spread = _range([sum(group) / Fraction(len(group)) for group in picked])
            terms[name] = weight * spread / scale
        else:
            left_out[name] = "the same in every cell"
    return terms, left_out


def _spread_pct(highs: list[Fraction], lows: list[Fraction]) -> Fraction | None:
    if len(highs) == 1:
        return Fraction(0)
    return 100 * (max(highs) / min(lows) - 1) if min(lows) > 0 else None


def _at_least(name: LimitName, unit: str, worst: Fraction, required: Fraction) -> LimitCheck:
    margin = worst - required
    return LimitCheck(name, unit, float(worst), float(required), float(margin), margin >= 0)


def _at_most(name: LimitName, unit: str, worst: Fraction | None, required: float) -> LimitCheck:
    if worst is None:
        return LimitCheck(name, unit, None, required, None, False)
    margin = _exact(required) - worst
    return LimitCheck(name, unit, float(worst), required, float(margin), margin >= 0)


def _pick(values: Sequence[float], groups: Sequence[Sequence[int]]) -> list[list[Fraction]]:
    return [[_exact(values[cell]) for cell in group] for group in groups]


def _edges(
    values: Sequence[float], bands: Sequence[float], groups: Sequence[Sequence[int]], sign: int
) -> list[list[Fraction]]:
    return [[_exact(values[i]) + sign * _exact(bands[i]) for i in group] for group in groups]


def _range(values: Sequence[Fraction | int]) -> Fraction:
    return Fraction(max(values) - min(values))


def _exact(value: float) -> Fraction:
    return Fraction(repr(value))


def _float(value: Fraction | None) -> float | None:
    return None if value is None else float(value)
