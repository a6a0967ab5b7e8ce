"""Listing the valid groups, or the cheapest of them, in bounded time and memory."""

import math
from dataclasses import dataclass

import numpy as np

from .instance import Instance
from .run import Run
from .scaling import Floats, Ints

BATCH = 100_000
# Partial groups that may be looked at for each group that may be kept.
EFFORT = 100
# The cheapest of larger groups all share a few cells, so a partial list of them is of no use.
LARGEST_GROUP = 4
# To choose more groups than this from a list, a single LP takes seconds.
MOST_CHOSEN = 300


@dataclass(frozen=True)
class GroupList:
    """Valid groups with their costs. Any valid group left out costs at least `omitted_cost`."""

    members: Ints
    cost: Floats
    omitted_cost: float


def candidate_groups(instance: Instance) -> int:
    """How many groups there would be without limits."""
    return math.comb(len(instance.usable), instance.parallel)


def list_groups(instance: Instance, most: int, run: Run) -> GroupList | None:
    """The cheapest groups, up to about `most`; None if that takes too much effort or time."""
    if instance.num_groups > MOST_CHOSEN:
        return None
    if instance.parallel > LARGEST_GROUP and candidate_groups(instance) > EFFORT * most:
        return None
    return _Lister(instance, most).run(run)


class _Lister:
    """Grows groups depth first, in batches, over cells sorted by the reading that prunes best."""

    def __init__(self, instance: Instance, most: int) -> None:
        self.instance, self.most = instance, most
        spread = instance.spread[instance.usable]
        lead = int(spread.std(axis=0).argmax())
        order = np.argsort(spread[:, lead], kind="stable")
        self.cells = cells = instance.usable[order]
        self.lead, self.other = spread[order, lead], spread[order, 1 - lead]
        self.capacity = instance.capacity[cells]
        self.top, self.reach = instance.top[cells], instance.reach[cells]
        self.strongest_from = np.maximum.accumulate(self.capacity[::-1])[::-1]
        self.weakest_from = np.minimum.accumulate(self.capacity[::-1])[::-1]
        self.omitted_cost = math.inf
        self.members = [np.empty((0, instance.parallel), dtype=np.int64)]
        self.costs = [np.empty(0)]

    def run(self, run: Run) -> GroupList | None:
        stack = [self._viable(np.arange(len(self.cells))[:, None])]
        effort = EFFORT * self.most
        while stack and self.omitted_cost > 0:
            partial = stack.pop()
            if partial.shape[1] == self.instance.parallel:
                self._keep(partial)
                continue
            widths = self._widths(partial)
            rows = max(1, int(np.searchsorted(widths.cumsum(), BATCH)))
            if rows < len(partial):
                stack.append(partial[rows:])
            widths = widths[:rows]
            effort -= int(widths.sum()) * max(1, partial.shape[1] // 3)
            if effort < 0 or run.over():
                return None
            grown = np.repeat(partial[:rows], widths, axis=0)
            steps = np.arange(len(grown)) - np.repeat(widths.cumsum() - widths, widths)
            stack.append(self._viable(np.column_stack([grown, grown[:, -1] + 1 + steps])))
        self._trim()
        return GroupList(self.members[0], self.costs[0], self.omitted_cost)

    def _widths(self, partial: Ints) -> Ints:
        """How many of the next cells could join each partial group."""
        room = self.omitted_cost - _range(self.other, partial)
        ends = np.searchsorted(self.lead, self.lead[partial[:, 0]] + room, side="right")
        last = len(self.cells) - (self.instance.parallel - partial.shape[1] - 1)
        widths: Ints = np.maximum(0, np.minimum(ends, last) - partial[:, -1] - 1)
        return widths

    def _viable(self, partial: Ints) -> Ints:
        if self.omitted_cost < math.inf:
            partial = partial[self._cost(partial) < self.omitted_cost]
        columns, missing = partial.T, self.instance.parallel - partial.shape[1]
        sums = sum(self.capacity[column] for column in columns)
        keep = sums + missing * self.strongest_from[columns[-1]] >= self.instance.floor.loose
        keep &= sums + missing * self.weakest_from[columns[-1]] <= self.instance.ceiling
        top, reach = self.top[columns[-1]], self.reach[columns[-1]]
        for column in columns:
            keep &= (self.top[column] <= reach) & (top <= self.reach[column])
        viable: Ints = partial[keep]
        return viable

    def _cost(self, partial: Ints) -> Floats:
        along: Floats = self.lead[partial[:, -1]] - self.lead[partial[:, 0]]
        return along + _range(self.other, partial)

    def _keep(self, complete: Ints) -> None:
        if self.instance.floor.safe != self.instance.floor.loose:
            complete = complete[self.instance.valid_groups(self.cells[complete])]
        self.members.append(self.cells[complete])
        self.costs.append(self._cost(complete))
        if sum(map(len, self.costs)) > 1.5 * self.most:
            self._trim()

    def _trim(self) -> None:
        members, costs = np.concatenate(self.members), np.concatenate(self.costs)
        if len(costs) > self.most:
            self.omitted_cost = float(np.partition(costs, self.most)[self.most])
        keep = costs < self.omitted_cost
        self.members, self.costs = [members[keep]], [costs[keep]]


def _range(values: Floats, partial: Ints) -> Floats:
    lowest = highest = values[partial[:, 0]]
    for column in partial.T[1:]:
        lowest, highest = np.minimum(lowest, values[column]), np.maximum(highest, values[column])
    return highest - lowest
