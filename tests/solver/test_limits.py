"""Cells exactly on a limit, and the rules that choose a topology."""

import math
from dataclasses import replace

import pytest
from small_lots import SIX, lfp

from slb_station.solver import Cells, Limits, Problem, Topology, solve

FOUR = Cells([1.1, 1.3, 1.2, 1.2], [0.1] * 4, [1.0, 1.1, 1.0, 1.1], [0] * 4)
LFP_CURVE = [(0, 2.5), (10, 3.0), (90, 3.4), (100, 3.65)]


def plan(cells, limits, topology=None, **options):
    method = options.pop("method", "auto")
    return solve(Problem(cells, limits, topology, **options), time_limit_s=120, method=method)


def alike(count, capacity_ah=100):
    return Cells([capacity_ah] * count, [0] * count, [0.5] * count, [0] * count, [2] * count)


@pytest.mark.parametrize("method", ["auto", "paper"])
@pytest.mark.parametrize(
    ("limits", "name", "tighter"),
    [
        # Both groups hold 2.2 Ah at 6.4 V; the weakest must pair with the strongest, at 1.1/1.0.
        ({"energy_wh": 14.08}, "energy_wh", math.inf),
        ({"energy_wh": 14.08, "dcir_tolerance_pct": 10}, "energy_wh", math.inf),
        # 4.2/4 mΩ at 1000 A leaves 5.35 V.
        (
            {"max_current_a": 1000, "inverter_min_v": 5.35, "ocv_curve": LFP_CURVE},
            "max_current_a",
            math.inf,
        ),
    ],
)
def test_a_pack_exactly_on_a_limit_is_admitted_and_one_bit_past_is_not(
    limits, name, tighter, method
):
    on = lfp(**limits)
    past = replace(on, **{name: math.nextafter(limits[name], tighter)})
    assert plan(FOUR, on, Topology(2, 2), method=method).status == "optimal"
    assert plan(FOUR, past, Topology(2, 2), method=method).status == "infeasible"


@pytest.mark.parametrize("method", ["auto", "paper"])
def test_the_tolerance_is_exact_where_floats_are_not(method):
    """3.3 is exactly 10 % over 3, though 1.1 * 3 is 3.3000000000000003 in floats."""
    for high, status in ((3.3, "optimal"), (1.1 * 3, "infeasible")):
        cells = Cells([1, 1], [0, 0], [3, high], [0, 0])
        assert (
            plan(cells, lfp(dcir_tolerance_pct=10), Topology(1, 2), method=method).status == status
        )


@pytest.mark.parametrize("method", ["auto", "paper"])
@pytest.mark.parametrize("goal", ["match", "energy"])
@pytest.mark.parametrize("limit", ["energy", "sag"])
def test_a_miss_in_the_seventeenth_digit_is_still_a_miss(limit, goal, method):
    """Cells 0 and 1 match best, but miss the limit by far less than the searches' integers see."""
    over = 0.1 + 0.2
    if limit == "energy":
        cells = Cells([1.3, 1.3, 1.3], [0.3, over, 0.3], [1, 1, 2], [0] * 3)
        limits = lfp(energy_wh=6.4)
    else:
        cells = Cells([1, 1, 1], [0] * 3, [1.1, 1.1, 1], [0.3, over, 0.4])
        limits = lfp(max_current_a=1000, inverter_min_v=2.5)
    result = plan(cells, limits, Topology(1, 2), goal=goal, method=method)
    assert sorted(result.packs[0].groups[0]) == [0, 2]
    assert result.status == "optimal"


def test_the_window_is_compared_in_decimals():
    """58.8 / 4.2 is 14, though it is 13.999... in floats."""
    limits = Limits(2.8, 3.7, 4.2, inverter_min_v=39.2, inverter_max_v=58.8)
    assert plan(alike(14), limits).topology == Topology(14, 1)


def test_an_ordinary_inverter_counts_only_the_charge_above_its_cut_off():
    """No count suits 46.4–60 V. 16S is cut off at 2.9 V a cell, which leaves 92 % of 5120 Wh."""
    limits = lfp(energy_wh=4710, inverter_min_v=46.4, inverter_max_v=60, ocv_curve=LFP_CURVE)
    result = plan(alike(40), limits)
    assert (result.topology, result.packs[0].check.usable_share) == (Topology(16, 1), 0.92)
    assert plan(alike(40), replace(limits, energy_wh=4711)).topology.parallel == 2
    assert plan(alike(40), replace(limits, ocv_curve=None)).blocker.cause == "inverter_window"


def test_the_cell_current_is_a_lower_limit_on_the_cells_in_parallel():
    """200 W at the 40 V floor is 5 A, which takes three cells of 2 A."""
    limits = lfp(power_w=200, inverter_min_v=40, inverter_max_v=60, max_cell_current_a=2)
    result = plan(alike(64), limits)
    assert [(str(a.topology), a.cause) for a in result.attempts] == [
        ("16S2P", "max_cell_current"),
        ("16S3P", None),
    ]


@pytest.mark.parametrize(
    ("limits", "cause"),
    [
        ({"inverter_max_v": 7.2}, "inverter_max"),
        ({"inverter_min_v": 5.1}, "inverter_min"),
        ({"power_w": 65, "max_current_a": 10}, "max_current"),
        ({"power_w": 63.9, "max_current_a": 10}, "loaded_voltage"),
        ({"max_current_a": 10, "max_cell_current_a": 4}, "max_cell_current"),
        ({"energy_wh": 161}, "energy"),
        ({"dcir_tolerance_pct": 6}, "dcir_tolerance"),
        ({"dcir_tolerance_pct": 5}, "dcir_band"),
    ],
)
def test_a_given_topology_keeps_every_limit_that_is_given(limits, cause):
    cells = replace(
        SIX, dcir_mohm=[10, 12, 14, 16, 18, 20], dcir_band_mohm=[0.25, 0.3, 0.35, 0.4, 0.45, 0.5]
    )
    result = plan(cells, lfp(**limits), Topology(2, 2))
    assert (result.status, result.blocker.cause) == ("infeasible", cause)


@pytest.mark.parametrize("goal", ["match", "energy"])
@pytest.mark.parametrize("shape", [(1, 1), (1, 60), (60, 1), (4, 15), (3, 7)])
@pytest.mark.parametrize("capacity_ah", [0.04, 300])
def test_identical_cells_are_a_perfect_match(goal, shape, capacity_ah):
    """Covers one cell, one group, one in parallel and no spares, from coin cells to 300 Ah."""
    result = plan(alike(60, capacity_ah), lfp(dcir_tolerance_pct=0), Topology(*shape), goal=goal)
    assert (result.status, result.mismatch) == ("optimal", 0)
    assert result.energy_bound_wh == pytest.approx(3.2 * shape[0] * shape[1] * capacity_ah)


@pytest.mark.parametrize("topology", [None, Topology(16, 1)])
@pytest.mark.parametrize("goal", ["match", "energy"])
@pytest.mark.parametrize("count", [0, 1])
def test_a_lot_of_one_cell_or_none_is_too_small(topology, goal, count):
    result = plan(alike(count), lfp(inverter_min_v=40, inverter_max_v=60), topology, goal=goal)
    assert (result.status, result.blocker.cause) == ("infeasible", "cell_count")
    assert [(r.setting, r.value) for r in result.remedies if not r.confirmed] == [
        ("cells", 16 - count)
    ]
