"""Each measurement, from simulated devices over real byte streams to the lot."""

from datetime import date

import pytest
from scan_bench import DAY, LFP, holds, small_cell, true_capacity_ah

from slb_station.bench.trace import MAX_ROWS, Trace
from slb_station.drivers import Sample
from slb_station.errors import InputError
from slb_station.hardware_sims import Cell
from slb_station.lot.reading import Outcome, Quantity
from slb_station.lot.store import Lot

AT_REST = ["self-discharge"]


@pytest.mark.parametrize("driver", ["modbus-map", "zketech-ebc", "maynuo-m97", "kunkin-kp184"])
def test_capacity_and_dcir_hold_the_true_values(bench, driver):
    """On a load with no charger the DCIR comes first, and its charge counts in the capacity."""
    cell = Cell(capacity_ah=96, dcir_mohm=2.0, soc=0.4)
    if driver in ("maynuo-m97", "kunkin-kp184"):
        cell.soc = cell.curve.soc_at(cell.curve.full_v)
    bench.content["cells"] = LFP
    device = bench.add(driver, cell)
    truth_ah = true_capacity_ah(cell, 20)

    report = bench.scan(["A"])

    assert not report.problems and not device.is_on()
    capacity, dcir = bench.reading("A"), bench.reading("A", Quantity.DCIR)
    assert holds(capacity, truth_ah) and capacity.band < 1
    assert dcir.value == pytest.approx(cell.pulse_dcir_mohm, abs=dcir.band, rel=0.1)
    assert {"current_a", "low_current_a", "duration_s", "soc_pct"} <= set(dcir.conditions)
    assert cell.lowest_v > 2.45
    with Lot(bench.path) as lot:
        assert lot.samples(capacity).current_a.min() < -19


def test_dcir_is_taken_at_half_charge_and_the_cell_is_left_at_its_storage_charge(bench):
    bench.content["cells"] = LFP
    device = bench.add("modbus-map", Cell(capacity_ah=80, dcir_mohm=0.6))
    bench.scan(["A"])
    dcir = bench.reading("A", Quantity.DCIR)
    assert dcir.conditions["soc_pct"] == 50 and holds(dcir, 0.6)
    assert device.cell().soc == pytest.approx(0.22, abs=0.015)
    assert bench.reading("A", Quantity.VOLTAGE).value == pytest.approx(
        device.cell().voltage(), abs=0.002
    )


@pytest.mark.parametrize("capacity_ah", [90, 6])
def test_a_load_takes_the_dcir_below_the_steep_top_of_the_curve(bench, capacity_ah):
    """At the very top it would read 0.93 mΩ. A cell that ends before then still gets a capacity."""
    bench.content["cells"] = LFP
    cell = Cell(capacity_ah=capacity_ah, dcir_mohm=0.55, soc=1.0)
    bench.add("maynuo-m97", cell)
    assert not bench.scan(["A"]).problems and bench.reading("A").value == pytest.approx(
        capacity_ah, rel=0.01
    )
    dcir = bench.reading("A", Quantity.DCIR)
    assert dcir.value == pytest.approx(0.55, rel=0.05) if capacity_ah > 10 else dcir is None


@pytest.mark.parametrize(("high", "can_rise"), [(None, False), ("20A", True)])
def test_a_higher_current_is_advised_only_where_the_tester_can_give_it(bench, high, can_rise):
    bench.content["cells"] = LFP
    bench.content["tests"] |= {"dcir_high_current": high} if high else {}
    bench.add("zketech-ebc")
    (warning,) = bench.scan().warnings
    assert ("raise dcir_high_current" in warning) == can_rise and "--dcir-tolerance off" in warning


@pytest.mark.parametrize("driver", ["kunkin-kp184", "modbus-map"])
def test_a_sixtieth_of_the_rating_is_no_capacity(bench, driver):
    """It is what a load with no counter seems to give when its time runs 60 times too fast."""
    bench.content["tests"]["sample_period"] = "5s"
    bench.add(driver, small_cell(0.99, capacity_ah=2.5 / 60))
    (problem,) = bench.scan(["A"], tests=["capacity"]).problems
    assert "of a rated 2.5 Ah" in problem.reason and bench.reading("A") is None


def test_a_stopped_channel_shows_no_current_and_its_cell_is_not_due(bench):
    bench.add("zketech-ebc", small_cell())
    seen = []
    bench.scan(["A"], cancel=bench.after(600), progress=seen.append)
    assert seen[-1].channels[0].sample is None
    assert bench.scan(lambda _: None).due == ()


def test_a_paired_voltmeter_narrows_the_dcir_band_and_ends_the_warning(bench):
    """The EBC's 1 mV steps alone are 5.7 % of a 17.6 mV step."""
    bench.content["cells"] = LFP | {"dcir": "0.55mOhm"}
    ebc = bench.add("zketech-ebc", Cell())
    alone = bench.scan(["A"], tests=["dcir"])
    bench.add("hp-34401a", name="dmm", across=ebc)
    bench.content["instrument"][0]["voltmeter"] = "dmm"
    paired = bench.scan(["B"], tests=["dcir"])

    assert "cannot resolve a 10 % tolerance" in alone.warnings[0] and not paired.warnings
    coarse, fine = (bench.reading(name, Quantity.DCIR) for name in "AB")
    assert fine.band < coarse.band / 3 and holds(fine, ebc.cell().pulse_dcir_mohm)
    assert "34401A" in fine.instrument and "EBC" in fine.instrument


