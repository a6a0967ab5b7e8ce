"""One annealing chain: the tables that the compiled loop works on, and its cooling schedule."""

import math

import numpy as np

from . import kernel
from .instance import Aim, Instance
from .scaling import UNLIMITED, Ints
from .starts import is_abundant

AIMS = {"cost": kernel.COST, "weakest": kernel.WEAKEST, "strongest": kernel.STRONGEST}
# Temperatures, in typical differences between cells. For the cost they are divided by the size
# of a group, as the gaps between its outermost cells are.
HOT, COLD = 3.0, 0.08
GENTLE_HOT, GENTLE_COLD = 0.2, 0.03
CAPACITY_HOT, CAPACITY_COLD = 0.3, 3e-4
# The share of the time for which a limit may be broken at first. It falls to almost none.
TOLERATED, CAPACITY_TOLERATED = 0.6, 0.2
LEAST_FINE = 0.05
# The number of groups' worth of cells up to which groups are about as wide as the lot.
SPARSE = 50
# A partner is one of the nearest so many cells, but for a few swaps with any cell.
NEAR, FAR, ANYWHERE = 8, 200, 0.03


class Landscape:
    """The usable cells, laid out in strips so that near rows hold cells with near readings."""

    def __init__(self, instance: Instance, start: Ints) -> None:
        self.instance = instance
        cells, dcir = instance.usable, instance.cells.dcir_mohm
        self.strip = math.isqrt(len(cells)) if np.ptp(dcir[cells]) else 1
        self.cells = cells = cells[np.lexsort((dcir[cells], np.arange(len(cells)) // self.strip))]
        self.table = table = np.zeros((len(cells), kernel.CELL_COLUMNS))
        table[:, 0:2], table[:, 2:4] = instance.spread[cells], -instance.spread[cells]
        table[:, kernel.TOP] = instance.top[cells]
        table[:, kernel.NEGATED_REACH] = -instance.reach[cells]
        table[:, kernel.CAPACITY] = instance.capacity[cells]
        table[:, kernel.RESISTANCE] = instance.resistance[cells]
        self.terms = instance.level.shape[1]
        table[:, kernel.LEVEL : kernel.LEVEL + self.terms] = instance.level[cells]

        typical = table.std(axis=0)
        self.cost_scale = float(typical[:2].sum() or typical[kernel.LEVEL :].sum() or 1)
        scales = typical[[kernel.CAPACITY, kernel.TOP, kernel.RESISTANCE]].clip(1)
        self.fines = self.cost_scale / scales
        # The more cells there are to a group, the tighter good groups are and the sooner they melt.
        self.tight_scale = self.cost_scale * min(
            1, math.sqrt(SPARSE * instance.parallel / len(cells))
        )
        self.good_start = is_abundant(instance) or instance.packs > 1
        if self.good_start and (start_cost := instance.cost(start)):
            self.tight_scale = min(self.tight_scale, 4 * start_cost / instance.num_groups)

        row_of = np.full(len(instance.cells), -1)
        row_of[cells] = np.arange(len(cells))
        rows = row_of[start.ravel()]
        spares, unusable = np.setdiff1d(np.arange(len(cells)), rows), rows < 0
        rows[unusable] = spares[: unusable.sum()]
        self.order = np.concatenate([rows, spares[unusable.sum() :]])

    def steps(self, rng: np.random.Generator) -> Ints:
        """Distances in the table from a cell to its partner in a swap."""
        count, size = kernel.TABLE_SIZE, len(self.cells)
        among = NEAR * (max(NEAR, min(FAR, size)) / NEAR) ** rng.random(count)
        if self.strip == 1:
            steps = np.rint(rng.uniform(-1, 1, count) * among)
        else:
            across, along = np.rint(rng.normal(size=(2, count)) * np.sqrt(among) / 2)
            steps = across * self.strip + along
        anywhere = (steps == 0) | (rng.random(count) < ANYWHERE)
        return np.where(anywhere, rng.integers(-size, size + 1, count) // 2, steps).astype(np.int64)


class Chain:
    """An assignment that wanders, and the best valid one that it has passed.

    A `gentle` chain starts cooler, and so keeps the shape of a good start.
    """

    def __init__(
        self, land: Landscape, aim: Aim, rng: np.random.Generator, *, gentle: bool
    ) -> None:
        self._land, self._aim = land, aim
        self._temperatures = (
            HOT * min(land.cost_scale, 4 * land.tight_scale),
            COLD * land.tight_scale,
        )
        if gentle:
            self._temperatures = GENTLE_HOT * land.tight_scale, GENTLE_COLD * land.tight_scale
        instance = land.instance
        self._order, self._slot_of = land.order.copy(), np.argsort(land.order)
        self._best = np.empty(instance.num_slots, dtype=np.int64)
        self._group = np.zeros((instance.num_groups, kernel.GROUP_COLUMNS))
        self._pack = np.zeros((instance.packs, kernel.PACK_COLUMNS))
        self._group[:, kernel.FINE :], self._pack[:, kernel.PACK_FINE] = (
            land.fines[:2],
            land.fines[2],
        )
        self._random = rng.integers(1, 2**63, 1, dtype=np.uint64)
        self._steps, self._allowances = land.steps(rng), rng.exponential(size=kernel.TABLE_SIZE)
        budget = instance.budget.safe if instance.budget else UNLIMITED
        limits = instance.floor.safe, instance.ceiling, budget
        self._state = np.array([*LEAST_FINE * land.fines, *limits, math.inf, 0])

    @property
    def best(self) -> Ints | None:
        if not self._state[kernel.FOUND]:
            return None
        cells: Ints = self._land.cells[self._best]
        return cells.reshape(len(self._group), -1)

    @property
    def score(self) -> float:
        """That of `best`, as in `Instance.score`."""
        if not self._state[kernel.FOUND]:
            return math.inf
        if self._aim == "weakest":
            return 1 - float(self._state[kernel.FLOOR])
        if self._aim == "strongest":
            return 1 + float(self._state[kernel.CEILING])
        return float(self._state[kernel.BEST])

    def advance(self, progress: float, moves: int) -> None:
        """Try about this many swaps, at a point of the cooling between 0 and 1."""
        land, num_groups = self._land, len(self._group)
        # The more groups there are, the longer it takes until all are valid at once.
        leniency = max(0.0, 1 - progress / max(0.6, 1 - num_groups / 400))
        if self._aim == "cost":
            hot, cold = (temperature / land.instance.parallel for temperature in self._temperatures)
            tolerated = TOLERATED * (1 - (1 - leniency) ** 1.5)
        else:
            hot, cold, tolerated = CAPACITY_HOT, CAPACITY_COLD, CAPACITY_TOLERATED * leniency
        kernel.anneal(
            land.table,
            self._group,
            self._pack,
            self._order,
            self._slot_of,
            self._best,
            self._state,
            self._random,
            self._steps,
            self._allowances,
            land.terms,
            AIMS[self._aim],
            hot * (cold / hot) ** progress,
            tolerated + min(0.005, 0.1 / num_groups),
            -(-moves // kernel.ROUND_MOVES),
        )
