"""One annealing chain: the tables that the compiled loop works on."""

import math

import numpy as np

from . import kernel
from .instance import Aim, Instance
from .scaling import UNLIMITED, Floats, Ints

AIMS = {"cost": kernel.COST, "weakest": kernel.WEAKEST, "strongest": kernel.STRONGEST}
KNOBS = dict(
    t0=3,
    t1=0.08,
    tol0=0.6,
    shape=1.5,
    u0=0.3,
    u1=3e-4,
    utol=0.2,
    ex=0.75,
    own=0.3,
    rate=0.04,
    low=0.05,
)


class Landscape:
    """The usable cells, laid out in strips so that near rows hold cells with near readings."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        cells = instance.usable
        dcir = instance.cells.dcir_mohm
        self.strip = math.isqrt(len(cells)) if np.ptp(dcir[cells]) else 1
        cells = cells[np.argsort(instance.capacity[cells], kind="stable")]
        self.cells = cells = cells[np.lexsort((dcir[cells], np.arange(len(cells)) // self.strip))]
        self.row_of = np.full(len(instance.cells), -1)
        self.row_of[cells] = np.arange(len(cells))
        self.table = table = np.zeros((len(cells), kernel.CELL_COLUMNS))
        table[:, 0:2], table[:, 2:4] = instance.spread[cells], -instance.spread[cells]
        table[:, kernel.TOP] = instance.top[cells]
        table[:, kernel.NEGATED_REACH] = -instance.reach[cells]
        table[:, kernel.CAPACITY] = instance.capacity[cells]
        table[:, kernel.RESISTANCE] = instance.resistance[cells]
        self.terms = instance.level.shape[1]
        table[:, kernel.LEVEL : kernel.LEVEL + self.terms] = instance.level[cells]
        spreads = table.std(axis=0)
        # How much of each limit's quantity a typical cell differs by.
        self.limit_scales = spreads[[kernel.CAPACITY, kernel.TOP, kernel.RESISTANCE]].clip(1)
        self.cost_scale = float(spreads[:2].sum() or spreads[kernel.LEVEL :].sum() or 1)

    def steps(self, rng: np.random.Generator, near: float, far: float) -> Ints:
        """Distances to a partner: mostly to a near cell, now and then to any."""
        count, size = kernel.TABLE_SIZE, len(self.cells)
        among = np.exp(rng.uniform(math.log(near), math.log(max(near, min(far, size))), count))
        if self.strip == 1:
            steps = np.rint(rng.uniform(-1, 1, count) * among)
        else:
            across, along = np.rint(rng.normal(size=(2, count)) * np.sqrt(among) / 2)
            steps = across * self.strip + along
        anywhere = (steps == 0) | (rng.random(count) < 0.03)
        return np.where(anywhere, rng.integers(-size, size + 1, count) // 2, steps).astype(np.int64)


class Chain:
    """An assignment that wanders, and the best valid one that it has passed."""

    def __init__(self, land: Landscape, aim: Aim, start: Ints, rng: np.random.Generator) -> None:
        self.land, self.aim, self.rng = land, aim, rng
        instance = land.instance
        rows = land.row_of[start.ravel()]
        spares = np.setdiff1d(np.arange(len(land.cells)), rows)
        missing = rows < 0
        rows[missing] = spares[: missing.sum()]
        self.order = np.concatenate([rows, spares[missing.sum() :]])
        self.slot_of = np.argsort(self.order)
        self._best = np.empty_like(rows)
        self._group = np.zeros((instance.num_groups, kernel.GROUP_COLUMNS))
        self._pack = np.zeros((instance.packs, kernel.PACK_COLUMNS))
        self._random = rng.integers(1, 2**63, 1, dtype=np.uint64)
        self._allowances: Floats = rng.exponential(size=kernel.TABLE_SIZE)
        self.steps = land.steps(rng, 8, 200)
        budget = instance.budget.safe if instance.budget else UNLIMITED
        penalties = land.cost_scale / land.limit_scales
        self._group[:, kernel.FINE :], self._pack[:, 3] = penalties[:2], penalties[2]
        self.state = np.array(
            [*penalties, instance.floor.safe, instance.ceiling, budget, math.inf, 0, *penalties]
        )

    @property
    def best(self) -> Ints | None:
        if not self.state[kernel.FOUND]:
            return None
        return self.land.cells[self._best].reshape(len(self._group), -1)

    @property
    def score(self) -> float:
        """That of `best`, as in `Instance.score`."""
        if not self.state[kernel.FOUND]:
            return math.inf
        if self.aim == "weakest":
            return 1 - float(self.state[kernel.FLOOR])
        if self.aim == "strongest":
            return 1 + float(self.state[kernel.CEILING])
        return float(self.state[kernel.BEST])

    def advance(self, progress: float, moves: int) -> None:
        """Try about this many swaps, at a point of the cooling between 0 and 1."""
        land, k = self.land, KNOBS
        if self.aim == "cost":
            temperature = k["t0"] * (k["t1"] / k["t0"]) ** progress / land.instance.parallel
            tolerated = k["tol0"] * (1 - progress ** k["shape"]) + 0.005
        else:
            temperature = k["u0"] * (k["u1"] / k["u0"]) ** progress
            tolerated = k["utol"] * (1 - progress) + 0.005
        knobs = np.array([k["ex"] * 64, k["ex"] * k["own"] * 64, k["rate"], k["low"]])
        kernel.anneal(
            land.table, self._group, self._pack, self.order, self.slot_of, self._best, self.state,
            self._random, self.steps, self._allowances, land.terms, AIMS[self.aim],
            temperature * land.cost_scale, tolerated, -(-moves // kernel.ROUND_MOVES), knobs,
        )  # fmt: skip
