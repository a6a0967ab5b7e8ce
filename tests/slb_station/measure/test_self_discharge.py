"""Self-discharge from two dated voltages."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from slb_station import measure
from slb_station.chemistry import CHEMISTRIES
from slb_station.errors import InputError
from slb_station.lot.reading import Outcome, Quantity, Reading
from slb_station.measure.ocv import branches

LFP, NMC = CHEMISTRIES["lfp"], CHEMISTRIES["nmc"]
DAY_0 = datetime(2025, 3, 1, tzinfo=UTC)


def voltage(volts, day, meter="hp-34401a", **options):
    reading = measure.resting_voltage(volts, meter and measure.accuracy_of(meter), **options)
    return replace(reading, time=DAY_0 + timedelta(days=day), instrument=meter or "")


def loss(first_v, second_v, days, chemistry, meter="hp-34401a"):
    first, second = voltage(first_v, 0, meter), voltage(second_v, days, meter)
    return measure.self_discharge(first, second, chemistry)


def test_a_fall_is_read_off_the_curve():
    """NMC falls 11.26 mV per % between 80 and 85 %."""
    reading = loss(4.0, 4.0 - 0.01126, 15, NMC)
    assert (reading.outcome, reading.value) == (Outcome.VALID, pytest.approx(2.0))
    assert reading.band == pytest.approx(sum(term.size for term in reading.band_terms))
    assert reading.band < 0.01


def test_two_voltages_from_a_spreadsheet_are_good_to_their_last_digit():
    reading = loss(3.991, 3.969, 30, NMC, meter=None)
    assert reading.value == pytest.approx(22 / 11.26)
    assert 1 / 11.26 <= reading.band < 0.15
    assert reading.unverified
    assert "assumed" in reading.note
    assert loss(3.99, 3.98, 30, NMC, meter=None).outcome is Outcome.UPPER_BOUND


@pytest.mark.parametrize(
    ("first_v", "second_v", "days", "chemistry", "advice"),
    [
        (4.0, 3.998, 1, NMC, "too short a wait"),
        (4.0, 3.995, 0.05, NMC, "too short a wait"),
        (4.0, 4.0, 14, NMC, "too small to resolve"),
        (4.0, 4.003, 14, NMC, "too small to resolve"),
        (3.2990, 3.2985, 30, LFP, "too flat"),
        (4.2, 4.16, 7, NMC, "relaxes"),
        (3.60, 3.36, 7, LFP, "relaxes"),
    ],
)
def test_a_poor_measurement_is_an_upper_bound_with_advice(
    first_v, second_v, days, chemistry, advice
):
    reading = loss(first_v, second_v, days, chemistry)
    assert reading.outcome is Outcome.UPPER_BOUND
    assert reading.value > 0
    assert advice in reading.note


@pytest.mark.parametrize("meter", ["hp-34401a", "ebc-a20", None])
@pytest.mark.parametrize(
    ("first_v", "second_v", "days", "chemistry"),
    [(3.30, 3.20, 14, LFP), (3.55, 3.25, 14, LFP), (4.2, 3.9, 14, NMC), (3.7, 0.4, 1, NMC)],
)
def test_a_plainly_leaking_cell_is_valid_and_over_the_limit_anywhere_on_the_curve(
    first_v, second_v, days, chemistry, meter
):
    reading = loss(first_v, second_v, days, chemistry, meter)
    assert reading.outcome is Outcome.VALID
    assert reading.value - reading.band > 10


def test_a_cell_charged_between_the_visits_and_swapped_dates_are_void():
    assert loss(3.7, 4.1, 14, NMC).outcome is Outcome.VOID
    assert loss(4.0, 3.99, -14, NMC).outcome is Outcome.VOID
    with pytest.raises(InputError, match="each with its date"):
        measure.self_discharge(Reading(Quantity.VOLTAGE, 4.0), voltage(3.9, 9), NMC)


def test_between_two_meters_the_offset_does_not_cancel():
    first, second = voltage(4.0, 0, "ebc-a40l"), voltage(3.98, 30, "ebc-a40l")
    assert measure.self_discharge(first, second, NMC).outcome is Outcome.VALID
    elsewhere = replace(second, channel="2")
    assert measure.self_discharge(first, elsewhere, NMC).outcome is Outcome.UPPER_BOUND


def test_temperatures_add_a_term():
    first = voltage(4.0, 0, temperature=measure.Temperature(20, 1))
    second = voltage(3.98, 30, temperature=measure.Temperature(23, 1))
    sizes = {t.name: t.size for t in measure.self_discharge(first, second, NMC).band_terms}
    assert sizes["temperature"] == pytest.approx(5 * 0.2 / 11.26)


def test_a_stand_in_curve_is_named():
    reading = loss(4.0, 3.98, 30, CHEMISTRIES["lco"])
    assert reading.unverified
    assert "NMC curve stands in" in reading.note


def test_a_coarser_meter_waits_longer_and_the_plateau_gets_advice():
    fine, coarse = (
        measure.second_visit(voltage(3.66, 0, meter), NMC) for meter in ("hp-34401a", "kp184")
    )
    assert (fine.due - DAY_0, fine.advice) == (timedelta(days=7), "")
    assert coarse.due - DAY_0 == timedelta(days=11)  # 3 mV at 2 %/month and 4.16 mV per %
    assert "too flat" in measure.second_visit(voltage(3.3, 0), LFP).advice


@settings(max_examples=500)
@given(
    st.sampled_from([(NMC, 0), *((LFP, branch) for branch in range(5))]),
    st.floats(8, 100),
    st.floats(0, 6),
    st.floats(0.5, 40),
    st.floats(-1, 1),
    st.floats(-1, 1),
)
def test_band_and_upper_bound_hold_on_every_branch(cell, soc_pct, rate, days, gain, offset):
    chemistry, branch = cell
    curve = branches(chemistry.ocv)[branch]
    first_v, second_v = (
        round(curve.voltage(soc) * (1 + 0.0005 * gain) + 0.005 * offset, 3)
        for soc in (soc_pct, soc_pct - rate * days / 30)
    )
    reading = loss(first_v, second_v, days, chemistry, "kp184")
    if reading.outcome is Outcome.UPPER_BOUND:
        assert rate <= reading.value + 1e-9
    else:
        assert abs(reading.value - rate) <= reading.band + 1e-9


def test_a_bound_that_is_already_low_asks_for_no_further_visit():
    reading = loss(4.0, 4.0, 30, NMC)
    assert (reading.outcome, reading.value < 2) == (Outcome.UPPER_BOUND, True)
    assert "again" not in reading.note
    assert "did not resolve the fall. Read" in loss(3.99, 3.99, 4, NMC, meter=None).note
