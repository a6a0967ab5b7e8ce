"""The checker, on figures worked out by hand."""

import subprocess
import sys
from dataclasses import replace

import pytest
from small_lots import SIX, lfp

from slb_station.solver import Cells, Limits, Problem, ProblemError, Topology, Weights, check_pack

PAIRS = [[0, 1], [2, 3]]
CURVE = [(0, 2.5), (10, 3.0), (90, 3.4), (100, 3.65)]


def check(groups=PAIRS, cells=SIX, weights=None, **limits):
    return check_pack(
        Problem(cells, lfp(**limits), Topology(2, 2), weights=weights or Weights()), groups
    )


def limits_of(result):
    return {limit.name: (limit.worst, limit.required, limit.met) for limit in result.limits}


def test_every_figure_of_a_small_pack():
    """The groups hold 19 and 23 Ah, and 44/4 = 11 mΩ drop 0.11 V at 60 W / 6 V = 10 A."""
    result = check(
        energy_wh=120,
        power_w=60,
        inverter_min_v=5,
        inverter_max_v=8,
        max_current_a=10,
        max_cell_current_a=4,
        dcir_tolerance_pct=11,
    )
    assert limits_of(result) == {
        "energy": (121.6, 120, True),
        "loaded_voltage": (6.29, 6, True),
        "dcir_tolerance": (pytest.approx(100 / 9.5), 11, True),
        "inverter_max": (7.3, 8, True),
        "inverter_min": (5, 5, True),
        "max_current": (9.375, 10, True),
        "max_cell_current": (5, 4, False),
    }
    assert [(limit.name, limit.margin) for limit in result.broken] == [("max_cell_current", -1)]
    assert result.terms == {"dcir": 0, "capacity": 0.2, "self_discharge": 0.25}
    assert (result.mismatch, result.nominal_energy_wh, result.cutoff_current_a) == (0.45, 134.4, 12)


def test_the_sag_is_at_rated_power_unless_the_maximum_current_is_chosen():
    job = {"power_w": 30, "inverter_min_v": 5, "max_current_a": 10}
    assert check(**job).current_a == 6
    assert check(**job, sag_at_max_current=True).current_a == 10


def test_weights_scale_their_terms():
    result = check(weights=Weights(dcir=1, capacity=2, self_discharge=0, string_dcir=3))
    assert result.terms == {"dcir": 0, "capacity": 0.4, "string_dcir": 0.3}


def test_a_quantity_that_is_missing_or_constant_is_left_out_with_its_limits():
    cells = Cells([2] * 4, [0] * 4)
    result = check(cells=cells, dcir_tolerance_pct=1, power_w=10, inverter_min_v=5)
    assert result.terms_left_out == {
        "dcir": "not measured",
        "capacity": "the same in every cell",
        "self_discharge": "not measured",
    }
    assert (result.mismatch, list(limits_of(result))) == (0, ["inverter_min"])


def test_a_lone_cell_has_no_tolerance():
    assert check([[0], [5]], dcir_tolerance_pct=0).met


def test_a_band_that_reaches_zero_breaks_any_tolerance():
    result = check(cells=replace(SIX, dcir_band_mohm=[10] * 6), dcir_tolerance_pct=1e6)
    assert limits_of(result) == {"dcir_tolerance": (None, 1e6, False)}


def test_only_the_charge_above_the_inverters_cut_off_counts():
    """3.1 V a cell is 30 % on the curve. Without a curve, the window's bottom is hard."""
    result = check(inverter_min_v=6.2, ocv_curve=CURVE)
    assert (result.usable_share, result.worst_energy_wh, result.met) == (0.7, 85.12, True)
    assert not check(inverter_min_v=6.2).met


def test_a_ragged_pack_is_judged_as_it_is():
    result = check([[0, 1], [4]], energy_wh=100)
    assert (result.worst_energy_wh, result.resistance_mohm, result.met) == (83.2, 25.75, False)


@pytest.mark.parametrize("groups", [[], [[0], []], [[0, 1], [1, 2]], [[0], [6]], [[-1]], [["a"]]])
def test_what_is_not_a_pack_is_refused(groups):
    with pytest.raises(ProblemError):
        check(groups)


@pytest.mark.parametrize(
    "make",
    [
        lambda: Cells([1, 2], [0]),
        lambda: Cells([0], [0]),
        lambda: Cells([float("nan")], [0]),
        lambda: Cells([1], [-0.1]),
        lambda: Cells([1], [0], [5]),
        lambda: Cells(["two"], [0]),
        lambda: Limits(3.2, 2.5, 3.65),
        lambda: lfp(energy_wh=float("inf")),
        lambda: lfp(inverter_min_v=60, inverter_max_v=40),
        lambda: lfp(max_cell_current_a=2),
        lambda: lfp(sag_at_max_current=True),
        lambda: lfp(ocv_curve=[(0, 3.3), (100, 3.0)]),
        lambda: Weights(dcir=-1),
        lambda: Topology(0, 1),
        lambda: Topology(2.5, 1),
        lambda: Problem(SIX, lfp(energy_wh=10)),
        lambda: Problem(SIX, lfp(), Topology(1, 1), goal="best"),
        lambda: Problem(SIX, lfp(), Topology(1, 1), packs=0),
    ],
)
def test_bad_data_is_refused_when_it_is_constructed(make):
    with pytest.raises(ProblemError):
        make()


def test_checking_loads_no_solver_and_a_small_proof_loads_no_compiler():
    script = """
import sys
from slb_station.solver import *
cells = Cells([1, 2, 4, 7, 11], [0] * 5, [3, 1, 4, 1, 5], [0] * 5, [2, 7, 1, 8, 2])
problem = Problem(cells, Limits(2.5, 3.2, 3.65), Topology(2, 2))
assert check_pack(problem, [[0, 1], [2, 3]]).met
assert not {"ortools", "numba"} & set(sys.modules)
assert solve(problem, time_limit_s=120).status == "optimal"
assert not {"pandas", "numba"} & set(sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
