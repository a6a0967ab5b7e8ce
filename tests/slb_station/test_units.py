from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from slb_station.errors import InputError
from slb_station.units import StatedBand, parse_quantity, parse_window, plus_minus


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("10kW", "W", 10_000),
        (" 10 KW ", "W", 10_000),
        ("2,5 kWh", "Wh", 2500),
        ("10 000 W", "W", 10_000),
        ("1,234.5W", "W", 1234.5),
        ("1.234,5W", "W", 1234.5),
        ("0,550 mΩ", "mΩ", 0.55),
        ("2150mAh", "Ah", 2.15),
        ("0.08 Ohm", "mΩ", 80),
        ("550 µΩ", "mΩ", 0.55),
        ("90min", "h", 1.5),
        ("2 min", "s", 120),
        ("１０％", "%", 10),
        (3, "A", 3),
    ],
)
def test_quantities_are_read_as_people_type_them(text, unit, value):
    assert parse_quantity(text, unit) == value


@pytest.mark.parametrize(
    ("text", "unit", "cause"),
    [
        ("10kWh", "W", "wrong unit"),
        ("2,150 mAh", "Ah", "ambiguous"),
        ("ten", "W", "not a quantity"),
        ("nan", "W", "not a quantity"),
        ("1.2.3V", "V", "not a number"),
        ("1e999W", "W", "too large"),
        (True, "W", "not a quantity"),
    ],
)
def test_a_bad_quantity_is_refused_with_its_cause(text, unit, cause):
    with pytest.raises(InputError, match=cause):
        parse_quantity(text, unit)


@pytest.mark.parametrize("text", ["40-60V", "40V-60V", "40 – 60 V", "40 to 60", "40..60v", "40~60"])
def test_a_window_has_many_spellings(text):
    assert parse_window(text, "V") == (40, 60)


@given(st.text(alphabet="0123456789.,' -+eEkWmΩ%±\n") | st.text())
def test_any_text_gives_a_number_or_an_input_error(text):
    for parse in (parse_quantity, parse_window, StatedBand.parse):
        try:
            assert parse(text, "W") is not None
        except InputError as error:
            assert repr(text) in str(error) or parse is not parse_quantity


@given(st.decimals("0.001", "999", places=4), st.decimals("0", "50", places=2))
def test_a_percent_band_is_the_exact_decimal(value, percent):
    band = StatedBand.parse(f"±{percent} %", "Ah").of(float(value))
    assert Decimal(repr(band)) == value * percent / 100


def test_a_band_needs_a_unit_and_may_be_absolute():
    assert StatedBand.parse("+/-20mAh", "Ah").of(2.5) == 0.02
    with pytest.raises(InputError, match="no unit"):
        StatedBand.parse("2", "Ah")


@pytest.mark.parametrize(
    ("value", "band", "text"),
    [(0.28125, 0.0431, "0.281 ± 0.044"), (100.26, 0.5, "100.26 ± 0.50"), (2.15, None, "2.15")],
)
def test_a_band_is_shown_rounded_up_with_the_digits_it_earns(value, band, text):
    assert plus_minus(value, band) == text
