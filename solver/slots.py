"""The paper's model in CP-SAT: a Boolean for each cell and group."""

import math
from collections.abc import Sequence
from itertools import pairwise, product

import numpy as np
from ortools.sat.python import cp_model

from .bounds import mean_bound
from .instance import Aim, Instance, Outcome, best_of
from .problem import ProblemError
from .run import Run
from .scaling import Floats, Ints
from .starts import first_valid_pack

COST_SCALE = 1e10
MOST_BOOLEANS = 50_000
MOST_PAIR_CUTS = 200_000


class SlotModel:
    """Groups that meet every limit, each filled from its own candidates."""

    def __init__(self, instance: Instance, candidates: Sequence[Ints]) -> None:
        self.instance, self.candidates = instance, candidates
        self.model = cp_model.CpModel()
        self.holds = [
            {cell: self.model.new_bool_var("") for cell in cells.tolist()} for cells in candidates
        ]
        self.lowest_dcir: list[cp_model.IntVar] = []
        self._fill_groups()
        self._keep_capacity()
        self._keep_tolerance()
        if instance.budget:
            self._keep_sag(instance.budget.loose)

    def aim_at(self, aim: Aim) -> None:
        """Minimise the aim's score."""
        if aim == "cost":
            self.model.minimize(self._spread_cost() + self._level_cost())
            return
        sign = -1 if aim == "weakest" else 1
        most = self.instance.parallel * int(abs(self.instance.capacity).max())
        score = self.model.new_int_var(-most, most, "")
        totals = [self._total(group, self.instance.capacity) for group in range(len(self.holds))]
        self.model.add_max_equality(score, [sign * total for total in totals])
        self.model.minimize(score)

    def order_groups(self) -> None:
        """The paper's symmetry rule: a pack's groups rise in their lowest DCIR."""
        ranks = np.unique(self.instance.cells.dcir_mohm, return_inverse=True)[1]
        lowest = self.lowest_dcir or [self._ends(g, ranks)[0] for g in range(len(self.holds))]
        for pack in self._packs():
            for a, b in pairwise(pack):
                self.model.add(lowest[a] <= lowest[b])

    def cut_pairs(self) -> None:
        """The paper's cuts, for pairs that may not share a group. They are optional."""
        cells, instance = self.instance.usable, self.instance
        if len(cells) ** 2 * len(self.holds) > 2 * MOST_PAIR_CUTS:
            return
        apart = np.argwhere(instance.top[cells][:, None] > instance.reach[cells])
        for holds in self.holds:
            for a, b in cells[apart].tolist():
                self.model.add_bool_or(~holds[a], ~holds[b])

    def moves_from(self, assignment: Ints) -> cp_model.LinearExpr:
        """How many cells are in a group that they were not in before."""
        pairs = zip(self.holds, map(set, assignment.tolist()), strict=True)
        stay = [x for holds, group in pairs for cell, x in holds.items() if cell in group]
        return assignment.size - cp_model.LinearExpr.sum(stay)

    def hint(self, assignment: Ints) -> None:
        self.model.clear_hints()  # type: ignore[no-untyped-call]
        for holds, group in zip(self.holds, map(set, assignment.tolist()), strict=True):
            for cell, variable in holds.items():
                self.model.add_hint(variable, cell in group)

    def solve(self, run: Run, *, workers: int = 0, report: bool = False) -> Outcome:
        """The bound is in the objective's own integers. 0 workers means all cores."""
        solver, found = cp_model.CpSolver(), _Keeper(self, run if report else None)
        solver.parameters.catch_sigint_signal = False
        solver.parameters.num_workers = workers
        solver.parameters.random_seed = run.seed % 2**31 if workers != 1 else 0
        solver.parameters.absolute_gap_limit = 0
        solver.parameters.linearization_level = 2 if workers == 1 else 1
        # On a hundred cells, the full presolve takes longer than most time limits.
        solver.parameters.max_presolve_iterations = 1
        solver.parameters.cp_model_probing_level = 0
        solver.parameters.symmetry_level = 0
        solver.parameters.max_time_in_seconds = run.left_s
        if run.over():
            return Outcome(bound=-math.inf)
        status = run.watch(lambda: solver.solve(self.model, found), solver.stop_search)
        if status == cp_model.MODEL_INVALID:
            raise RuntimeError(f"CP-SAT refused the model: {self.model.validate()}")
        if status == cp_model.INFEASIBLE:
            return Outcome(None, math.inf, proved=True)
        bound = -math.inf if status == cp_model.UNKNOWN else solver.best_objective_bound
        if status == cp_model.OPTIMAL and found.last is not found.best:
            assert found.last is not None
            self._rule_out(found.last)
            again = self.solve(run, workers=workers, report=report)
            best = found.best if again.assignment is None else again.assignment
            return Outcome(best, max(bound, again.bound), again.proved)
        return Outcome(found.best, bound, proved=status == cp_model.OPTIMAL)

    def _rule_out(self, assignment: Ints) -> None:
        """Cut off an assignment that misses a limit by less than the integers can show."""
        invalid = assignment[~self.instance.valid_groups(assignment)].tolist()
        for holds, group in product(self.holds, invalid):
            if all(cell in holds for cell in group):
                self.model.add_bool_or([~holds[cell] for cell in group])
        self.model.add(self.moves_from(assignment) >= 1)

    def _fill_groups(self) -> None:
        places: dict[int, list[cp_model.IntVar]] = {}
        for holds in self.holds:
            self.model.add(cp_model.LinearExpr.sum(list(holds.values())) == self.instance.parallel)
            for cell, variable in holds.items():
                places.setdefault(cell, []).append(variable)
        for variables in places.values():
            self.model.add_at_most_one(variables)

    def _keep_capacity(self) -> None:
        floor, ceiling = self.instance.floor.loose, self.instance.ceiling
        for group in range(len(self.holds)):
            self.model.add_linear_constraint(
                self._total(group, self.instance.capacity), floor, ceiling
            )

    def _keep_tolerance(self) -> None:
        top, reach = self.instance.top.tolist(), self.instance.reach.tolist()
        for holds in self.holds if self.instance.has_tolerance else ():
            shared = self.model.new_int_var(0, max(top), "")
            for cell, variable in holds.items():
                self.model.add(shared >= top[cell]).only_enforce_if(variable)
                self.model.add(shared <= reach[cell]).only_enforce_if(variable)

    def _keep_sag(self, budget: int) -> None:
        for pack in self._packs():
            self.model.add(sum(self._total(g, self.instance.resistance) for g in pack) <= budget)

    def _spread_cost(self) -> cp_model.LinearExpr:
        ranges = []
        for column, values in enumerate(_whole(self.instance.spread).T):
            for group in range(len(self.holds)) if values.any() else ():
                low, high = self._ends(group, values)
                ranges.append(high - low)
                if column == 1:
                    self.lowest_dcir.append(low)
        return cp_model.LinearExpr.sum(ranges)

    def _level_cost(self) -> cp_model.LinearExpr:
        ranges = []
        for values in _whole(self.instance.level).T:
            for pack in self._packs():
                most = self.instance.parallel * int(values.max())
                low, high = (self.model.new_int_var(0, most, "") for _ in range(2))
                totals = [self._total(group, values) for group in pack]
                self.model.add_min_equality(low, totals)
                self.model.add_max_equality(high, totals)
                self.model.add(low <= high)
                ranges.append(high - low)
        return cp_model.LinearExpr.sum(ranges)

    def _ends(self, group: int, values: Ints) -> tuple[cp_model.IntVar, cp_model.IntVar]:
        """Bounds on a group's least and greatest value, linked to its cells by big-M rows."""
        most = int(values.max())
        # On a full range of integers, CP-SAT would creep towards the optimum one unit at a time.
        readings = cp_model.Domain.from_values(values[self.candidates[group]].tolist())
        low, high = (self.model.new_int_var_from_domain(readings, "") for _ in range(2))
        for cell, variable in self.holds[group].items():
            value = int(values[cell])
            self.model.add(high >= value * variable)
            self.model.add(low <= most - (most - value) * variable)
        self.model.add(low <= high)
        return low, high

    def _total(self, group: int, values: Ints) -> cp_model.LinearExpr:
        weights = values[self.candidates[group]].tolist()
        return cp_model.LinearExpr.weighted_sum(list(self.holds[group].values()), weights)

    def _packs(self) -> list[range]:
        series = self.instance.series
        return [range(first, first + series) for first in range(0, len(self.holds), series)]


