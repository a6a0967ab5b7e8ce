"""Replacing lost cells, against brute force."""

import random
from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from small_lots import SIX, best_mismatch, lfp, measured_cells, random_cells, valid_plans

from slb_station.solver import Move, Problem, ProblemError, Topology, check_pack, compare, repair
from slb_station.solver.instance import build_instance
from slb_station.solver.patching import patched
from slb_station.solver.run import Run
from slb_station.solver.scaling import ScaledCells


def moves_between(before, after):
    return min(
        sum(len(set(new) - set(old)) for old, new in zip(before, order, strict=True))
        for order in permutations(after)
    )


def test_a_spare_takes_the_lost_cells_position():
    """Against cell 2, cell 3 costs 0.1 more in capacity and 0.125 less in self-discharge."""
    problem = Problem(SIX, lfp(), Topology(2, 2))
    result = repair(problem, [[5, 4], [0, 1]], [0])
    assert (result.status, result.pack.groups) == ("optimal", ((5, 4), (3, 1)))
    assert (result.moves, result.removed) == ((Move(3, 1, 0, None),), ())


def test_a_sound_pack_that_lost_nothing_is_left_alone():
    result = repair(Problem(SIX, lfp(), Topology(2, 2)), [[5, 0], [3, 1]], [])
    assert (result.status, result.pack.groups, result.moves) == ("optimal", ((5, 0), (3, 1)), ())


@pytest.mark.parametrize("goal", ["match", "energy"])
def test_the_repair_is_the_best_of_the_fewest_moves(goal):
    extra_moves = set()
    for seed in range(45):
        rng = random.Random(seed)
        limits = lfp(energy_wh=rng.randint(1180, 1260), dcir_tolerance_pct=rng.choice([12, 18]))
        if seed % 3 == 0:
            limits = replace(limits, inverter_min_v=5, max_current_a=rng.randint(1330, 1420))
        problem = Problem(random_cells(rng, 7), limits, Topology(2, 2), goal)
        if not (plans := valid_plans(problem, problem.topology)):
            continue
        before = rng.choice(plans)[0][0]
        lost = set(rng.sample(sum(before, ()), rng.choice([1, 1, 2])))
        options = [plan for plan in plans if lost.isdisjoint(sum(plan[0][0], ()))]
        result = repair(problem, before, lost, time_limit_s=120)
        if not options:
            assert (result.status, result.pack) == ("infeasible", None)
            extra_moves.add(None)
            continue
        fewest = min(moves_between(before, plan[0][0]) for plan in options)
        options = [plan for plan in options if moves_between(before, plan[0][0]) == fewest]
        assert (result.status, result.fewest_moves, len(result.moves)) == ("optimal", True, fewest)
        assert result.pack.check.mismatch == pytest.approx(
            best_mismatch(problem, options), abs=1e-7
        )
        rebuilt = [list(group) for group in before]
        for move in result.moves:
            rebuilt[move.group][move.position] = move.cell
        assert tuple(map(tuple, rebuilt)) == result.pack.groups
        assert set(result.removed) == set(sum(before, ())) - lost - set(sum(result.pack.groups, ()))
        extra_moves.add(fewest - len(lost))
    assert extra_moves >= {None, 0, 1}


def test_a_large_pack_with_little_to_spare_is_patched_in_a_few_moves():
    """Three strong cells are lost, every spare is weak, and each group is near its floor."""
    cells = measured_cells(400)
    balanced = compare(Problem(cells, lfp(), Topology(10, 30)), Topology(10, 30))[-1].pack
    limits = lfp(energy_wh=balanced.check.worst_energy_wh - 300)
    problem = Problem(cells, limits, Topology(10, 30))
    scaled = ScaledCells(cells)
    before = np.sort(np.argsort(scaled.index)[np.array(balanced.groups)])
    instance = build_instance(problem, scaled, problem.topology)
    instance = replace(instance, usable=np.setdiff1d(instance.usable, before[0, -3:]))
    after = patched(instance, before, Run(120), for_energy=False)
    assert check_pack(problem, scaled.index[after].tolist()).met
    assert np.isin(after, instance.usable).all()
    assert 3 < (after != before).sum() <= 9


@pytest.mark.parametrize(("groups", "lost"), [([[0, 1], [2]], [0]), ([[0], [1]], [9])])
def test_a_ragged_pack_or_an_unknown_cell_is_refused(groups, lost):
    with pytest.raises(ProblemError):
        repair(Problem(SIX, lfp(), Topology(2, 1)), groups, lost)
