"""Choosing disjoint groups from a list: the relaxation with GLOP, the real thing with CP-SAT.

Both go through OR-Tools' linear-solver interface, which loads in a fifth of the time of `cp_model`.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from ortools.linear_solver import pywraplp  # type: ignore[import-untyped]

from .groups import GroupList
from .instance import EPSILON, Instance
from .run import Run
from .scaling import Floats, Ints, Mask

COST_SCALE = 1e11
SAG_SCALE = 1e7
MOST_LP_COLUMNS = 900
# Presolve would throw away the last basis.
GLOP_SETTINGS = "use_preprocessing:false use_scaling:false use_dual_simplex:true"


class Columns:
    """A column for each listed group in each pool. A pool is a pack, or all packs at once if
    nothing tells them apart. The columns of a pool are consecutive.

    Each pool may also be filled with stand-ins for the groups that were not listed, at the least
    that those can cost. A bound therefore holds for all groups, listed or not.
    """

    def __init__(self, instance: Instance, groups: GroupList) -> None:
        self.instance = instance
        self.num_pools = instance.packs if instance.level.size or instance.budget else 1
        self.per_pool = instance.num_groups // self.num_pools
        self.members = np.tile(groups.members, (self.num_pools, 1))
        self.cost = np.tile(groups.cost, self.num_pools)
        self.pool = np.repeat(np.arange(self.num_pools), len(groups.cost))
        self.level: Floats = instance.level[self.members].sum(axis=1).round(12)
        self.worst_cost = 4.0 * instance.packs + 1
        self.complete = groups.omitted_cost == math.inf
        self.stand_in_cost = 4 * self.worst_cost if self.complete else groups.omitted_cost
        # Each column's share of its pack's resistance budget.
        self.sag = np.zeros(len(self.cost))
        if instance.budget:
            self.sag = instance.resistance[self.members].sum(axis=1) / max(1, instance.budget.loose)

    def __len__(self) -> int:
        return len(self.cost)

    def by_pool(self, columns: Ints) -> list[slice]:
        """The part of these sorted columns that belongs to each pool."""
        ends = np.searchsorted(
            columns, np.arange(self.num_pools + 1) * (len(self) // self.num_pools)
        )
        return [slice(ends[pool], ends[pool + 1]) for pool in range(self.num_pools)]


@dataclass(frozen=True)
class Relaxed:
    """No packing costs under `bound`, nor under `bound + extra[k]` if it uses the k-th column."""

    bound: float
    extra: Floats
    support: Ints
    shares: Floats


class _Model:
    """The packing's rows in an OR-Tools solver, with columns added as they are wanted."""

    def __init__(self, columns: Columns, *, whole: bool) -> None:
        self.columns, self.whole = columns, whole
        self.solver = solver = pywraplp.Solver.CreateSolver("CP_SAT" if whole else "GLOP")
        self.objective = solver.Objective()
        self.ids: Ints = np.empty(0, dtype=np.int64)
        self.variables: list[Any] = []
        self.cell_rows: dict[int, Any] = {}
        pools = range(columns.num_pools)
        self.pool_rows = [solver.Constraint(columns.per_pool, columns.per_pool) for _ in pools]
        self.sag_rows = []
        if columns.instance.budget:
            self.sag_rows = [solver.Constraint(-math.inf, SAG_SCALE if whole else 1) for _ in pools]
        if not (whole and columns.complete):
            for row in self.pool_rows:
                stand_in = solver.Var(0, columns.per_pool if whole else math.inf, whole, "")
                row.SetCoefficient(stand_in, 1)
                cost = columns.stand_in_cost
                self.objective.SetCoefficient(stand_in, int(cost * COST_SCALE) if whole else cost)

    def add(self, ids: Ints) -> None:
        columns, solver = self.columns, self.solver
        costs, sags = columns.cost[ids], columns.sag[ids]
        if self.whole:
            costs, sags = np.rint(costs * COST_SCALE), np.floor(sags * SAG_SCALE)
        for members, pool, cost, sag in zip(
            *(array.tolist() for array in (columns.members[ids], columns.pool[ids], costs, sags)),
            strict=True,
        ):
            variable = solver.Var(0, 1, self.whole, "")
            self.variables.append(variable)
            self.objective.SetCoefficient(variable, cost)
            self.pool_rows[pool].SetCoefficient(variable, 1)
            if self.sag_rows:
                self.sag_rows[pool].SetCoefficient(variable, sag)
            for cell in members:
                if cell not in self.cell_rows:
                    self.cell_rows[cell] = solver.Constraint(-math.inf, 1)
                self.cell_rows[cell].SetCoefficient(variable, 1)
        self.ids = np.concatenate([self.ids, ids])


