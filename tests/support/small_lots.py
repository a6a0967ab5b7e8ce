"""Lots small enough to try every grouping, and the brute force that tries them."""

import random
from fractions import Fraction
from itertools import combinations

from slb_station.solver import Cells, Limits, Problem, Topology, Weights, check_pack

LFP = (2.5, 3.2, 3.65)
# Six cells to work out by hand. Worst-case capacities are 9, 10, 11, 12, 13 and 14 Ah.
SIX = Cells(
    capacity_ah=[10, 11, 12, 13, 14, 15],
    capacity_band_ah=[1] * 6,
    dcir_mohm=[10, 10, 11, 11, 20, 20],
    dcir_band_mohm=[0.5] * 6,
    self_discharge_pct_month=[1, 2, 2, 3, 1, 5],
)


def lfp(**limits):
    return Limits(*LFP, **limits)


def random_cells(rng, count, capacity_ah=100.0, dcir_mohm=1.0):
    """Coarse readings, so that ties and cells exactly on a limit are common."""

    def column(scale, low, high):
        return [float(f"{scale * rng.randint(low, high) / 100:.6g}") for _ in range(count)]

    has_dcir, has_leak = rng.random() < 0.9, rng.random() < 0.75
    return Cells(
        column(capacity_ah, 90, 110),
        column(capacity_ah, 0, 2),
        column(dcir_mohm, 90, 110) if has_dcir else None,
        column(dcir_mohm, 0, 3) if has_dcir else None,
        column(2, 50, 150) if has_leak else None,
    )


def measured_cells(count):
    """Random cells that have every reading."""
    cells = random_cells(random.Random(3), count)
    assert cells.dcir_mohm and cells.self_discharge_pct_month
    return cells


def random_problem(seed, goal="match"):
    """Every limit is drawn near the point where it starts to bind, at one of three magnitudes."""
    rng = random.Random(seed)
    series, parallel, packs = rng.choice(
        [(1, 3, 1), (2, 2, 1), (3, 2, 1), (2, 3, 1), (4, 1, 1), (4, 2, 1), (2, 2, 2), (2, 1, 2)]
    )
    capacity_ah, dcir_mohm = rng.choice([(100, 1), (0.04, 8000), (300, 0.2)])
    count = min(8, series * parallel * packs + rng.randint(0, 3))
    limits = {}
    if rng.random() < 0.7:
        energy_wh = 3.2 * series * parallel * capacity_ah * rng.randint(92, 101) / 100
        limits["energy_wh"] = float(f"{energy_wh:.8g}")
    if rng.random() < 0.7:
        limits["dcir_tolerance_pct"] = rng.choice([8, 10, 15, 20])
    if rng.random() < 0.4:
        current_a = 700 * parallel / dcir_mohm / (rng.randint(98, 106) / 100)
        limits |= {"inverter_min_v": 2.5 * series, "max_current_a": float(f"{current_a:.4g}")}
    weights = Weights(*(rng.choice([0, 1, 3]) for _ in range(4))) if seed % 3 == 0 else Weights()
    cells = random_cells(rng, count, capacity_ah, dcir_mohm)
    return Problem(cells, lfp(**limits), Topology(series, parallel), goal, packs, weights)


def disjoint_sets(options, number, cells_of=lambda option: option):
    """Every way to take `number` options that share no cell."""
    if number == 0:
        yield ()
        return
    for k, first in enumerate(options):
        used = set(cells_of(first))
        rest = [option for option in options[k + 1 :] if used.isdisjoint(cells_of(option))]
        for others in disjoint_sets(rest, number - 1, cells_of):
            yield (first, *others)


def valid_plans(problem, topology):
    """Every set of packs that the checker passes, each pack as (groups, mismatch)."""
    groups = list(combinations(range(len(problem.cells)), topology.parallel))
    checked = ((pack, check_pack(problem, pack)) for pack in disjoint_sets(groups, topology.series))
    packs = [(pack, check.mismatch) for pack, check in checked if check.met]
    return list(disjoint_sets(packs, problem.packs, lambda pack: sum(pack[0], ())))


def worst_capacities(problem, groups):
    q, band = problem.cells.capacity_ah, problem.cells.capacity_band_ah
    return [sum(Fraction(repr(q[i])) - Fraction(repr(band[i])) for i in g) for g in groups]


def best_mismatch(problem, plans):
    """The goal as the model states it, over these plans; None if there are none."""
    scored = [
        (worst_capacities(problem, [g for pack, _ in plan for g in pack]), sum(m for _, m in plan))
        for plan in plans
    ]
    if scored and problem.goal == "energy":
        weakest = max(min(sums) for sums, _ in scored)
        strongest = min(max(sums) for sums, _ in scored if min(sums) == weakest)
        low, high = weakest * Fraction("0.999"), strongest * Fraction("1.001")
        scored = [(sums, m) for sums, m in scored if low <= min(sums) and max(sums) <= high]
    return min((mismatch for _, mismatch in scored), default=None)
