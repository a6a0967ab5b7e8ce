import json
import random

import pytest

from slb_station import InputError, Requirements, load_plan, make_cell, plan_packs

# Neighbours match best. Worst-case group capacities: 19.9, 22.1 and 24.1 Ah.
CAPACITIES_AH = {"a": 10.0, "b": 10.1, "c": 11.1, "d": 11.2, "e": 12.1, "f": 12.2}
DCIR_MOHM = {"a": 5.0, "b": 5.0, "c": 7.0, "d": 7.0, "e": 6.0, "f": 6.0}
CELLS = [
    make_cell(
        name, capacity_ah=ah, capacity_band_ah=0.1, dcir_mohm=DCIR_MOHM[name], dcir_band_mohm=0.1
    )
    for name, ah in CAPACITIES_AH.items()
]


def planned(cells=CELLS, **settings):
    usual = {"chemistry": "lfp", "topology": "3S2P", "goal": "match"}
    return plan_packs(cells, Requirements(**{**usual, **settings}))


def test_groups_run_from_the_weakest_at_the_negative_end():
    assert planned().packs[0].groups == [["a", "b"], ["c", "d"], ["e", "f"]]


def test_groups_of_highest_resistance_can_go_to_the_ends():
    groups = planned(group_order="resistance").packs[0].groups
    assert groups == [["c", "d"], ["a", "b"], ["e", "f"]]


def test_an_energy_exactly_on_the_limit_is_met_and_a_hair_more_is_not():
    """9.6 V times 19.9 Ah is 191.04 Wh: 159.2 W for an hour, with 20 % in reserve."""
    job = {"power_w": 159.2, "backup_h": 1, "reserve_pct": 20}
    assert planned(**job).packs[0].limits[0].margin == 0
    assert planned(**{**job, "reserve_pct": 20.000001}).status == "infeasible"


def test_nominal_mode_admits_what_the_bands_forbid_and_says_so():
    assert planned(energy_wh=192).status == "infeasible"
    nominal = planned(energy_wh=192, nominal=True)
    assert nominal.status == "optimal"
    assert any("no limit is guaranteed" in warning for warning in nominal.warnings)


@pytest.mark.parametrize(
    "asked", [{"energy_wh": 200}, {"power_w": 170, "backup_h": 1, "reserve_pct": 15}]
)
def test_each_confirmed_remedy_gives_a_pack_when_typed_back(asked):
    remedies = [remedy for remedy in planned(**asked).remedies if remedy.confirmed]
    assert {remedy.setting for remedy in remedies} & set(asked)
    for remedy in remedies:
        assert planned(**{**asked, remedy.setting: remedy.value}).packs, remedy


def test_a_proved_plan_is_the_same_for_any_row_order_even_among_equal_cells():
    lot = [make_cell(f"C{n}", capacity_ah=2 + n % 3 / 10, dcir_mohm=50) for n in range(12)]
    plans = [planned(random.Random(seed).sample(lot, len(lot))) for seed in range(4)]
    assert {plan.status for plan in plans} == {"optimal"}
    assert len({(plan.id, repr(plan.packs), repr(plan.spares)) for plan in plans}) == 1


def test_an_ordinary_inverter_counts_only_the_charge_above_its_cut_off():
    """8.4 V is 2.8 V a cell: 1.74 % of the charge lies below it on the LFP curve."""
    plan = planned(topology=None, energy_wh=150, inverter_min_v=8.4, inverter_max_v=11)
    assert plan.topology == "3S2P"
    assert plan.packs[0].usable_share == pytest.approx(0.9826, abs=1e-4)
    assert any("cuts off at 8.4 V" in line for line in plan.assumptions)


def test_no_cells_is_an_answer_not_an_error():
    plan = planned([])
    assert (plan.status, plan.packs, plan.blocker.cause) == ("infeasible", [], "cell_count")


def test_warnings_are_heard_before_the_search_starts():
    heard = []
    lot = [make_cell(str(n), capacity_ah=2 + n / 10) for n in range(6)]
    plan = plan_packs(
        lot,
        Requirements(chemistry="nmc", topology="3S2P"),
        warn=heard.append,
        progress=heard.append,
    )
    assert heard[: len(plan.warnings)] == plan.warnings != []


def test_a_saved_plan_opens_unchanged_and_a_newer_one_is_refused(tmp_path):
    plan, path = planned(), tmp_path / "plan.json"
    path.write_text(plan.to_json(), encoding="utf-16")
    assert load_plan(tmp_path) == plan
    path.write_text(json.dumps({**json.loads(plan.to_json()), "version": 99}))
    with pytest.raises(InputError, match="newer"):
        load_plan(path)
