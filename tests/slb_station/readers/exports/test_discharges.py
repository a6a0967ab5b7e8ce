"""Which discharge of a log is its capacity, and which step its DCIR."""

import made_up_logs as logs
import pytest
from made_up_logs import Cycler

from slb_station.chemistry import CHEMISTRIES
from slb_station.lot.reading import Quantity
from slb_station.readers.exports import read_export


def read(cycler, layout=logs.arbin, **options):
    return read_export(layout(cycler).encode(), "log.csv", cell_id="A", **options)


def capacity_ah(inventory):
    return inventory.cells[0].value(Quantity.CAPACITY) if inventory.cells else None


@pytest.mark.parametrize("chemistry", ["nmc", "lfp", "lto"])
@pytest.mark.parametrize("is_given", [True, False])
def test_the_chemistry_need_not_be_given(chemistry, is_given):
    cycler, true_ah = logs.usual_test(chemistry)
    inventory = read(cycler, chemistry=CHEMISTRIES[chemistry] if is_given else None)
    assert capacity_ah(inventory) == pytest.approx(true_ah, rel=1e-5)
    assert inventory.cells[0].chemistry == (chemistry if is_given else "")


@pytest.mark.parametrize(
    ("cycler", "cause"),
    [
        (Cycler().rest().charge().rest(), "only a charge"),
        (Cycler().rest(), "no discharge"),
        (Cycler(soc=80).rest().discharge().rest(), "starts at 3.946 V"),
        # From 3.6 V to 2.5 V, as a full LFP cell goes, but without its plateau.
        (Cycler(soc=32).rest().discharge(volts=2.5).rest(), "starts at 3.60"),
        (Cycler("lfp", soc=70).rest().discharge().rest(), "starts at 3.318 V"),
        (Cycler().charge().rest().discharge(volts=3.4).rest(), "stops at 3.40 V"),
        (Cycler(soc=5).charge(volts=3.9).rest().discharge().rest(), "a charge to only 3.90 V"),
        (Cycler(soc=85).rest().charge(7, taper=False).rest().discharge(), "did not taper"),
        (Cycler(soc=100).rest().discharge(volts=2.93), "still running"),
    ],
)
def test_a_charge_or_a_partial_discharge_is_never_a_capacity(cycler, cause):
    inventory = read(cycler)
    assert capacity_ah(inventory) is None
    assert cause in str(inventory.notes) + str(inventory.rejected)


def test_lfp_is_known_by_its_charge_voltage_when_a_high_rate_tilts_its_plateau():
    cycler = Cycler("lfp").charge().rest().discharge(volts=2.3).rest()
    for record in cycler.records:
        record.volts -= 0.15 * record.step_ah * (record.kind == "D")
    assert capacity_ah(read(cycler)) == pytest.approx(cycler.drawn[0], rel=1e-5)


def test_a_discharge_stopped_short_of_its_set_cut_off_is_partial():
    cycler = Cycler(soc=100).rest(2).discharge(volts=3.0)
    inventory = read(cycler, lambda c: logs.zketech(c, mode="D-CC  1.25A  2.50V"))
    assert capacity_ah(inventory) is None
    assert "short of the 2.5 V that was set" in str(inventory.notes)


def test_a_contact_that_opens_is_not_an_empty_cell():
    cycler = Cycler(soc=100, period_s=4).rest().discharge(seconds=3000)
    cycler.records[-1].volts = 2.4
    inventory = read(cycler.rest())
    assert capacity_ah(inventory) is None
    assert "a contact opened" in str(inventory.notes)


def test_a_last_discharge_that_the_file_cuts_short_yields_to_the_one_before():
    cycler = Cycler().charge().rest().discharge().rest().charge().rest().discharge(volts=2.95)
    assert capacity_ah(read(cycler)) == pytest.approx(cycler.drawn[0], rel=1e-5)


def test_the_last_of_several_full_discharges_counts():
    cycler = Cycler().charge().rest().discharge().rest().charge().rest()
    cycler.capacity_ah = 2.0
    assert capacity_ah(read(cycler.discharge())) == pytest.approx(cycler.drawn[1], rel=1e-5)


def test_charge_pulses_within_a_discharge_are_taken_off():
    cycler = Cycler().charge().rest()
    for _ in range(4):
        cycler.discharge(seconds=1200).rest().charge(2.0, seconds=30, taper=False).rest()
    cycler.discharge().rest()
    true_ah = sum(cycler.drawn) - 4 * 2.0 * 30 / 3600
    assert capacity_ah(read(cycler)) == pytest.approx(true_ah, rel=1e-4)


def test_a_chemistry_that_the_log_contradicts_is_questioned():
    inventory = read(logs.usual_test("nmc")[0], chemistry=CHEMISTRIES["lfp"])
    assert capacity_ah(inventory) is None
    assert "no single lfp cell" in str(inventory.notes)


def test_a_pulse_test_gives_a_dcir_and_says_that_it_has_no_capacity():
    inventory = read(Cycler(soc=45).rest().discharge(2.5, seconds=10).rest())
    (reading,) = inventory.cells[0].readings
    assert reading.value == pytest.approx(logs.DCIR_10S_MOHM, abs=0.6)
    assert (reading.conditions["duration_s"], reading.conditions["current_a"]) == (10, 2.5)
    assert "no capacity" in str(inventory.notes)


@pytest.mark.parametrize("high_s", [2, 10])
def test_a_step_is_never_mixed_with_the_higher_current_that_follows_it(high_s):
    """The voltage of the first record at a new current may still be the old one."""
    cycler = Cycler(soc=45).rest().discharge(1, seconds=10).discharge(5, seconds=high_s).rest()
    first = next(n for n, record in enumerate(cycler.records) if record.amps == -5)
    cycler.records[first].volts = cycler.records[first - 1].volts
    (reading,) = read(cycler).cells[0].readings
    assert 30 < reading.value < 40


def test_records_too_far_apart_give_no_dcir():
    cycler = Cycler(soc=100).rest().discharge().rest()
    cycler.records = [r for r in cycler.records if not 0 < r.step_s < 13]
    inventory = read(cycler)
    assert [reading.quantity for reading in inventory.cells[0].readings] == [Quantity.CAPACITY]
    assert "No DCIR" in str(inventory.notes)


def test_a_band_comes_only_from_a_named_instrument():
    cycler, true_ah = logs.usual_test()
    assert read(cycler).cells[0].latest(Quantity.CAPACITY).band is None
    reading = read(cycler, instrument="EBC-A40L").cells[0].latest(Quantity.CAPACITY)
    # 0.2 % and 10 mA of 1.25 A make 1 %; the charge voltage adds most of the rest.
    assert 0.01 * true_ah < reading.band < 0.02 * true_ah
    assert len(reading.samples) > 100
