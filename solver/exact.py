"""Proving the best packs, where the groups worth having can be listed."""

import math
from dataclasses import replace

import numpy as np

from .bounds import narrowed
from .groups import GroupList, list_groups
from .instance import EPSILON, Instance, Outcome, best_of
from .packing import Columns
from .run import Run
from .scaling import Floats, Ints
from .windows import WindowSearch, open_box

MOST_GROUPS = 250_000
MOST_COLUMNS = 1_000_000


def find_exactly(instance: Instance, run: Run) -> Outcome:
    """Any valid assignment, or a proof that there is none."""
    instance = instance.without_costs()
    groups = list_groups(instance, min(MOST_GROUPS, MOST_COLUMNS // instance.packs), run)
    if groups is None or groups.omitted_cost < math.inf:
        return Outcome()
    return WindowSearch(Columns(instance, groups), None, run, report=False).search()


def match_exactly(
    instance: Instance, groups: GroupList, start: Ints | None, run: Run, *, report: bool = True
) -> Outcome:
    bound = 0.0
    if instance.packs > 1 and (instance.level.size or instance.budget):
        in_turn = _one_after_another(instance, groups, run)
        start, bound = best_of(instance, "cost", start, in_turn.assignment), in_turn.bound
        if len(groups.cost) * instance.packs > MOST_COLUMNS:
            return Outcome(start, bound)
    columns = Columns(instance, groups)
    if columns.num_pools > 1 and instance.level.size and start is not None:
        run.found(instance.cost(start) * instance.cost_unit)
        start = _move_windows(columns, start, run)
    if instance.cost(start) <= bound + EPSILON:
        return Outcome(start, bound, proved=True)
    outcome = WindowSearch(columns, start, run, report=report).search()
    return replace(outcome, bound=max(bound, outcome.bound))


def _one_after_another(instance: Instance, groups: GroupList, run: Run) -> Outcome:
    """Each pack the best of what the earlier ones left. No pack can beat the first."""
    single: Instance | None = replace(instance, packs=1)
    listed: GroupList | None = groups
    packs: list[Ints] = []
    bound = 0.0
    while single is not None and listed is not None:
        outcome = match_exactly(single, listed, None, run, report=False)
        bound = bound if packs else instance.packs * outcome.bound
        if outcome.assignment is None:
            break
        packs.append(outcome.assignment)
        if len(packs) == instance.packs:
            return Outcome(np.concatenate(packs), bound)
        single = narrowed(replace(single, usable=np.setdiff1d(single.usable, packs[-1])))
        listed = list_groups(single, MOST_GROUPS, run) if single else None
    return Outcome(None, bound)


def _move_windows(columns: Columns, best: Ints, run: Run) -> Ints:
    """Free one pack's windows at a time, and regroup all packs, until that gains nothing."""
    instance, pack, unchanged = columns.instance, 0, 0
    while unchanged < instance.packs and not run.over():
        box = windows_of(instance, best)
        box[pack] = open_box(columns)[pack]
        found = WindowSearch(columns, best, run, report=True).search(box).assignment
        assert found is not None
        unchanged = unchanged + 1 if found is best else 1
        best, pack = found, (pack + 1) % instance.packs
    return best


def windows_of(instance: Instance, assignment: Ints) -> Floats:
    """The box that holds just this assignment's windows."""
    sums = instance.level[assignment].sum(axis=1).reshape(instance.packs, instance.series, -1)
    low, high, slack = sums.min(axis=1), sums.max(axis=1), 1e-11
    return np.stack([low - slack, low + slack, high - slack, high + slack], axis=-1)
