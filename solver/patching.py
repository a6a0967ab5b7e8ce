"""Quick repairs that try cells one at a time. They may miss a repair that exists."""

import numpy as np

from .goals import with_leeway
from .instance import Instance, best_of
from .run import Run
from .scaling import Floats, Ints


def best_spare(
    instance: Instance, pack: Ints, slot: tuple[int, int], *, for_energy: bool
) -> Ints | None:
    """The pack with the best spare in one slot, of all that keep every limit."""
    group, position = slot
    spares, others = np.setdiff1d(instance.usable, pack), np.delete(pack, group, axis=0)
    options = np.tile(pack[group], (len(spares), 1))
    options[:, position] = spares
    options = options[instance.valid_groups(options) & instance.valid_groups(others).all()]

    def filled(option: Ints) -> Ints:
        return np.insert(others, group, option, axis=0)

    if instance.budget:
        totals = instance.resistance[options].sum(axis=1) + instance.resistance[others].sum()
        fits = totals <= instance.budget.safe
        for row in np.flatnonzero(~fits & (totals <= instance.budget.loose)):
            fits[row] = instance.admits(filled(options[row]))
        options = options[fits]
    if not len(options):
        return None
    if for_energy:
        sums = instance.capacity[options].sum(axis=1)
        weakest = sums.clip(max=instance.capacity[others].sum(axis=1).min(initial=sums.max()))
        even = options[np.lexsort((sums, -weakest))[0]]
        options = options[with_leeway(instance, filled(even)).valid_groups(options)]
    levels, rest = instance.level[options].sum(axis=1), instance.level[others].sum(axis=1)
    spans = np.maximum(levels, rest.max(axis=0, initial=-np.inf))
    spans -= np.minimum(levels, rest.min(axis=0, initial=np.inf))
    costs = np.ptp(instance.spread[options], axis=1).sum(axis=1) + spans.sum(axis=1)
    return filled(options[costs.argmin()])


def patched(instance: Instance, pack: Ints, run: Run, *, for_energy: bool) -> Ints | None:
    """Fill each lost cell's slot with a spare, or by a relay; failing that, swap until sound."""
    mended: Ints | None = pack
    for group, position in np.argwhere(~np.isin(pack, instance.usable)).tolist():
        if mended is not None:
            slot = group, position
            direct = best_spare(instance, mended, slot, for_energy=for_energy)
            mended = _relay(instance, mended, slot, for_energy, run) if direct is None else direct
    if mended is None or not instance.admits(mended):
        return _swapped_until_sound(instance, pack, run)
    return mended


def _relay(
    instance: Instance, pack: Ints, slot: tuple[int, int], for_energy: bool, run: Run
) -> Ints | None:
    """A cell of another group steps into the slot, and a spare into that cell's."""
    hole, best = slot[0], None
    options = np.tile(pack[hole], (pack.size, 1))
    options[:, slot[1]] = pack.ravel()
    fits = instance.valid_groups(options) & np.isin(pack.ravel(), instance.usable)
    for donor in np.flatnonzero(fits).tolist():
        group, position = divmod(donor, instance.parallel)
        if group != hole and not run.over():
            moved = pack.copy()
            moved[hole] = options[donor]
            found = best_spare(instance, moved, (group, position), for_energy=for_energy)
            best = best_of(instance, "weakest" if for_energy else "cost", best, found)
    return best


def _swapped_until_sound(instance: Instance, before: Ints, run: Run) -> Ints | None:
    """Put in the strongest spares, then keep making the swap that mends most for each move."""
    pack, lost = before.copy(), ~np.isin(before, instance.usable)
    spares = np.setdiff1d(instance.usable, pack)
    pack[lost] = spares[np.argsort(-instance.capacity[spares], kind="stable")][: lost.sum()]
    while not instance.admits(pack):
        order = np.concatenate([pack.ravel(), np.setdiff1d(instance.usable, pack)])
        untouched = np.concatenate([(pack == before).ravel(), np.zeros(len(order) - pack.size)])
        broken = np.flatnonzero(~instance.valid_groups(pack))
        best = 1e-9, -1, -1
        for group in broken.tolist() or range(len(pack)):
            for slot in range(group * instance.parallel, (group + 1) * instance.parallel):
                if run.over():
                    return None
                gains = _gains(instance, order, slot) / (0.2 + untouched + untouched[slot])
                best = max(best, (float(gains.max()), slot, int(gains.argmax())))
        _, slot, other = best
        if slot < 0:
            return None
        order[[slot, other]] = order[[other, slot]]
        pack = order[: pack.size].reshape(pack.shape)
    return pack


def _gains(instance: Instance, order: Ints, slot: int) -> Floats:
    """How much nearer its limits the pack comes if this slot swaps with each place in `order`."""
    size, slots = instance.parallel, instance.num_slots
    pack, cell = order[:slots].reshape(-1, size), order[slot]
    # For each slot: its group's capacity, top and negated reach without the cell that is in it.
    sums = (instance.capacity[pack].sum(axis=1, keepdims=True) - instance.capacity[pack]).ravel()
    tops, reaches = (_max_of_others(edge[pack]) for edge in (instance.top, -instance.reach))

    def faults(where: int | slice, cells: Ints) -> Floats:
        short = (instance.floor.safe - sums[where] - instance.capacity[cells]).clip(0)
        apart = np.maximum(tops[where], instance.top[cells])
        apart += np.maximum(reaches[where], -instance.reach[cells])
        return _typical(short, instance.capacity) + _typical(apart.clip(0), instance.top)

    gains = faults(slot, order[[slot]]) - faults(slot, order)
    gains[:slots] += faults(slice(None), order[:slots]) - faults(slice(None), np.full(slots, cell))
    if instance.budget:
        over = instance.resistance[pack].sum() - instance.budget.safe
        after = over + instance.resistance[order[slots:]] - instance.resistance[cell]
        gains[slots:] += _typical(max(over, 0) - after.clip(0), instance.resistance)
    gains[slot - slot % size :][:size] = 0
    return gains


def _max_of_others(values: Ints) -> Ints:
    ranked = np.sort(values, axis=1)
    second = ranked[:, -2:-1] if values.shape[1] > 1 else np.full_like(ranked, -(2**40))
    return np.where(values == ranked[:, -1:], second, ranked[:, -1:]).ravel()


def _typical(amount: Ints, values: Ints) -> Floats:
    return amount / max(1.0, float(values.std()))