def test_a_voltmeter_on_another_cell_is_noticed(bench):
    ebc = bench.add("zketech-ebc", small_cell(0.5), keys={"voltmeter": "dmm"})
    bench.add("hp-34401a", small_cell(0.9), name="dmm")
    report = bench.scan(["A"])
    assert "firmly on this cell" in report.problems[0].reason
    assert not report.stored and ebc.cell().delivered_ah == 0


def test_ac_resistance_is_never_stored_as_dcir(bench):
    cell = small_cell()
    bench.add("hioki-bt356x", cell)
    bench.scan(["A"])
    assert holds(bench.reading("A", Quantity.ACIR), cell.acir_mohm)
    assert bench.reading("A", Quantity.DCIR) is None
    with pytest.raises(InputError, match="no channel can measure capacity"):
        bench.scan(["A"], tests=["capacity"])


def test_self_discharge_is_timed_only_once_the_cell_has_settled(bench):
    bench.add("modbus-map", small_cell(self_discharge_pct_month=3))
    (first,) = bench.scan(["A"]).due
    assert first.visit == 1
    assert first.time.timestamp() == pytest.approx(bench.clock.now() + 2 * DAY, abs=5)

    bench.clock.sleep(DAY)
    assert bench.scan(["A"]).due == (first,)
    bench.clock.sleep(2 * DAY)
    (second,) = bench.scan(["A"]).due
    assert second.visit == 2 and second.time.timestamp() >= bench.clock.now() + 6.9 * DAY

    bench.clock.sleep(DAY)
    early = bench.scan(["A"])
    assert early.stored[-1].reading.outcome is Outcome.UPPER_BOUND and early.due == (second,)
    bench.clock.sleep(14 * DAY)
    assert bench.scan(["A"]).due == ()
    assert holds(bench.reading("A", Quantity.SELF_DISCHARGE), 3)
    assert sum(r.quantity is Quantity.CAPACITY for r in bench.cells()["A"].readings) == 1


def test_a_test_between_two_voltages_is_not_taken_for_a_leak(bench):
    bench.add("modbus-map", small_cell(0.9))
    bench.scan(["A"], tests=AT_REST)
    bench.scan(["A"], cancel=bench.after(3 * 3600))
    bench.clock.sleep(10 * DAY)
    bench.scan(["A"], tests=AT_REST, restart=True)
    assert all(r.quantity is not Quantity.SELF_DISCHARGE for r in bench.cells()["A"].readings)


def test_the_lfp_plateau_gives_an_upper_bound_and_advice(bench):
    bench.content["cells"] = LFP
    bench.add("hp-34401a", Cell(soc=0.5, self_discharge_pct_month=3))
    assert "too flat" in bench.scan(["A"]).due[0].advice
    bench.clock.sleep(14 * DAY)
    bound = bench.scan(["A"]).stored[-1].reading
    assert bound.outcome is Outcome.UPPER_BOUND and bound.value >= 3 and "too flat" in bound.note


def test_accuracy_can_be_set_for_one_channel_and_each_reading_names_its_own(bench):
    poor = {"number": 2, "accuracy": {"voltage_v": {"offset": 0.02}}}
    bench.add("modbus-map", small_cell(), small_cell(), keys={"channel": [poor]})
    bench.scan(["A", "B"], tests=[])
    a, b = (bench.reading(name, Quantity.VOLTAGE) for name in "AB")
    assert (a.channel, b.channel) == ("1", "2")
    assert a.band < 0.002 < 0.02 <= b.band and (a.unverified, b.unverified) == (False, True)


@pytest.mark.parametrize(("year", "overdue"), [(2024, True), (2025, False)])
def test_an_old_calibration_makes_bands_unverified(bench, year, overdue):
    """Virtual time starts on 1 January 2026."""
    bench.add("modbus-map", small_cell(), keys={"calibrated": date(year, 6, 1)})
    report = bench.scan(["A"], tests=[])
    assert report.stored[0].reading.unverified is overdue is bool(report.warnings)


def test_the_room_temperature_adds_a_term(bench):
    bench.content["room"] = {"temperature": "22C", "swing": "2C"}
    bench.add("zketech-ebc", small_cell())
    assert "temperature" in bench.scan(["A"], tests=["dcir"]).warnings[0]
    dcir = bench.reading("A", Quantity.DCIR)
    assert dcir.conditions["temperature_c"] == 22
    assert {term.name: term.size for term in dcir.band_terms}["temperature"] > 0.06 * dcir.value


def test_a_long_step_keeps_few_samples_but_both_ends_and_the_whole_integral():
    trace = Trace()
    for second in range(36001):
        trace.add(Sample(second, 3.3, -2.0))
    times = trace.samples().time_s
    assert MAX_ROWS / 2 <= len(times) <= MAX_ROWS and trace.charge_ah == pytest.approx(20)
    assert list(times[:3]) == [0, 1, 2] and list(times[-3:]) == [35998, 35999, 36000]
    assert (times[1:] > times[:-1]).all()
