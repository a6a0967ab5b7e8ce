"""Proving the best packs, where the groups worth having can be listed."""

import math
from dataclasses import replace

import numpy as np

from .groups import list_groups
from .instance import EPSILON, Instance, Outcome
from .packing import Columns
from .run import Run
from .scaling import Floats, Ints
from .windows import WindowSearch, open_box

MOST_GROUPS = 250_000
MOST_COLUMNS = 1_000_000
# With the best pack this far above the bound, a longer list would not close the gap.
HOPELESS = 1.5


def find_exactly(instance: Instance, run: Run) -> Outcome:
    """Any valid assignment, or a proof that there is none."""
    instance = instance.without_costs()
    groups = list_groups(instance, min(MOST_GROUPS, MOST_COLUMNS // instance.packs), run)
    if groups is None or groups.omitted_cost < math.inf:
        return Outcome()
    return WindowSearch(Columns(instance, groups), None, run.muted()).search()


def match_exactly(instance: Instance, start: Ints | None, bound: float, run: Run) -> Outcome:
    """The cheapest assignment, from ever longer lists of the cheapest groups."""
    for most in (MOST_GROUPS, MOST_COLUMNS):
        groups = list_groups(instance, min(most, MOST_COLUMNS // instance.packs), run.share(0.6))
        if groups is None:
            break
        outcome = _search(Columns(instance, groups), start, run)
        start, bound = outcome.assignment, max(bound, outcome.bound)
        if outcome.proved:
            return outcome
        if groups.omitted_cost == math.inf or run.over():
            break
        # The proof needed groups that are not listed, but the listed ones still make packs.
        listed = Columns(instance, replace(groups, omitted_cost=math.inf))
        start = _search(listed, start, run).assignment
        if instance.cost(start) > HOPELESS * bound:
            break
    return Outcome(start, bound, proved=instance.cost(start) <= bound + EPSILON)


def _search(columns: Columns, start: Ints | None, run: Run) -> Outcome:
    if columns.num_pools > 1 and columns.level.size and columns.complete and start is not None:
        start = _move_windows(columns, start, run)
    return WindowSearch(columns, start, run).search()


def _move_windows(columns: Columns, best: Ints, run: Run) -> Ints:
    """Free one pack's windows at a time, and regroup all packs, until that gains nothing."""
    instance, pack, unchanged = columns.instance, 0, 0
    while unchanged < instance.packs and not run.over():
        box = _windows_of(instance, best)
        box[pack] = open_box(columns)[pack]
        found = WindowSearch(columns, best, run).search(box).assignment
        assert found is not None
        unchanged = unchanged + 1 if found is best else 1
        best, pack = found, (pack + 1) % instance.packs
    return best


def _windows_of(instance: Instance, assignment: Ints) -> Floats:
    """The box that holds just this assignment's windows."""
    sums = instance.level[assignment].sum(axis=1).reshape(instance.packs, instance.series, -1)
    low, high, slack = sums.min(axis=1), sums.max(axis=1), 1e-11
    return np.stack([low - slack, low + slack, high - slack, high + slack], axis=-1)
