"""DCIR from two currents."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from slb_station import measure
from slb_station.drivers import Accuracy
from slb_station.lot.reading import Outcome, Quantity
from slb_station.lot.samples import Samples

KP184 = measure.accuracy_of("kp184")


def step(ohms=0.0005, low_a=5.0, high_a=25.0, period_s=0.5, began_s=30.01, polarised=0.0):
    time_s = np.arange(0, 42, period_s)
    since_s = np.maximum(time_s - began_s, 0)
    amps = np.where(time_s > began_s, -high_a, -low_a)
    slow_v = (high_a - low_a) * polarised * np.expm1(-since_s / 8)
    return Samples(time_s, 3.3 + amps * ohms + slow_v, amps)


def terms(reading):
    return {term.name: term.size for term in reading.band_terms}


def dcir(samples, accuracy=KP184, **options):
    return measure.dcir(samples, accuracy, **{"stepped_s": 30.0, "duration_s": 10, **options})


def test_on_one_meter_the_offset_cancels_and_rounding_remains():
    """0.5 mΩ and 20 A make 10 mV, so that 1 mV of rounding is 10 %."""
    reading = dcir(step(), soc_pct=50)
    assert reading.value == pytest.approx(0.5)
    assert terms(reading)["voltage resolution"] == pytest.approx(0.05, rel=2e-3)
    assert reading.band < 0.056
    assert reading.conditions == {
        **{"current_a": 25, "low_current_a": 5, "duration_s": 10},
        **{"low_duration_s": pytest.approx(30.25, abs=0.1), "soc_pct": 50},
    }


def test_across_two_ranges_nothing_cancels():
    ranges = [{"up_to": 3.2, "offset": 0.001}, {"offset": 0.002}]
    accuracy = Accuracy(voltage_v=ranges, current_a={"offset": 0.01})
    assert terms(dcir(step(ohms=0.01), accuracy))["voltage"] == pytest.approx(3 / 20)


def test_a_voltage_sampled_before_its_current_changed_is_not_used():
    samples = step(ohms=0.01)
    samples.voltage_v[61] = samples.voltage_v[60]
    assert dcir(samples, duration_s=1.2).value == pytest.approx(10)


def test_samples_taken_before_the_load_settled_are_not_used():
    samples = step(ohms=0.01)
    samples.voltage_v[61:64] += 0.1
    assert dcir(samples, duration_s=1.7, settle_s=2).value == pytest.approx(10)


def test_a_jumping_contact_widens_the_band():
    samples = step(ohms=0.01, polarised=0.005)
    samples.voltage_v[78] -= 0.02
    assert terms(dcir(samples))["noise"] > 0.8


@pytest.mark.parametrize(
    "samples",
    [
        step(high_a=5.0),  # the command was lost
        step(high_a=0.0),  # the load went off
        step(ohms=0.00005),  # one count of the voltmeter
        step()[:66],  # the step ended early
        step(ohms=0.1),  # the voltage collapsed
        step()[:61],
        step()[:2],
    ],
)
def test_a_step_that_went_wrong_is_void(samples):
    assert dcir(samples).outcome is Outcome.VOID


def test_the_step_is_found_without_its_time():
    assert measure.dcir(step(), KP184).value == pytest.approx(0.5)


def test_a_probe_on_the_cell_sets_the_temperature_term():
    samples = step()
    samples = replace(samples, temperature_c=np.full(len(samples), 22.0))
    reading = dcir(samples, temperature=measure.Temperature(23, 5))
    assert reading.conditions["temperature_c"] == 23
    assert terms(reading)["temperature"] == pytest.approx(0.03 * 0.55, rel=0.05)
    assert "temperature" not in terms(dcir(step()))


def test_the_forecast_is_the_band_of_a_step_but_for_timing():
    forecast = measure.forecast(Quantity.DCIR, 0.5, KP184, current_a=25, low_current_a=5)
    reading = dcir(step())
    assert forecast.band == pytest.approx(reading.band - terms(reading)["timing"])
    assert measure.forecast(Quantity.DCIR, 0.5, KP184).band is None


def test_a_band_of_4_76_percent_uses_up_a_tolerance_of_10():
    assert measure.least_tolerance_pct(21, 1) == pytest.approx(10)


share = st.floats(-1, 1)


@given(st.floats(0.001, 0.02), st.floats(0, 2), st.floats(0.2, 2), st.tuples(*[share] * 4))
def test_the_band_holds_for_any_error_in_the_spec_and_any_delay(ohms, delay_s, period_s, errors):
    accuracy = measure.accuracy_of("ebc-a20")
    true = step(ohms, 2.0, 10.0, period_s, 30.0 + delay_s, polarised=ohms / 2)
    volts = true.voltage_v * (1 + 0.005 * errors[0]) + 0.003 * errors[1]
    amps = true.current_a * (1 + 0.005 * errors[2]) + 0.01 * errors[3]
    reading = dcir(Samples(true.time_s, volts.round(3), amps.round(2)), accuracy)
    assert abs(reading.value - 1000 * ohms * (1 - np.expm1(-10 / 8) / 2)) <= reading.band
