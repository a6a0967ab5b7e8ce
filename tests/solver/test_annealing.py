"""The compiled search, run for a fixed number of moves."""

import math

import numpy as np
import pytest
from small_lots import lfp, measured_cells, random_problem, valid_plans, worst_capacities

from slb_station.solver import Problem, Topology, Weights, check_pack, solve
from slb_station.solver.bounds import cost_bound
from slb_station.solver.chain import Chain, Landscape
from slb_station.solver.instance import build_instance
from slb_station.solver.scaling import ScaledCells
from slb_station.solver.starts import strongest_pack, tight_packs


def instance_of(problem):
    return build_instance(problem, ScaledCells(problem.cells), problem.topology)


def cooled(instance, aim, moves):
    land = Landscape(
        instance if aim == "cost" else instance.without_costs(), strongest_pack(instance)
    )
    chain = Chain(land, aim, np.random.default_rng(0), gentle=False)
    for step in range(50):
        chain.advance(step / 49, moves // 50)
    return chain


def checks_of(problem, instance, assignment):
    packs = instance.cells.index[assignment].reshape(problem.packs, instance.series, -1)
    return [check_pack(problem, pack.tolist()) for pack in packs]


def test_on_small_lots_it_finds_the_best_and_never_a_pack_that_is_not_there():
    for seed in range(40):
        problem = random_problem(seed)
        instance, plans = instance_of(problem), valid_plans(problem, problem.topology)
        chain = cooled(instance, "cost", 200_000)
        if not plans:
            assert chain.best is None
            continue
        best = min(sum(mismatch for _, mismatch in plan) for plan in plans)
        assert chain.score * instance.cost_unit == pytest.approx(best, abs=1e-9)
        assert cost_bound(instance) * instance.cost_unit <= best + 1e-9
        groups = instance.cells.index[cooled(instance, "weakest", 200_000).best].tolist()
        assert min(worst_capacities(problem, groups)) == max(
            min(worst_capacities(problem, [g for pack, _ in plan for g in pack])) for plan in plans
        )


@pytest.mark.parametrize("packs", [1, 3])
def test_its_running_cost_is_the_checkers_mismatch_with_every_limit_in_play(packs):
    cells = measured_cells(100 * packs)
    limits = lfp(energy_wh=15_300, dcir_tolerance_pct=18, inverter_min_v=10, max_current_a=8300)
    problem = Problem(cells, limits, Topology(4, 12), packs=packs, weights=Weights(1, 2, 3, 1))
    instance = instance_of(problem)
    assert instance.budget and instance.has_tolerance and instance.level.shape[1] == 2
    chain = cooled(instance, "cost", 1_000_000)
    checks = checks_of(problem, instance, chain.best)
    assert all(check.met for check in checks)
    assert chain.score * instance.cost_unit == pytest.approx(sum(c.mismatch for c in checks))


def test_it_comes_near_an_optimum_that_the_exact_search_proves():
    cells = measured_cells(40)
    problem = Problem(cells, lfp(energy_wh=7500, dcir_tolerance_pct=15), Topology(8, 3))
    proved = solve(problem, time_limit_s=120)
    assert proved.status == "optimal"
    score = cooled(instance_of(problem), "cost", 10_000_000).score
    assert proved.mismatch - 1e-9 <= score <= 1.05 * proved.mismatch


def test_an_abundant_lot_starts_from_tight_valid_groups():
    """Among 20,000 cells on a 21 × 21 grid of readings, there are plenty of exact twins."""
    problem = Problem(measured_cells(20_000), lfp(energy_wh=40_000), Topology(16, 8))
    instance = instance_of(problem)
    start = min(tight_packs(instance), key=instance.cost, default=None)
    (check,) = checks_of(problem, instance, start)
    assert check.met
    assert check.mismatch < 0.02 < instance.cost(strongest_pack(instance)) < math.inf
