import jsonschema
import pytest

from slb_station.drivers import Accuracy, SetupError, accuracy_names, load_accuracy


@pytest.mark.parametrize("name", accuracy_names())
def test_every_spec_names_its_source_and_only_the_kp184s_is_verified(name):
    accuracy = load_accuracy(name)
    ranges = accuracy.voltage_v + accuracy.current_a + accuracy.acir_mohm
    assert all(limits.source for limits in ranges)
    assert {limits.verified for limits in ranges} == {name == "kunkin-kp184"}


@pytest.mark.parametrize(
    ("name", "quantity", "value", "limit"),
    [
        ("hioki-bt356x", "acir_mohm", 0.25, 2.25e-3),
        ("hioki-bt356x", "voltage_v", 3.3, 0.36e-3),
        ("hp-34401a", "voltage_v", 3.3, 165.5e-6),
        ("kunkin-kp184", "current_a", -1.0, 5.5e-3),
        ("ebc-a20", "voltage_v", 12.0, 0.07),
    ],
)
def test_worked_examples_come_out(name, quantity, value, limit):
    found = load_accuracy(name).range_for(quantity, value)
    assert abs(value) * found.gain_pct / 100 + found.offset == pytest.approx(limit)


@pytest.mark.parametrize("name", ["EBC-A40L", "a40l", "ZKETECH EBC A40L"])
def test_a_spec_is_found_however_its_name_is_typed(name):
    assert load_accuracy(name) == load_accuracy("ebc-a40l")


def test_an_unknown_name_lists_the_known_ones_and_a_value_past_the_spec_has_no_range():
    with pytest.raises(SetupError, match="ebc-a20"):
        load_accuracy("zketech-ebc")
    assert load_accuracy("ebc-a40l").range_for("voltage_v", 5.1) is None


def test_an_override_changes_only_what_it_gives_and_keeps_the_wires_steps():
    spec = load_accuracy("ebc-a20")
    given = Accuracy.model_validate({"current_a": {"gain_pct": 0.1}, "verified": True})
    jsonschema.validate({"current_a": {"gain_pct": 0.1}}, Accuracy.model_json_schema())
    changed = spec.overridden_by(given)
    (current,) = changed.current_a
    assert (current.gain_pct, current.resolution, current.verified) == (0.1, 0.01, True)
    assert changed.voltage_v == spec.voltage_v
    assert not changed.voltage_v[0].verified


@pytest.mark.parametrize(
    "ranges", [[{"up_to": 9}, {"up_to": 1}], [{}, {}], {"offset": -1}, {"gain_pct": float("nan")}]
)
def test_ranges_out_of_order_and_impossible_limits_are_refused(ranges):
    with pytest.raises(ValueError, match=r"rising|greater|finite"):
        Accuracy.model_validate({"voltage_v": ranges})