class _Keeper(cp_model.CpSolverSolutionCallback):
    """Keeps the last solution that meets every limit on the unrounded values."""

    def __init__(self, slots: SlotModel, run: Run | None) -> None:
        super().__init__()
        self.slots, self.run = slots, run
        self.best: Ints | None = None
        self.last: Ints | None = None

    def on_solution_callback(self) -> None:
        instance = self.slots.instance
        groups = [
            [c for c, x in holds.items() if self.boolean_value(x)] for holds in self.slots.holds
        ]
        self.last = assignment = np.array(groups)
        if instance.admits(assignment):
            self.best = assignment
            if self.run:
                self.run.found(instance.cost(assignment) * instance.cost_unit)


def _whole(costs: Floats) -> Ints:
    whole: Ints = np.rint(costs * COST_SCALE).astype(np.int64)
    return whole


class PaperSearch:
    """The published method. It is given a first pack where one is plain, and no other help."""

    def find(self, instance: Instance, run: Run, *, thorough: bool) -> Outcome:
        _require_small(instance)
        if (found := first_valid_pack(instance)) is not None:
            return Outcome(found)
        return self._solve(instance, None, None, run.share(1, math.inf if thorough else 5))

    def improve(self, instance: Instance, aim: Aim, start: Ints, run: Run) -> Outcome:
        outcome = self._solve(instance, aim, start, run)
        best = best_of(instance, aim, outcome.assignment, start)
        if aim == "cost":
            rounding = 4 * (instance.num_groups + instance.num_slots)
            return Outcome(best, (outcome.bound - rounding) / COST_SCALE, outcome.proved)
        least = -mean_bound(instance) if aim == "weakest" else outcome.bound
        return Outcome(best, max(outcome.bound, least), outcome.proved)

    def _solve(self, instance: Instance, aim: Aim | None, start: Ints | None, run: Run) -> Outcome:
        if run.over():
            return Outcome(bound=-math.inf)
        slots = SlotModel(instance, [instance.usable] * instance.num_groups)
        if aim:
            slots.aim_at(aim)
        slots.order_groups()
        slots.cut_pairs()
        if start is not None:
            lowest = instance.cells.dcir_mohm[start].min(axis=1)
            slots.hint(start[np.lexsort((lowest, np.arange(len(start)) // instance.series))])
        # One worker settles ties the same way each time, and is enough for what can be proved.
        small = len(instance.usable) * instance.num_groups <= 200
        return slots.solve(run, workers=1 if small else 0, report=aim == "cost")


def _require_small(instance: Instance) -> None:
    booleans = len(instance.usable) * instance.num_groups
    if booleans > MOST_BOOLEANS:
        raise ProblemError(
            f"the paper's model would need {booleans:,} Booleans for {instance.topology}, and "
            f"its limit is {MOST_BOOLEANS:,}; use the default method"
        )
