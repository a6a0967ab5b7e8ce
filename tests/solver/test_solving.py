"""A whole solve: its status, its callbacks, and that it repeats."""

import random
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import astuple, replace

import pytest
from small_lots import SIX, lfp, measured_cells

from slb_station.solver import Cells, Problem, ProblemError, Topology, compare, solve
from slb_station.solver.instance import Outcome
from slb_station.solver.search import DefaultSearch

PAIRS = Problem(measured_cells(40), lfp(energy_wh=5000, dcir_tolerance_pct=12), Topology(8, 2))
LARGE = Problem(measured_cells(300), lfp(energy_wh=61_000), Topology(10, 19))


def subset(cells, rows):
    return Cells(*([column[row] for row in rows] for column in astuple(cells)))


def readings(problem, result):
    rows = list(zip(*astuple(problem.cells), strict=True))
    return [[[rows[cell] for cell in group] for group in pack.groups] for pack in result.packs]


@pytest.mark.parametrize("goal", ["match", "energy"])
def test_a_proved_result_is_the_same_for_any_row_order_seed_and_time_limit(goal):
    problem = replace(PAIRS, goal=goal)
    shuffled = replace(problem, cells=subset(problem.cells, random.Random(0).sample(range(40), 40)))
    first, second = solve(problem, time_limit_s=120), solve(shuffled, time_limit_s=200, seed=7)
    assert first.status == second.status == "optimal"
    assert readings(problem, first) == readings(shuffled, second)


def test_packs_planned_together_beat_those_planned_one_after_another():
    """The best single pack is the middle pair, which leaves the two ends to each other."""
    cells = Cells([10, 13, 14, 17], [0] * 4)
    problem = Problem(cells, lfp(), Topology(1, 2))
    assert solve(problem).packs[0].groups == ((1, 2),)
    together = solve(replace(problem, packs=2))
    assert (together.status, together.mismatch) == ("optimal", pytest.approx(6 / 7))


def test_cancelling_keeps_the_best_pack_and_callbacks_stay_on_the_calling_thread(capfd):
    """The search is cancelled once it has improved on its first mismatch by a tenth."""
    seen, threads, handler = [], set(), signal.getsignal(signal.SIGINT)

    def progress(event):
        threads.add(threading.get_ident())
        if event.best_mismatch is not None:
            seen.append(event.best_mismatch)

    def cancel():
        threads.add(threading.get_ident())
        return len(seen) > 1 and seen[-1] < seen[0] * 0.9

    def work():
        return threading.get_ident(), solve(
            LARGE, time_limit_s=120, progress=progress, cancel=cancel
        )

    with ThreadPoolExecutor(1) as pool:
        thread, result = pool.submit(work).result()
    assert (result.status, result.cancelled, threads) == ("feasible", True, {thread})
    assert 0 < result.lower_bound < result.mismatch == seen[-1] < seen[0]
    assert signal.getsignal(signal.SIGINT) is handler
    assert tuple(capfd.readouterr()) == ("", "")


@pytest.mark.parametrize("method", ["auto", "paper"])
@pytest.mark.parametrize("goal", ["match", "energy"])
def test_a_solve_with_no_time_claims_no_proof(goal, method):
    result = solve(replace(PAIRS, goal=goal), time_limit_s=1e-6, method=method)
    assert result.status == ("feasible" if result.packs else "unknown")
    assert result.packs or method == "paper"


def test_a_smaller_topology_that_was_not_refuted_is_said_to_be_open(monkeypatch):
    find = DefaultSearch.find

    def undecided_for_one(self, instance, run, *, thorough):
        return Outcome() if instance.parallel == 1 else find(self, instance, run, thorough=thorough)

    monkeypatch.setattr(DefaultSearch, "find", undecided_for_one)
    result = solve(Problem(SIX, lfp(energy_wh=10, inverter_min_v=5, inverter_max_v=8)))
    assert (result.status, result.proved_smallest) == ("feasible", False)
    assert [(str(a.topology), a.outcome) for a in result.attempts] == [
        ("2S1P", "undecided"),
        ("2S2P", "chosen"),
    ]


def test_an_error_in_a_callback_stops_the_workers_and_reaches_the_caller():
    def cancel():
        if any(
            "ThreadPoolExecutor" in thread.name for thread in set(threading.enumerate()) - before
        ):
            raise KeyboardInterrupt

    before = set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt):
        solve(PAIRS, time_limit_s=600, method="paper", cancel=cancel)
    assert set(threading.enumerate()) <= before


def test_goal_energy_balances_a_large_pack_near_its_bound():
    result = solve(replace(LARGE, goal="energy", limits=lfp()), time_limit_s=1)
    check = result.packs[0].check
    assert 0.998 * result.energy_bound_wh <= check.worst_energy_wh <= result.energy_bound_wh
    assert check.imbalance_pct < 0.4


@pytest.mark.parametrize("options", [{"time_limit_s": 0}, {"method": "fast"}])
def test_bad_options_are_refused(options):
    with pytest.raises(ProblemError):
        solve(PAIRS, **options)


def test_the_papers_model_refuses_a_lot_that_it_could_not_build():
    problem = Problem(measured_cells(4000), lfp(), Topology(16, 2))
    with pytest.raises(ProblemError, match="64,000 Booleans"):
        solve(problem, method="paper")


def test_the_baselines_sort_and_balance_without_regard_to_limits():
    problem = Problem(SIX, lfp(dcir_tolerance_pct=11), Topology(2, 2))
    packs = {baseline.name: baseline.pack for baseline in compare(problem, problem.topology)}
    assert {name: pack.groups for name, pack in packs.items()} == {
        "capacity sort": ((5, 4), (3, 2)),
        "DCIR sort": ((0, 1), (2, 3)),
        "self-discharge sort": ((0, 4), (1, 2)),
        "capacity balancing": ((5, 2), (4, 3)),
    }
    assert [pack.check.met for pack in packs.values()] == [True, True, False, False]
    assert compare(problem, Topology(7, 1)) == ()
