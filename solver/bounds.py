"""Cheap arguments that hold for every pack: which cells can take part, and how good it can be."""

from dataclasses import replace

import numpy as np

from .instance import Instance
from .run import Run
from .scaling import UNLIMITED, Floats, Ints, Mask

BISECTIONS = 12
DCIR_BANDS = 96
TABLE_ENTRIES = 20_000_000


def mean_bound(instance: Instance) -> int:
    return most_in_weakest(
        np.sort(instance.capacity[instance.usable]), instance.num_groups, instance.parallel
    )


def most_in_weakest(rising: Ints, num_groups: int, parallel: int) -> int:
    """No weakest group holds more than the mean of the groups of the highest capacities."""
    strongest = rising[-num_groups * parallel :]
    # Some group also holds the weakest cell that has to be used.
    partners = strongest[len(strongest) - parallel + 1 :]
    return min(int(strongest.sum()) // num_groups, int(strongest[0] + partners.sum()))


def capacity_bound(instance: Instance, run: Run) -> int:
    """The mean bound, lowered as far as `narrowed` can show that the other limits lower it."""
    high = mean_bound(instance)
    if not (instance.has_tolerance or instance.budget):
        return high
    low = max(instance.floor.loose, instance.parallel * int(instance.capacity.min()))
    for _ in range(BISECTIONS):
        middle = (low + high + 1) // 2
        if low >= high or run.over():
            break
        low, high = (middle, high) if narrowed(instance.within(middle)) else (low, middle - 1)
    return high


def strongest_bound(instance: Instance) -> int:
    """No strongest group holds less than the floor, or the mean of the weakest cells' groups."""
    weakest = np.sort(instance.capacity[instance.usable])[: instance.num_slots]
    return max(instance.floor.loose, -(-int(weakest.sum()) // instance.num_groups))


def least_resistance(instance: Instance) -> int:
    """No pack of highest resistance has less than the mean of the lowest cells' packs."""
    lowest = np.sort(instance.resistance[instance.usable])[: instance.num_slots]
    return -(-int(lowest.sum()) // instance.packs)


def tolerance_sweep(instance: Instance, cells: Ints) -> Ints:
    """As many disjoint groups of DCIR neighbours as the tolerance could allow.

    A cell is lent the reach of any cell below it. That makes the greedy count an upper bound even
    with unequal bands, and then some of the groups returned may not be valid.
    """
    size = instance.parallel
    cells = cells[instance.top[cells] <= instance.reach[cells]]
    cells = cells[np.argsort(instance.top[cells], kind="stable")]
    reach = np.maximum.accumulate(instance.reach[cells])
    fits = instance.top[cells][size - 1 :] <= reach[: max(0, len(cells) - size + 1)]
    starts, free = [], 0
    for start in np.flatnonzero(fits).tolist():
        if start >= free:
            starts.append(start)
            free = start + size
    groups: Ints = cells[np.array(starts, dtype=np.int64)[:, None] + np.arange(size)]
    return groups


def narrowed(instance: Instance) -> Instance | None:
    """The instance without the cells that no valid pack can hold, or None if it has no pack."""
    while len(instance.usable) >= instance.num_slots:
        cells = instance.usable
        strongest = np.sort(instance.capacity[cells])[-instance.num_slots :]
        surplus = int(strongest.sum()) - instance.num_groups * instance.floor.loose
        if surplus < 0:
            return None
        ceiling = min(instance.ceiling, instance.floor.loose + surplus)
        keep = _has_partners(instance) & (
            instance.capacity[cells] >= strongest[0] - min(surplus, UNLIMITED)
        )
        if keep.all():
            if instance.budget and least_resistance(instance) > instance.budget.loose:
                return None
            if len(tolerance_sweep(instance, cells)) < instance.num_groups:
                return None
            return replace(instance, ceiling=ceiling)
        instance = replace(instance, usable=cells[keep])
    return None


def dcir_bands(instance: Instance, most: int) -> list[Mask]:
    """Overlapping sets of usable cells. Every group that meets the tolerance lies within one."""
    top, reach = instance.top[instance.usable], instance.reach[instance.usable]
    tops = np.unique(top) if instance.has_tolerance else np.array([top.max()])
    parts = np.array_split(tops, min(most, len(tops)))
    return [(top <= part[-1]) & (reach >= part[0]) & (top <= reach) for part in parts]


def _has_partners(instance: Instance) -> Mask:
    """Whether each usable cell has DCIR neighbours that could lift its group to the floor."""
    capacity, size = instance.capacity[instance.usable], instance.parallel
    keep = np.zeros(len(capacity), dtype=bool)
    for band in dcir_bands(instance, DCIR_BANDS):
        if band.sum() >= size:
            best = np.sort(np.partition(capacity[band], -size)[-size:])
            if best.sum() >= instance.floor.loose:
                keep |= band & (capacity + best[1:].sum() >= instance.floor.loose)
    return keep


def cheapest_runs(costs: Floats, size: int, number: int) -> tuple[float, Ints] | None:
    """The cheapest `number` disjoint runs of `size` items, where run k starts at item k.

    Returns their cost and their items, or None if there are none or the table is too large.
    """
    skips = len(costs) + size - 1 - size * number
    if skips < 0 or number * (skips + 1) > TABLE_ENTRIES:
        return None
    best = np.zeros(skips + 1)
    ends_here = np.empty((number, skips + 1), dtype=bool)
    for run in range(number):
        total = best + costs[run * size : run * size + skips + 1]
        best = np.minimum.accumulate(total)
        ends_here[run] = total <= best
    if not np.isfinite(best[-1]):
        return None
    starts = np.empty(number, dtype=np.int64)
    for run in reversed(range(number)):
        skips = int(np.flatnonzero(ends_here[run, : skips + 1])[-1])
        starts[run] = run * size + skips
    return float(best[-1]), starts[:, None] + np.arange(size)


def cost_bound(instance: Instance) -> float:
    """Each term at its own best: the tightest runs of neighbours in that one reading."""
    if instance.parallel > 1:
        readings, size, number = instance.spread, instance.parallel, instance.num_groups
    else:
        readings, size, number = instance.level, instance.series, instance.packs
    bound = 0.0
    for values in np.sort(readings[instance.usable], axis=0).T:
        runs = cheapest_runs(values[size - 1 :] - values[: len(values) - size + 1], size, number)
        bound += runs[0] if runs else 0.0
    return bound
