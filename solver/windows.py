"""The exact search: branch on the window that a pack's group means lie in, best bound first.

A node holds, for each pack and each term on group means, an interval for the lowest mean and one
for the highest. Its bound is the packing over the widest windows plus the narrowest widths.
"""

import heapq
import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count

import numpy as np

from .instance import EPSILON, Outcome
from .packing import Columns, Relaxation, among, lowest, pack_whole
from .run import Run
from .scaling import Floats, Ints

LOW_MIN, LOW_MAX, HIGH_MIN, HIGH_MAX = range(4)
ROUNDING_COLUMNS = 600
FIRST_WHOLE_COLUMNS = 150
MOST_WHOLE_COLUMNS = 40_000
MOST_OPEN_ENTRIES = 15_000_000
# Nodes without any pack after which the packing is settled first, windows aside.
PATIENCE = 40
# How far above the least open bound a child may be and still go next, as a share of the gap.
DIVE = 0.25


@dataclass(frozen=True)
class _Node:
    """`relaxed` and `extra` are as in `Relaxed`; `packing` is the best bound on the packing alone.

    `support` holds the columns of the packing that gave that bound, if they are still allowed.
    That packing may be in `whole` groups, and may lean on stand-ins for groups not listed.
    """

    box: Floats
    columns: Ints
    extra: Floats
    relaxed: float = 0.0
    packing: float = 0.0
    support: Ints | None = None
    whole: bool = False
    stands_in: bool = False

    @cached_property
    def widths(self) -> Floats:
        return np.maximum(self.box[..., HIGH_MIN] - self.box[..., LOW_MAX], 0)

    @cached_property
    def bound(self) -> float:
        return self.packing + float(self.widths.sum())


def open_box(columns: Columns) -> Floats:
    """Intervals that allow every window, indexed by pool, term and end."""
    ends = [-math.inf, math.inf, -math.inf, math.inf]
    return np.tile(ends, (columns.num_pools, columns.level.shape[1], 1))


