"""Packs made without search. They are the same on every run, and may break limits."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .bounds import cheapest_runs, tolerance_sweep
from .instance import Instance
from .scaling import Floats, Ints

STRIP_WIDTHS = 16
SWAP_EFFORT = 30_000_000


def first_packs(instance: Instance) -> Iterator[Ints]:
    """Neighbours in each reading, then the packs most likely to meet each limit."""
    cells, size = instance.usable, instance.num_slots
    if instance.parallel == 1:
        for values in instance.level.T:
            order = cells[np.argsort(values[cells], kind="stable")]
            spans = np.ptp(sliding_window_view(values[order], instance.series), axis=1)
            if runs := cheapest_runs(spans, instance.series, instance.packs):
                yield order[runs[1]].reshape(-1, 1)
    for key in (instance.cells.capacity_ah, instance.resistance):
        order = cells[np.argsort(key[cells], kind="stable")]
        if runs := cheapest_runs(
            _run_costs(instance, order), instance.parallel, instance.num_groups
        ):
            yield order[runs[1]]
    yield strongest_pack(instance)
    if instance.budget:
        lowest = cells[np.argsort(instance.resistance[cells], kind="stable")[:size]]
        yield _across_packs(instance, lowest.reshape(-1, instance.parallel))


def first_valid_pack(instance: Instance) -> Ints | None:
    return next(filter(instance.admits, first_packs(instance)), None)


def is_abundant(instance: Instance) -> bool:
    """Whether the task is more to find good groups than to share the cells out."""
    return len(instance.usable) >= 4 * instance.num_slots


def tight_packs(instance: Instance) -> Iterator[Ints]:
    """Valid groups that are close in both readings at once, and near the lot's middle levels.

    Candidates are runs of DCIR neighbours within strips of capacity neighbours, of many widths.
    """
    cells, size = instance.usable, instance.parallel
    square = math.sqrt(len(cells) * size)
    orders = []
    for k, width in enumerate(np.geomspace(square / 3, 3 * square, STRIP_WIDTHS).clip(size)):
        strips = (np.arange(len(cells)) + width * k / STRIP_WIDTHS) // width
        orders.append(cells[np.lexsort((instance.resistance[cells], strips))])
    costs = np.array([_run_costs(instance, order) for order in orders])
    levels = np.array([_sliding_sum(instance.level[order], size) for order in orders])
    off_middle = abs(levels - np.median(levels[0], axis=0)).sum(axis=2)
    for weight in (0, 0.1, 0.3, 1, 3, 10) if instance.level.size else (0,):
        priced = costs + weight / instance.series * off_middle
        ranked = np.argsort(priced, axis=None, kind="stable")[: np.isfinite(costs).sum()]
        taken, groups = np.zeros(len(instance.cells), dtype=bool), []
        for k, start in zip(*np.unravel_index(ranked, costs.shape), strict=True):
            group = orders[k][start : start + size]
            if not taken[group[0]] and not taken[group].any():
                taken[group] = True
                groups.append(group)
                if len(groups) == instance.num_groups:
                    yield np.array(groups)
                    break
        else:
            return


def strongest_pack(instance: Instance) -> Ints:
    """The strongest cells that the tolerance allows: balanced, if it allows every grouping."""
    order = instance.usable[np.argsort(-instance.capacity[instance.usable], kind="stable")]
    if instance.has_tolerance:
        low, high = instance.num_slots, len(order)
        while low < high:
            middle = (low + high) // 2
            enough = len(tolerance_sweep(instance, order[:middle])) >= instance.num_groups
            low, high = (low, middle) if enough else (middle + 1, high)
        groups = tolerance_sweep(instance, order[:low])[: instance.num_groups]
        if len(groups) == instance.num_groups:
            return _across_packs(instance, groups)
    return balanced(instance.capacity, order[: instance.num_slots], instance.num_groups)


def balanced(capacity: Ints, cells: Ints, num_groups: int) -> Ints:
    """Deal out cells, given strongest first, then swap pairs while that evens the groups."""
    groups = _dealt(cells, num_groups)
    for _ in range(min(50 * num_groups, SWAP_EFFORT // (groups.size * groups.shape[1]) + 20)):
        sums = capacity[groups].sum(axis=1)
        if not any(
            _even_out(capacity, groups, sums, int(g)) for g in (sums.argmin(), sums.argmax())
        ):
            break
    return groups


def _even_out(capacity: Ints, groups: Ints, sums: Ints, group: int) -> bool:
    """Make the swap with this group that most lowers the sum of squared group capacities."""
    mine = groups[group, :: groups.size * groups.shape[1] // 10**6 + 1]
    gained = (capacity[groups][:, :, None] - capacity[mine]).astype(float)
    change = gained * (gained - (sums - sums[group])[:, None, None])
    other, theirs, own = np.unravel_index(change.argmin(), change.shape)
    if change[other, theirs, own] >= 0:
        return False
    slot = np.flatnonzero(groups[group] == mine[own])[0]
    groups[group, slot], groups[other, theirs] = groups[other, theirs], groups[group, slot]
    return True


def _dealt(items: Ints, hands: int) -> Ints:
    """Deal back and forth, so that sorted items give even hands."""
    rounds = items.reshape(-1, hands).copy()
    rounds[1::2] = rounds[1::2, ::-1]
    return np.ascontiguousarray(rounds.T)


def _across_packs(instance: Instance, groups: Ints) -> Ints:
    """Share out groups, given by rising DCIR, so that no pack gets all the high ones."""
    return groups[_dealt(np.arange(len(groups)), instance.packs).ravel()]


def _run_costs(instance: Instance, order: Ints) -> Floats:
    """The cost of the group that starts at each of these cells, or infinity if it is not valid."""
    size = instance.parallel
    costs = sum(_sliding_max(v, size) + _sliding_max(-v, size) for v in instance.spread[order].T)
    sums = _sliding_sum(instance.capacity[order], size)
    overlap = _sliding_max(instance.top[order], size) + _sliding_max(-instance.reach[order], size)
    valid = (sums >= instance.floor.safe) & (sums <= instance.ceiling) & (overlap <= 0)
    return np.where(valid, costs, np.inf)


def _sliding_sum(values: Floats | Ints, size: int) -> Floats:
    totals: Floats = np.insert(values.cumsum(axis=0, dtype=float), 0, 0, axis=0)
    return totals[size:] - totals[:-size]


def _sliding_max(values: Floats | Ints, size: int) -> Floats:
    highest, width = values.astype(float), 1
    while width < size:
        step = min(width, size - width)
        highest, width = np.maximum(highest[:-step], highest[step:]), width + step
    return highest