class Relaxation:
    """One warm LP for a whole search, fed with the columns that its prices ask for.

    Bounds are worked out here from the prices, so they do not rest on the LP's tolerances.
    """

    active: Mask  # For each of the LP's variables, whether the current node allows it.
    present: Mask  # For each column, whether the LP has it.

    def __init__(self, columns: Columns) -> None:
        self.columns = columns
        self._restart()

    def solve(self, allowed: Ints, cutoff: float, run: Run) -> Relaxed:
        """Relax the packing over these sorted columns. Stops once the bound reaches `cutoff`."""
        self._allow(allowed)
        columns, pools = self.columns, self.columns.by_pool(allowed)
        members = np.ascontiguousarray(columns.members[allowed].T)
        bound, extra = 0.0, columns.cost[allowed]
        while not run.over() and self._optimise(run):
            model = self.model
            prices = np.zeros(len(columns.instance.cells))
            prices[list(model.cell_rows)] = [-row.dual_value() for row in model.cell_rows.values()]
            prices = prices.clip(0)
            priced = columns.cost[allowed] + sum(prices[cells] for cells in members)
            total, over, wanted = -float(prices.sum()), np.empty(len(allowed)), []
            for pool, part in enumerate(pools):
                if model.sag_rows:
                    sag_price = max(0.0, -model.sag_rows[pool].dual_value())
                    priced[part] += sag_price * columns.sag[allowed[part]]
                    total -= sag_price
                best = _smallest(priced[part], columns.per_pool, columns.stand_in_cost)
                total += float(best.sum())
                over[part] = priced[part] - best.max()
                gain = model.pool_rows[pool].dual_value() - priced[part]
                wanted.append(self._entering(allowed[part], gain))
            if total >= bound - EPSILON / 10:
                bound, extra = total, over.clip(0)
            entering = np.concatenate(wanted)
            if bound >= cutoff:
                break
            if not len(entering):
                active = np.flatnonzero(self.active)
                shares = np.array([model.variables[k].solution_value() for k in active.tolist()])
                used = shares > 1e-6
                return Relaxed(bound, extra, model.ids[active[used]], shares[used])
            model.add(entering)
            self.present[entering] = True
            self.active = np.concatenate([self.active, np.ones(len(entering), dtype=bool)])
        return Relaxed(bound, extra, allowed[:0], np.empty(0))

    def _restart(self) -> None:
        self.model = _Model(self.columns, whole=False)
        self.model.solver.SetSolverSpecificParametersAsString(GLOP_SETTINGS)
        self.active = np.empty(0, dtype=bool)
        self.present = np.zeros(len(self.columns), dtype=bool)

    def _allow(self, allowed: Ints) -> None:
        ids = self.model.ids
        active = among(ids, allowed)
        if len(ids) > MOST_LP_COLUMNS and 2 * active.sum() < len(ids):
            self._restart()
            self.model.add(ids[active])
            self.present[ids[active]] = True
            self.active = active[active]
            return
        for k in np.flatnonzero(active != self.active).tolist():
            self.model.variables[k].SetUb(float(active[k]))
        self.active = active

    def _optimise(self, run: Run) -> bool:
        self.model.solver.SetTimeLimit(int(1000 * min(run.left_s, 1e6)) + 1)
        return bool(self.model.solver.Solve() == pywraplp.Solver.OPTIMAL)

    def _entering(self, ids: Ints, gain: Floats) -> Ints:
        """Columns that would lower the LP, spread over many cells."""
        useful = np.flatnonzero(gain > EPSILON / 100)
        useful = useful[~self.present[ids[useful]]]
        if len(useful) <= self.columns.per_pool:
            return ids[useful]
        ranked = ids[useful[lowest(-gain[useful], 60 * self.columns.per_pool)]]
        _, first = np.unique(self.columns.members[ranked], return_index=True)
        best_for_a_cell = np.unique(first // self.columns.instance.parallel)
        return ranked[best_for_a_cell[: 4 * self.columns.per_pool]]


def among(items: Ints, ordered: Ints) -> Mask:
    """Whether each item is in a sorted array."""
    if not len(ordered):
        return np.zeros(len(items), dtype=bool)
    found: Mask = ordered.take(ordered.searchsorted(items), mode="clip") == items
    return found


def lowest(values: Floats, number: int) -> Ints:
    """The places of up to `number` lowest values, in order, with ties by place."""
    places = np.arange(len(values))
    if len(values) > number:
        places = places[values <= np.partition(values, number)[number]]
    return places[np.argsort(values[places], kind="stable")][:number]


def _smallest(values: Floats, number: int, stand_in: float) -> Floats:
    if len(values) < number:
        values = np.concatenate([values, np.full(number, stand_in)])
    return np.minimum(np.partition(values, number - 1)[:number], stand_in)


@dataclass(frozen=True)
class Packed:
    """The columns chosen, if any. If `finished`, no packing of those offered costs under `cost`."""

    chosen: Ints | None
    cost: float
    finished: bool


def pack_whole(columns: Columns, allowed: Ints, run: Run) -> Packed:
    """The cheapest packing of these sorted columns. One worker, so that ties fall the same way."""
    model = _Model(columns, whole=True)
    model.add(allowed)
    solver = model.solver
    solver.SetSolverSpecificParametersAsString(
        "num_workers:1 catch_sigint_signal:false linearization_level:2 absolute_gap_limit:0 "
        "relative_gap_limit:0 cp_model_presolve:false symmetry_level:0 cp_model_probing_level:0"
    )
    while not run.over():
        status = run.watch(solver.Solve, solver.InterruptSolve)
        if status == pywraplp.Solver.INFEASIBLE:
            return Packed(None, math.inf, finished=True)
        if status not in (pywraplp.Solver.OPTIMAL, pywraplp.Solver.FEASIBLE):
            break
        picked = [k for k, v in enumerate(model.variables) if v.solution_value() > 0.5]
        chosen, missing = allowed[picked], columns.instance.num_groups - len(picked)
        if missing or columns.instance.admits(columns.members[chosen]):
            cost = float(columns.cost[chosen].sum()) + missing * columns.stand_in_cost
            return Packed(chosen, cost, finished=status == pywraplp.Solver.OPTIMAL)
        # The resistances were rounded down, and this packing is a hair over the budget.
        cut = solver.Constraint(-math.inf, len(picked) - 1)
        for k in picked:
            cut.SetCoefficient(model.variables[k], 1)
    return Packed(None, 0.0, finished=False)
