"""One topology of a problem, as the searches see it.

An assignment is an array with a row of cells for each group, pack after pack.
"""

import math
from dataclasses import astuple, dataclass, replace
from typing import Literal

import numpy as np

from .circuit import Circuit
from .problem import Problem, Topology
from .scaling import UNLIMITED, Floats, Ints, Mask, ScaledCells, Threshold, exact

# Costs closer than this are equal. The largest weight is 1 in the searches.
EPSILON = 1e-9

Aim = Literal["cost", "weakest", "strongest"]
"""What a search improves: the mismatch, or the capacity of the weakest or the strongest group."""


@dataclass(frozen=True, eq=False)
class Instance:
    """Every limit in terms of integers, and the mismatch in terms of scaled readings.

    The cost is each group's range in both columns of `spread`, plus, for each column of `level`,
    the range of its group sums in each pack. `cost_unit` turns a cost into a mismatch.

    A group is valid if its `capacity` sums to between `floor` and `ceiling`, and no cell's `top`
    is above any cell's `reach`. A pack is valid if its `resistance` sums to at most `budget`.
    Only the cells in `usable` may be chosen.
    """

    cells: ScaledCells
    circuit: Circuit
    parallel: int
    packs: int
    usable: Ints
    spread: Floats
    level: Floats
    cost_unit: float
    floor: Threshold
    ceiling: int
    top: Ints
    reach: Ints
    budget: Threshold | None

    @property
    def series(self) -> int:
        return self.circuit.series

    @property
    def topology(self) -> Topology:
        return Topology(self.series, self.parallel)

    @property
    def num_groups(self) -> int:
        return self.series * self.packs

    @property
    def num_slots(self) -> int:
        return self.num_groups * self.parallel

    @property
    def capacity(self) -> Ints:
        return self.cells.worst_capacity.units

    @property
    def resistance(self) -> Ints:
        return self.cells.worst_dcir.units

    @property
    def has_tolerance(self) -> bool:
        """Whether the tolerance keeps any usable cells apart."""
        return bool(self.top[self.usable].max() > self.reach[self.usable].min())

    def energy_wh(self, capacity: float) -> float:
        return float(self.circuit.wh_per_ah * self.cells.worst_capacity.unit) * float(capacity)

    def cost(self, assignment: Ints | None) -> float:
        if assignment is None:
            return math.inf
        sums = self.level[assignment].sum(axis=1).reshape(self.packs, self.series, -1)
        return float(np.ptp(self.spread[assignment], axis=1).sum() + np.ptp(sums, axis=1).sum())

    def score(self, aim: Aim, assignment: Ints | None) -> float:
        """Lower is better for every aim, so the weakest group's capacity is negated."""
        if assignment is None or aim == "cost":
            return self.cost(assignment)
        sums = self.capacity[assignment].sum(axis=1)
        return float(-sums.min() if aim == "weakest" else sums.max())

    def scoring(self, aim: Aim, score: float) -> "Instance":
        """The same, but every valid assignment scores at most this for a group's capacity."""
        if aim == "weakest":
            return self.within(math.ceil(-score))
        return self.within(-UNLIMITED, math.floor(score))

    def valid_groups(self, groups: Ints) -> Mask:
        """Exact, even for a group that lies on the energy limit."""
        sums = self.capacity[groups].sum(axis=1)
        valid: Mask = (sums >= self.floor.loose) & (sums <= self.ceiling)
        valid &= self.top[groups].max(axis=1) <= self.reach[groups].min(axis=1)
        for row in np.flatnonzero(valid & (sums < self.floor.safe)):
            valid[row] = self.cells.worst_capacity.total(groups[row]) >= self.floor.value
        return valid

    def admits(self, assignment: Ints) -> bool:
        """Whether the packs meet every limit, exactly."""
        if not self.valid_groups(assignment).all():
            return False
        return self.budget is None or all(
            self.resistance[pack].sum() <= self.budget.safe
            or self.cells.worst_dcir.total(pack) <= self.budget.value
            for pack in assignment.reshape(self.packs, -1)
        )

    def within(self, floor: int, ceiling: int = UNLIMITED) -> "Instance":
        """The same, with every group's capacity in this range too."""
        raised = replace(
            self.floor, safe=max(self.floor.safe, floor), loose=max(self.floor.loose, floor)
        )
        return replace(self, floor=raised, ceiling=min(self.ceiling, ceiling))

    def without_costs(self) -> "Instance":
        return replace(self, spread=np.zeros_like(self.spread), level=self.level[:, :0])


@dataclass(frozen=True)
class Outcome:
    """What a search found. If `proved`, there is nothing better, or with no assignment, nothing.

    No assignment scores under `bound`.
    """

    assignment: Ints | None = None
    bound: float = 0.0
    proved: bool = False


def build_instance(problem: Problem, cells: ScaledCells, topology: Topology) -> Instance:
    """The topology's circuit must have no fault."""
    limits, weights = problem.limits, problem.weights
    circuit = Circuit(limits, topology.series)
    cost_unit = max(astuple(weights)) or 1.0

    def scaled(values: Floats, weight: float, count: int) -> Floats:
        extent = np.ptp(values) if len(values) else 0
        return (
            (values - values.min()) / extent * weight / cost_unit / count if extent else 0 * values
        )

    spread = [
        scaled(cells.capacity_ah, weights.capacity, topology.series),
        scaled(cells.dcir_mohm, weights.dcir, topology.series),
    ]
    level = np.column_stack(
        [
            scaled(cells.self_discharge_pct_month, weights.self_discharge, topology.parallel),
            scaled(cells.dcir_mohm, weights.string_dcir, topology.parallel),
        ]
    )
    top = reach = np.zeros(len(cells), dtype=np.int64)
    if cells.has_dcir and limits.dcir_tolerance_pct is not None and topology.parallel > 1:
        top, reach = cells.tolerance_ranks(limits.dcir_tolerance_pct)
    budget = None
    if cells.has_dcir and (most_mohm := circuit.most_resistance_mohm) is not None:
        budget = cells.worst_dcir.at_most(most_mohm * topology.parallel**2, topology.num_cells)
        if np.sort(cells.worst_dcir.units)[-topology.num_cells :].sum() <= budget.safe:
            budget = None
    return Instance(
        cells=cells,
        circuit=circuit,
        parallel=topology.parallel,
        packs=problem.packs,
        usable=np.arange(len(cells)),
        spread=np.column_stack(spread),
        level=level[:, level.any(axis=0) & (topology.series > 1)],
        cost_unit=cost_unit,
        floor=capacity_floor(cells, circuit, topology.parallel),
        ceiling=UNLIMITED,
        top=top,
        reach=reach,
        budget=budget,
    )


def capacity_floor(cells: ScaledCells, circuit: Circuit, parallel: int) -> Threshold:
    """What the energy limit asks of each group."""
    if not circuit.limits.energy_wh:
        return Threshold(-UNLIMITED, -UNLIMITED)
    needed_ah = exact(circuit.limits.energy_wh) / circuit.wh_per_ah
    return cells.worst_capacity.at_least(needed_ah, parallel)


def best_of(instance: Instance, aim: Aim, *assignments: Ints | None) -> Ints | None:
    """The first of the best among those that meet every limit."""
    valid = (a for a in assignments if a is not None and instance.admits(a))
    return min(valid, key=lambda assignment: instance.score(aim, assignment), default=None)
