from dataclasses import replace

import pytest

from slb_station import Cell, InputError, Quantity, Reading, Requirements, make_cell
from slb_station.lot.reading import BandTerm, Outcome
from slb_station.planning.screening import screen


def cells(count=6, **figures):
    return [make_cell(str(n), capacity_ah=2 + n / 100, **figures) for n in range(1, count + 1)]


def screened(lot, **settings):
    return screen(lot, Requirements(**{"chemistry": "nmc", "topology": "2S2P", **settings}))


def reasons(screening):
    return {cell.id: cell.reason for cell in screening.rejected}


def adding(cell, *readings):
    return replace(cell, readings=(*cell.readings, *readings))


ODD = make_cell("odd", capacity_ah=2)
LEAK = Quantity.SELF_DISCHARGE


@pytest.mark.parametrize(
    ("cell", "settings", "reason"),
    [
        (Cell("odd"), {}, "no capacity reading"),
        (replace(ODD, set_aside="dent"), {}, "set aside: dent"),
        (replace(ODD, used_in="abc"), {}, "already used"),
        (adding(ODD, Reading(Quantity.DCIR, None, outcome=Outcome.FAILED)), {}, "failed its DCIR"),
        (adding(ODD, Reading(Quantity.VOLTAGE, 2.79)), {}, "2.79 V is under"),
        (adding(ODD, Reading(LEAK, 13, 2.9)), {"ignore": ["self_discharge"]}, "leaking"),
        (adding(ODD, Reading(LEAK, 6)), {"max_self_discharge_pct_month": 5}, "6 %/month is over"),
        (adding(ODD, Reading(Quantity.DCIR, 81)), {"max_dcir_mohm": "0.08 Ohm"}, "81 mΩ is over"),
        (make_cell("odd", capacity_ah=2, capacity_band_ah=20), {}, "check the band's unit"),
        (ODD, {"min_capacity_ah": "2001 mAh"}, "2 Ah is under"),
    ],
)
def test_a_faulty_cell_is_left_out_with_its_reason(cell, settings, reason):
    screening = screened([*cells(), cell], **settings)
    assert list(reasons(screening)) == ["odd"]
    assert reason in reasons(screening)["odd"]


def test_defaults_reject_only_plainly_faulty_cells():
    doubtful = make_cell(
        "weak",
        capacity_ah=0.1,
        dcir_mohm=900,
        self_discharge_pct_month=13,
        self_discharge_band_pct_month=3,
        voltage_v=2.8,
    )
    assert screened([*cells(), doubtful]).rejected == []


def test_a_quantity_that_most_have_is_matched_and_the_user_can_choose_the_other():
    lot = [*cells(dcir_mohm=50), ODD]
    assert reasons(screened(lot)) == {"odd": "no DCIR reading"}
    assert any("--ignore dcir" in warning for warning in screened(lot).warnings)
    ignored = screened(lot, ignore=["dcir"])
    assert ignored.rejected == []
    assert {cell.dcir_mohm for cell in ignored.cells} == {None}


def test_a_quantity_that_few_have_is_not_matched_unless_required():
    lot = [*cells(), adding(ODD, Reading(Quantity.DCIR, 50))]
    assert screened(lot).requirements.require == ()
    assert any("--require dcir" in warning for warning in screened(lot).warnings)
    assert [cell.id for cell in screened(lot, require=["dcir"]).cells] == ["odd"]


def test_an_upper_bound_counts_as_not_measured():
    lot = [adding(cell, Reading(LEAK, 40, outcome=Outcome.UPPER_BOUND)) for cell in cells()]
    screening = screened(lot)
    assert (screening.rejected, screening.requirements.require) == ([], ())


def test_ac_resistance_stands_in_with_a_warning_and_is_never_mixed_with_dcir():
    only_ac = screened([*cells(acir_mohm=20), adding(ODD, Reading(Quantity.DCIR, 50))])
    assert reasons(only_ac) == {"odd": "no AC resistance reading"}
    assert any("optimistic" in warning for warning in only_ac.warnings)
    assert screened(cells(acir_mohm=20, dcir_mohm=50)).requirements.require == ("dcir",)