class WindowSearch:
    """Finds the cheapest packing with windows in a box. Nothing in it depends on time or seed."""

    def __init__(self, columns: Columns, start: Ints | None, run: Run) -> None:
        self.columns, self.instance, self.run = columns, columns.instance, run
        self.relaxation = Relaxation(columns)
        self.best = start
        self._ordered = True
        self.cutoff = min(self.instance.cost(start) - EPSILON, columns.worst_cost)

    def search(self, box: Floats | None = None) -> Outcome:
        # Packs are interchangeable, unless a box tells them apart.
        self._ordered = box is None
        box = open_box(self.columns) if box is None else box
        root = _Node(box, np.arange(len(self.columns)), np.zeros(len(self.columns)))
        ticket, entries = count(), 0
        heap: list[tuple[float, int, _Node]] = []
        dive = [(0.0, 0, root)]
        for visited in count():
            if not dive and heap and heap[0][0] < self.cutoff:
                dive.append(heapq.heappop(heap))
            if not dive or entries > MOST_OPEN_ENTRIES or self.run.over():
                break
            if visited == PATIENCE and self.best is None and not self._has_packing(root):
                return Outcome(None, math.inf, proved=True)
            bound, _, node = dive[-1]
            children = self._expand(node)
            if children is None and (not heap or heap[0][0] >= bound):
                break
            entry = dive.pop()
            if children is None:  # A better pack found elsewhere may yet close it.
                heapq.heappush(heap, entry)
                continue
            entries += (sum(len(child.columns) for child in children) - len(node.columns)) // 2
            # Staying near the last LP keeps it warm, so a child that is nearly the best goes next.
            least = min(bound, heap[0][0]) if heap else bound
            near = least + DIVE * min(self.cutoff - least, least)
            for child in sorted(children, key=lambda child: -child.bound):
                entry = max(bound, child.bound), -next(ticket), child
                if entry[0] <= near:
                    dive.append(entry)
                elif entry[0] < self.cutoff:
                    heapq.heappush(heap, entry)
        bound = min((entry[0] for entry in dive + heap[:1]), default=math.inf)
        # A window is that of a pack's listed groups, so the nodes miss a pack that has none.
        bound = min(bound, self.columns.per_pool * self.columns.stand_in_cost)
        return Outcome(self.best, min(bound, self.instance.cost(self.best)), bound >= self.cutoff)

    def _expand(self, parent: _Node) -> list[_Node] | None:
        """The node's children, or None if it can be neither closed nor split."""
        node = self._tightened(parent)
        if node is None:
            return []
        if node.support is None:
            return [self._relaxed(node)]
        if children := self._split(node):
            return children
        if node.whole or node.stands_in:
            return None
        return self._packed(node)

    def _tightened(self, node: _Node) -> _Node | None:
        """Drop the columns that cannot beat the best pack, and shrink the box to the rest."""
        box, room = node.box.copy(), self.cutoff - node.relaxed - node.widths.sum()
        if self._ordered and box.size:
            box[:, 0, LOW_MIN] = np.maximum.accumulate(box[:, 0, LOW_MIN])
            box[:, 0, LOW_MAX] = np.minimum.accumulate(box[::-1, 0, LOW_MAX])[::-1]
        keep = np.empty(len(node.columns), dtype=bool)
        for pool, part in enumerate(self.columns.by_pool(node.columns)):
            levels, extra = self.columns.level[node.columns[part]].T, node.extra[part]
            for ends, width, level in zip(box[pool], node.widths[pool], levels, strict=True):
                needed = np.maximum(level, ends[HIGH_MIN]) - np.minimum(level, ends[LOW_MAX])
                inside = (ends[LOW_MIN] <= level) & (level <= ends[HIGH_MAX])
                extra = np.where(inside, extra + needed - width, math.inf)
            keep[part] = extra < room
            if keep[part].sum() < (self.columns.per_pool if self.columns.complete else 1):
                return None
            for ends, level in zip(box[pool], levels[:, keep[part]], strict=True):
                lows, highs = level[level <= ends[LOW_MAX]], level[level >= ends[HIGH_MIN]]
                if not (len(lows) and len(highs)):
                    return None
                ends[:] = lows.min(), lows.max(), highs.min(), highs.max()
        columns, support = node.columns[keep], node.support
        if support is not None and not among(support, columns).all():
            support = None
        node = replace(node, box=box, columns=columns, extra=node.extra[keep], support=support)
        return node if node.bound < self.cutoff else None

    def _relaxed(self, node: _Node) -> _Node:
        answer = self.relaxation.solve(node.columns, self.cutoff - node.widths.sum(), self.run)
        if len(answer.support) and answer.bound + self._spans(answer.support).sum() < self.cutoff:
            self._round(answer.support, answer.shares, node.columns, answer.extra)
        packing = max(node.packing, answer.bound)
        short = answer.shares.sum() < self.instance.num_groups - 1e-6
        return replace(
            node,
            extra=answer.extra,
            relaxed=answer.bound,
            packing=packing,
            support=answer.support,
            whole=False,
            stands_in=short and not self.columns.complete,
        )

    def _spans(self, support: Ints) -> Floats:
        """The widths of the windows that these columns really take."""
        spans = np.zeros((self.columns.num_pools, self.columns.level.shape[1]))
        for pool, span in enumerate(spans):
            if len(levels := self.columns.level[support[self.columns.pool[support] == pool]]):
                span[:] = levels.max(axis=0) - levels.min(axis=0)
        return spans

    def _split(self, node: _Node) -> list[_Node]:
        """Halve the longest interval whose window the packing does not yet pay for in full."""
        assert node.support is not None
        choice, longest = None, 0.0
        for pool, term in np.ndindex(*node.box.shape[:2]):
            ends = node.box[pool, term]
            used = self.columns.level[node.support[self.columns.pool[node.support] == pool], term]
            if not len(used) or np.ptp(used) <= node.widths[pool, term] + EPSILON / 100:
                continue
            for end, unpaid in (
                (LOW_MIN, used.min() < ends[LOW_MAX]),
                (HIGH_MIN, used.max() > ends[HIGH_MIN]),
            ):
                if unpaid and ends[end + 1] - ends[end] > longest:
                    longest = ends[end + 1] - ends[end]
                    choice = pool, term, end, (ends[end] + ends[end + 1]) / 2
        if choice is None:
            return []
        pool, term, end, middle = choice
        lower, upper = node.box.copy(), node.box.copy()
        lower[pool, term, end + 1] = middle
        upper[pool, term, end] = np.nextafter(middle, math.inf)
        return [replace(node, box=lower), replace(node, box=upper)]

    def _packed(self, node: _Node) -> list[_Node] | None:
        """Solve the node's packing in whole groups, over ever more of its likeliest columns."""
        ranked = np.argsort(node.extra, kind="stable")
        extras, size = node.extra[ranked], FIRST_WHOLE_COLUMNS + 2 * self.instance.num_groups
        while size <= MOST_WHOLE_COLUMNS:
            packed = pack_whole(self.columns, node.columns[np.sort(ranked[:size])], self.run)
            if packed.chosen is not None:
                self._offer(packed.chosen)
            if not packed.finished:
                break
            to_beat = min(packed.cost - EPSILON / 2, self.cutoff - node.widths.sum())
            needed = int(np.searchsorted(extras, to_beat - node.relaxed))
            if needed <= size:
                if packed.cost + node.widths.sum() >= self.cutoff:
                    return []
                return [replace(node, packing=packed.cost, support=packed.chosen, whole=True)]
            size = min(needed, 4 * size)
        return None

    def _has_packing(self, root: _Node) -> bool:
        return self._packed(self._relaxed(root)) != []

    def _round(self, support: Ints, shares: Floats, allowed: Ints, extra: Floats) -> None:
        """Offer the pack made by taking the LP's largest shares first, then the cheapest."""
        columns = self.columns
        order = support[np.argsort(-shares, kind="stable")]
        if shares.min() < 0.999 or len(support) < self.instance.num_groups:
            order = np.concatenate([order, allowed[lowest(extra, ROUNDING_COLUMNS)]])
        taken: set[int] = set()
        chosen, room = [], [columns.per_pool] * columns.num_pools
        for column, pool, members in zip(
            order.tolist(),
            columns.pool[order].tolist(),
            columns.members[order].tolist(),
            strict=True,
        ):
            if room[pool] and taken.isdisjoint(members):
                room[pool] -= 1
                taken.update(members)
                chosen.append(column)
                if len(chosen) == self.instance.num_groups:
                    self._offer(np.sort(chosen))
                    return

    def _offer(self, chosen: Ints) -> None:
        if len(chosen) == self.instance.num_groups:
            assignment = self.columns.members[chosen]
            cost = self.instance.cost(assignment)
            if cost < self.cutoff and self.instance.admits(assignment):
                self.best, self.cutoff = assignment, cost - EPSILON
                self.run.found(cost * self.instance.cost_unit)
