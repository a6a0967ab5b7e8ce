"""Capacity from a bench's samples, on discharges whose answer can be worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest

from slb_station import measure
from slb_station.chemistry import CHEMISTRIES
from slb_station.drivers import Accuracy
from slb_station.lot.reading import Outcome, Quantity
from slb_station.lot.samples import Samples

NMC = CHEMISTRIES["nmc"]
KP184 = measure.accuracy_of("kp184")
A40L = measure.accuracy_of("ebc-a40l")


def discharge(capacity_ah=2.5, amps=1.0, period_s=2.0, counter=False, stop_at=1.0):
    """A sample at rest, a fall along the NMC curve that meets 2.8 V at the capacity, and a rest."""
    end_s = capacity_ah / amps * 3600
    loaded_s = np.arange(0.01, end_s * stop_at, period_s)
    empty_pct = measure.soc_at(2.8, NMC)
    soc = 100 - (100 - empty_pct) * loaded_s / end_s
    volts = np.interp(soc, *zip(*NMC.ocv, strict=True))
    time_s = np.concatenate(([0], loaded_s, [loaded_s[-1] + period_s]))
    return Samples(
        time_s,
        np.concatenate(([4.1906], volts, [volts[-1] + 0.1])),
        np.concatenate(([0], np.full(loaded_s.size, -amps), [0])),
        np.minimum(time_s, end_s * stop_at) * amps / 3600 if counter else None,
    )


def terms(reading):
    return {term.name: term.size for term in reading.band_terms}


def test_gain_and_offset_add_up_as_by_hand():
    """0.05 % of 2.5 Ah, and 5 mA for 2.5 h, make 13.8 mAh."""
    reading = measure.capacity(discharge(), KP184, NMC, charged=True)
    sizes = terms(reading)
    assert reading.value == pytest.approx(2.5, abs=3e-4)
    assert sizes["current gain"] + sizes["current offset"] == pytest.approx(0.01375, rel=2e-3)
    assert reading.band == pytest.approx(sum(sizes.values()))
    assert reading.conditions == {"current_a": 1.0, "cutoff_v": 2.8}
    assert not reading.unverified


def test_a_counter_makes_sparse_samples_as_good_as_dense_ones():
    sparse = measure.capacity(discharge(period_s=200, counter=True), A40L, NMC, charged=True)
    summed = measure.capacity(discharge(period_s=200), A40L, NMC, charged=True)
    assert sparse.value == pytest.approx(2.5)
    assert terms(sparse)["timing"] < 0.001 < terms(summed)["timing"]
    assert abs(summed.value - 2.5) <= terms(summed)["timing"]
    assert sparse.unverified


@pytest.mark.parametrize("factor", [47 / 139, 227.8 / 230])
def test_a_counter_that_was_decoded_wrongly_yields_to_the_integral(factor):
    samples = discharge(230, 40, 10, counter=True)
    wrong = replace(samples, counter_ah=samples.counter_ah * factor)
    reading = measure.capacity(wrong, A40L, NMC, charged=True)
    assert reading.value == pytest.approx(230, abs=0.06)
    assert "counter was not used" in reading.note


def test_a_counter_that_is_slightly_off_widens_the_band():
    samples = discharge(100, 40, 2, counter=True)
    off = replace(samples, counter_ah=samples.counter_ah * 1.004)
    reading = measure.capacity(off, A40L, NMC, charged=True)
    assert terms(reading)["counter against integral"] == pytest.approx(0.4, abs=0.1)


def test_a_host_that_lost_time_gives_no_low_capacity():
    samples = discharge(100, 40, 2, counter=True)
    little, much = (
        measure.capacity(replace(samples, time_s=samples.time_s * share), A40L, NMC, charged=True)
        for share in (0.98, 0.6)
    )
    assert abs(little.value - 100) <= little.band
    assert much.outcome is Outcome.VOID


def test_a_counter_left_over_from_the_step_before_is_not_counted():
    samples = discharge(counter=True)
    samples.counter_ah[0] = 1.7
    assert measure.capacity(samples, A40L, NMC, charged=True).value == pytest.approx(2.5)


@pytest.mark.parametrize("stop_at", [0.3, 0.9, 0.99])
def test_a_run_that_stopped_short_of_the_cut_off_is_void(stop_at):
    reading = measure.capacity(discharge(stop_at=stop_at), KP184, NMC, charged=True)
    assert (reading.outcome, reading.value) == (Outcome.VOID, None)
    assert "short of the 2.8 V cut-off" in reading.note


@pytest.mark.parametrize(("row", "volts"), [(-1, 0.0), (-2, 0.02), (-2, 2.7)])
def test_a_pulled_cell_or_an_opened_contact_is_void_and_not_a_weak_cell(row, volts):
    samples = discharge(stop_at=0.6)
    samples.voltage_v[row] = volts
    assert measure.capacity(samples, KP184, NMC, charged=True).outcome is Outcome.VOID


def test_a_last_voltage_taken_after_the_load_went_off_does_no_harm():
    samples = discharge(counter=True)
    samples.voltage_v[-2] = 2.95
    assert measure.capacity(samples, A40L, NMC, charged=True).value == pytest.approx(2.5)


def test_charge_drawn_below_the_cut_off_is_not_counted():
    reading = measure.capacity(discharge(stop_at=1.004), KP184, NMC, charged=True)
    assert reading.value == pytest.approx(2.5, abs=1e-4)


def test_a_cell_that_arrives_charged_has_its_shortfall_in_the_band_or_is_void():
    samples = discharge()
    samples.voltage_v[0] = 4.1584  # 98 %
    reading = measure.capacity(samples, KP184, NMC, charged=False)
    assert 0.02 * 2.5 < terms(reading)["full charge"] < 0.035 * 2.5
    samples.voltage_v[0] = 4.05
    assert "not seen to be full" in measure.capacity(samples, KP184, NMC, charged=False).note


def test_a_spec_that_omits_the_current_gives_no_band_rather_than_a_narrow_one():
    reading = measure.capacity(discharge(), Accuracy(voltage_v=KP184.voltage_v), NMC, charged=True)
    assert (reading.band, reading.band_terms) == (None, ())
    assert "current_a" in reading.note


@pytest.mark.parametrize("rows", [0, 1, 3])
def test_too_few_samples_are_void(rows):
    assert measure.capacity(discharge()[:rows], KP184, NMC, charged=True).outcome is Outcome.VOID


@pytest.mark.parametrize("accuracy", [KP184, A40L])
def test_the_forecast_is_the_band_that_a_run_then_gets(accuracy):
    run = measure.capacity(discharge(counter=accuracy is A40L), accuracy, NMC, charged=True)
    forecast = measure.forecast(Quantity.CAPACITY, 2.5, accuracy, NMC, current_a=1.0)
    assert forecast.band == pytest.approx(run.band, rel=0.03)