def test_a_missing_band_gets_the_default_and_a_warning():
    screening = screened(cells(dcir_mohm=50))
    assert (screening.cells[0].capacity_band_ah, screening.cells[0].dcir_band_mohm) == (0.0402, 1.5)
    assert sum("default" in warning for warning in screening.warnings) == 2


def test_a_stated_band_wins_and_narrowing_is_warned_of():
    screening = screened(cells(capacity_band_ah=0.1), capacity_band="1%")
    assert screening.cells[0].capacity_band_ah == 0.0201
    assert any("narrower" in warning for warning in screening.warnings)


def dcir_lot(*conditions, **more):
    readings = (Reading(Quantity.DCIR, 50, 1, conditions=given, **more) for given in conditions)
    return [adding(cell, reading) for cell, reading in zip(cells(), readings, strict=False)]


@pytest.mark.parametrize(
    ("key", "usual", "near", "far"),
    [("temperature_c", 20, 22, 28), ("soc_pct", 50, 55, 100), ("duration_s", 10, 11, 1)],
)
def test_unlike_conditions_are_warned_of(key, usual, near, far):
    for other, warned in ((near, False), (far, True)):
        warnings = screened(dcir_lot({key: usual}, {key: other})).warnings
        assert any("unlike" in warning for warning in warnings) is warned


def test_unverified_bands_are_named():
    warnings = screened(dcir_lot({}, {}, unverified=True, instrument="EBC-A20")).warnings
    assert any("unverified" in warning and "EBC-A20" in warning for warning in warnings)


def test_equal_temperatures_are_assumed_unless_the_bands_cover_them():
    covered = Reading(Quantity.CAPACITY, 2, 0.1, band_terms=(BandTerm("temperature", 0.1),))
    for lot, assumed in ((cells(), True), ([Cell("1", (covered,))], False)):
        assert any("Equal temperatures" in line for line in screened(lot).assumptions) is assumed


def test_an_outlier_that_mutes_a_term_is_named():
    warnings = screened([*cells(20), make_cell("typo", capacity_ah=21)]).warnings
    assert any("typo" in warning and "mutes" in warning for warning in warnings)


def test_the_chemistry_comes_from_the_cells_only_if_they_agree():
    lot = [replace(cell, chemistry="LiFePO4") for cell in cells()]
    assert screened(lot, chemistry=None).chemistry.name == "lfp"
    assert any("marked LiFePO4" in warning for warning in screened(lot).warnings)
    with pytest.raises(InputError, match="marked lfp, nmc"):
        screened([*lot, replace(ODD, chemistry="NMC")], chemistry=None)


def test_cells_that_share_an_id_are_both_left_out():
    assert set(reasons(screened([*cells(), ODD, replace(ODD, id="ODD")]))) == {"odd", "ODD"}


def test_the_goal_and_tolerance_default_by_what_is_asked():
    bare, sized = screened(cells()).requirements, screened(cells(), energy_wh=20).requirements
    assert (bare.goal, bare.dcir_tolerance_pct) == ("energy", "off")
    assert (sized.goal, sized.dcir_tolerance_pct) == ("match", 10)


def test_a_reading_taken_colder_than_the_rest_gets_a_wider_band():
    lot = dcir_lot(*({"temperature_c": celsius} for celsius in (22, 22, 17)))
    usual, _, cold = (cell.dcir_band_mohm for cell in screened(lot).cells)
    assert usual == 1
    assert cold > 1 + 50 * 0.03 * 5


def test_a_screening_limit_that_could_not_be_applied_is_named():
    warnings = screened(
        cells(dcir_mohm=50), max_dcir_mohm=60, max_self_discharge_pct_month=5
    ).warnings
    assert [w.split()[0] for w in warnings if "not applied" in w] == ["--max-self-discharge"]


def test_a_plan_beside_one_that_is_being_built_is_warned():
    for lot, warned in (([*cells(), replace(ODD, used_in="abc")], True), (cells(), False)):
        assert any("plan abc" in warning for warning in screened(lot).warnings) is warned
