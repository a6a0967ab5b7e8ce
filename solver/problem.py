"""What is asked of the solver. Bad data is rejected when it is constructed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from itertools import pairwise
from numbers import Integral
from typing import Literal

Goal = Literal["match", "energy"]
Groups = tuple[tuple[int, ...], ...]
"""One pack: its groups in series, each a tuple of indices into `Cells`."""

# Far outside any real cell or pack, and far inside what floating point can add up.
SMALLEST, LARGEST = 1e-9, 1e12


class ProblemError(ValueError):
    """The numbers given to the solver make no sense."""


def _number(name: str, value: float, least: float) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError):
        raise ProblemError(f"{name} must be a number, not {value!r}") from None
    if not math.isfinite(number) or abs(number) > LARGEST:
        raise ProblemError(f"{name} must be a finite number under {LARGEST:g}, not {value!r}")
    if number < least:
        rule = "be positive" if least else "not be negative"
        raise ProblemError(f"{name} must {rule}, but is {value!r}")
    return number


def _count(name: str, value: int) -> int:
    if not isinstance(value, Integral) or value < 1:
        raise ProblemError(f"{name} must be a whole number of at least 1, not {value!r}")
    return int(value)


@dataclass(frozen=True)
class Cells:
    """The eligible cells, one entry each. A quantity that was not measured is None."""

    capacity_ah: Sequence[float]
    capacity_band_ah: Sequence[float]
    dcir_mohm: Sequence[float] | None = None
    dcir_band_mohm: Sequence[float] | None = None
    self_discharge_pct_month: Sequence[float] | None = None

    def __post_init__(self) -> None:
        if (self.dcir_mohm is None) != (self.dcir_band_mohm is None):
            raise ProblemError("dcir_mohm and dcir_band_mohm must be given together")
        least = {
            "capacity_ah": SMALLEST,
            "capacity_band_ah": 0.0,
            "dcir_mohm": SMALLEST,
            "dcir_band_mohm": 0.0,
            # A resting voltage can rise between two visits, so a reading can be below zero.
            "self_discharge_pct_month": -LARGEST,
        }
        for name, floor in least.items():
            values = getattr(self, name)
            if values is None:
                continue
            if len(values) != len(self):
                raise ProblemError(f"{name} has {len(values)} entries for {len(self)} cells")
            object.__setattr__(self, name, tuple(_number(name, v, floor) for v in values))

    def __len__(self) -> int:
        return len(self.capacity_ah)


@dataclass(frozen=True)
class Limits:
    """The cell's voltages and what each pack must do. A limit that is None does not apply.

    The sag is taken at rated power on the loaded-voltage floor, or at `max_current_a` if
    `sag_at_max_current` is set or no power is given. `ocv_curve` holds (soc_pct, voltage_v) pairs;
    with it, a pack may run below `inverter_min_v` and only the charge above that counts.
    """

    cell_min_v: float
    cell_nominal_v: float
    cell_max_v: float
    energy_wh: float | None = None
    power_w: float | None = None
    inverter_min_v: float | None = None
    inverter_max_v: float | None = None
    max_current_a: float | None = None
    max_cell_current_a: float | None = None
    dcir_tolerance_pct: float | None = None
    sag_at_max_current: bool = False
    ocv_curve: Sequence[tuple[float, float]] | None = None

    def __post_init__(self) -> None:
        for name in (f.name for f in fields(self)):
            value = getattr(self, name)
            if name in ("sag_at_max_current", "ocv_curve"):
                continue
            if value is not None or name.startswith("cell_"):
                least = 0.0 if name == "dcir_tolerance_pct" else SMALLEST
                object.__setattr__(self, name, _number(name, value, least))
        if not self.cell_min_v <= self.cell_nominal_v <= self.cell_max_v:
            raise ProblemError("the cell's voltages must rise from minimum to nominal to maximum")
        if (self.inverter_min_v or 0) > (self.inverter_max_v or math.inf):
            raise ProblemError("the inverter's minimum voltage is above its maximum")
        if self.max_cell_current_a and not (self.power_w or self.max_current_a):
            raise ProblemError("a limit on cell current needs the pack's power or maximum current")
        if self.sag_at_max_current and not self.max_current_a:
            raise ProblemError("the sag at maximum current needs the maximum current")
        if self.ocv_curve is not None:
            object.__setattr__(self, "ocv_curve", _rising_curve(self.ocv_curve))


def _rising_curve(points: Sequence[tuple[float, float]]) -> tuple[tuple[float, float], ...]:
    curve = sorted((_number("soc_pct", s, 0), _number("voltage_v", v, 0)) for s, v in points)
    if len(curve) < 2 or curve[-1][0] > 100:
        raise ProblemError("an OCV curve needs two or more points between 0 and 100 %")
    if any(a[0] == b[0] or a[1] > b[1] for a, b in pairwise(curve)):
        raise ProblemError("an OCV curve needs one voltage per state of charge, never falling")
    return tuple(curve)


@dataclass(frozen=True)
class Weights:
    """How much each term counts in the mismatch."""

    dcir: float = 1.0
    capacity: float = 1.0
    self_discharge: float = 1.0
    string_dcir: float = 0.0

    def __post_init__(self) -> None:
        for name in (f.name for f in fields(self)):
            object.__setattr__(self, name, _number(f"weight {name}", getattr(self, name), 0))


@dataclass(frozen=True)
class Topology:
    """`series` groups of `parallel` cells each."""

    series: int
    parallel: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "series", _count("series", self.series))
        object.__setattr__(self, "parallel", _count("parallel", self.parallel))

    @property
    def num_cells(self) -> int:
        return self.series * self.parallel

    def __str__(self) -> str:
        return f"{self.series}S{self.parallel}P"


@dataclass(frozen=True)
class Problem:
    """Cells, limits and a goal, for `packs` disjoint packs of one topology.

    With no topology, the smallest that meets the limits is chosen; under goal `energy` with no
    energy asked, the one that holds the most.
    """

    cells: Cells
    limits: Limits
    topology: Topology | None = None
    goal: Goal = "match"
    packs: int = 1
    weights: Weights = field(default_factory=Weights)

    def __post_init__(self) -> None:
        object.__setattr__(self, "packs", _count("packs", self.packs))
        if self.goal not in ("match", "energy"):
            raise ProblemError(f"the goal must be 'match' or 'energy', not {self.goal!r}")
        if self.topology is None and self.limits.inverter_max_v is None:
            raise ProblemError("a pack needs a topology, or an inverter window to size it for")
