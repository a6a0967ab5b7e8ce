"""On lots small enough to try every grouping, the solver's proofs agree with trying them."""

import random
from dataclasses import replace
from itertools import combinations

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from small_lots import best_mismatch, lfp, random_cells, random_problem, valid_plans

from slb_station.solver import Cells, Problem, Topology, check_pack, exact, solve

LONG_S = 120


def agrees_with_brute_force(problem, method="auto"):
    wanted = best_mismatch(problem, valid_plans(problem, problem.topology))
    result = solve(problem, time_limit_s=LONG_S, method=method)
    if wanted is None:
        assert (result.status, result.packs) == ("infeasible", ())
        assert result.blocker is not None
    else:
        assert result.status == "optimal"
        assert result.mismatch == pytest.approx(wanted, abs=1e-7)
        assert result.lower_bound == pytest.approx(wanted, abs=1e-7)
    return result.status


@pytest.mark.parametrize("goal", ["match", "energy"])
@pytest.mark.parametrize(("method", "lots"), [("auto", 48), ("paper", 16)])
def test_both_methods_prove_the_best_pack_or_that_there_is_none(goal, method, lots):
    statuses = {agrees_with_brute_force(random_problem(seed, goal), method) for seed in range(lots)}
    assert statuses == {"optimal", "infeasible"}


def test_a_short_list_of_groups_never_proves_too_much(monkeypatch):
    """With most groups left unlisted, bounds stay under the optimum and proofs stay true."""
    from slb_station.solver.bounds import narrowed
    from slb_station.solver.instance import build_instance
    from slb_station.solver.run import Run
    from slb_station.solver.scaling import ScaledCells

    proofs = []
    for seed in range(40):
        rng = random.Random(seed)
        monkeypatch.setattr(exact, "MOST_GROUPS", rng.randint(2, 8))
        monkeypatch.setattr(exact, "MOST_COLUMNS", rng.randint(8, 20))
        problem = Problem(random_cells(rng, 7), lfp(), Topology(rng.randint(2, 3), 2))
        wanted = best_mismatch(problem, valid_plans(problem, problem.topology))
        instance = narrowed(build_instance(problem, ScaledCells(problem.cells), problem.topology))
        outcome = exact.match_exactly(instance, None, 0.0, Run(LONG_S))
        assert outcome.bound <= wanted + 1e-9
        if outcome.proved:
            assert instance.cost(outcome.assignment) == pytest.approx(wanted, abs=1e-8)
        proofs.append(outcome.proved)
    assert set(proofs) == {True, False}


def window_problem(seed, goal):
    """An inverter that takes two or three groups, and cells that may or may not be enough."""
    rng = random.Random(seed)
    limits = lfp(
        energy_wh=rng.randrange(500, 2100, 10) if goal == "match" else None,
        inverter_min_v=5,
        inverter_max_v=11,
        dcir_tolerance_pct=rng.choice([None, 10, 15]),
    )
    cells = random_cells(rng, rng.randint(4, 7))
    shapes = [Topology(s, p) for s in (2, 3) for p in (1, 2, 3) if s * p <= len(cells)]
    return Problem(cells, limits, goal=goal), shapes


def test_the_topology_is_the_smallest_that_admits_a_pack():
    """Fewest cells first, and more in series on a tie."""
    chosen = set()
    for seed in range(40):
        problem, shapes = window_problem(seed, "match")
        shapes.sort(key=lambda shape: (shape.num_cells, -shape.series))
        wanted = next((shape for shape in shapes if valid_plans(problem, shape)), None)
        result = solve(problem, time_limit_s=LONG_S)
        assert result.topology == wanted
        assert (result.status, result.proved_smallest) == (
            ("optimal", True) if wanted else ("infeasible", None)
        )
        assert not any(valid_plans(problem, a.topology) for a in result.attempts if a.cause)
        chosen.add(str(wanted))
    assert chosen >= {"2S1P", "3S1P", "2S2P", "3S2P", "None"}


def test_with_no_energy_asked_the_topology_is_the_one_that_holds_most():
    for seed in range(15):
        problem, shapes = window_problem(seed, "energy")
        packs = (plan[0][0] for shape in shapes for plan in valid_plans(problem, shape))
        most_wh = max(check_pack(problem, pack).worst_energy_wh for pack in packs)
        result = solve(problem, time_limit_s=LONG_S)
        assert result.status == "optimal"
        assert 0.999 * most_wh <= result.packs[0].check.worst_energy_wh <= most_wh
        assert result.energy_bound_wh == pytest.approx(most_wh)


@settings(max_examples=25)
@given(seed=st.integers(0, 10**6), factor=st.sampled_from([1.5, 2, 3]))
def test_a_wider_band_never_gives_a_better_optimum(seed, factor):
    narrow = random_problem(seed)
    cells = narrow.cells
    wider = replace(
        cells,
        capacity_band_ah=[band * factor for band in cells.capacity_band_ah],
        dcir_band_mohm=cells.dcir_mohm and [band * factor for band in cells.dcir_band_mohm],
    )
    before, after = (solve(p, time_limit_s=LONG_S) for p in (narrow, replace(narrow, cells=wider)))
    assert {before.status, after.status} <= {"optimal", "infeasible"}
    if after.packs:
        assert before.mismatch <= after.mismatch + 1e-8


def test_unequal_bands_do_not_fool_the_tolerance_sweep():
    """Two precise cells can each complete a trio. A greedy sweep spends both on the first cell."""
    dcir = [10.0, 10.5, 10.5, 10.6, 10.6, 10.9, 10.9]
    bands = [0.45, 0, 0, 0.48, 0.48, 0.5, 0.5]
    cells = Cells([1] * 7, [0] * 7, dcir, bands)
    problem = Problem(cells, lfp(dcir_tolerance_pct=10), Topology(2, 3))
    trios = [g for g in combinations(range(7), 3) if check_pack(problem, [g]).met]
    assert (0, 1, 2) in trios
    assert agrees_with_brute_force(problem) == "optimal"
