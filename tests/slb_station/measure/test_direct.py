"""Bands of single values."""

from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from slb_station import measure
from slb_station.drivers import Accuracy
from slb_station.errors import InputError
from slb_station.lot.reading import Outcome, Quantity

HIOKI = measure.accuracy_of("hioki-bt356x")


def test_a_band_from_plain_numbers_or_from_an_instruments_name():
    by_hand = 3.3 * 0.0005 + 0.005 + 0.0005
    plain = measure.band(3.3, gain_pct=0.05, offset=0.005, resolution=0.001)
    assert plain == measure.band(3.3, instrument="KP184") == pytest.approx(by_hand, rel=1e-3)
    ac = measure.band(27.6, instrument="hioki-bt356x", quantity="acir_mohm")
    assert ac == pytest.approx(measure.ac_resistance(27.6, HIOKI).band)
    assert 0.005 < ac / 27.6 < 0.008


@pytest.mark.parametrize(
    ("value", "options", "cause"),
    [
        (3.3, {}, "either an instrument"),
        (3.3, {"instrument": "kp184", "offset": 1}, "either an instrument"),
        (3.3, {"offset": -1}, "zero or more"),
        (float("nan"), {"offset": 1}, "finite"),
        (3.3, {"instrument": "nobody"}, "Choose from"),
        (3.3, {"instrument": "kp184", "quantity": "acir_mohm"}, "voltage_v, current_a"),
        (500, {"instrument": "kp184"}, "past the highest"),
    ],
)
def test_a_band_that_cannot_be_given_says_why(value, options, cause):
    with pytest.raises(InputError, match=cause):
        measure.band(value, **options)


@given(st.floats(0.01, 1000), st.floats(0.001, 20), st.floats(0, 1), st.sampled_from([-1, 1]))
def test_the_band_holds_when_the_percentage_is_of_the_true_value(true, gain_pct, offset, sign):
    read = round(true * (1 + sign * gain_pct / 100) + sign * offset, 2)
    band = measure.band(read, gain_pct=gain_pct, offset=offset, resolution=0.01)
    assert abs(read - true) <= band * (1 + 1e-9)


def test_a_testers_own_result_gets_its_stated_limit():
    accuracy = Accuracy(capacity_ah={"gain_pct": 0.5}, verified=True)
    reading = measure.finished_result(Quantity.CAPACITY, 100, accuracy)
    assert reading.band == pytest.approx(0.5, rel=0.01)
    assert measure.forecast(Quantity.CAPACITY, 100, accuracy).band == reading.band
    assert measure.finished_result(Quantity.DCIR, 0.5, accuracy).band is None


def test_a_zero_resistance_and_a_reversed_cell_are_void():
    assert measure.ac_resistance(0, HIOKI).outcome is Outcome.VOID
    assert measure.resting_voltage(-3.3, HIOKI).outcome is Outcome.VOID


def test_a_room_outside_the_meters_rating_widens_its_limits():
    warm, cold = (
        measure.resting_voltage(3.3, HIOKI, temperature=measure.Temperature(celsius, 2)).band
        for celsius in (23, 10)
    )
    assert cold - warm == pytest.approx(10 * (3.3e-5 + 3e-6), rel=0.01)


@pytest.mark.parametrize("kind", [np.int64, np.float32, Decimal])
def test_a_band_takes_any_real_number(kind):
    assert measure.band(kind(3), gain_pct=kind(1)) == measure.band(3.0, gain_pct=1.0)
