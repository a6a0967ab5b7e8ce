"""However a test ends, the load ends off and no wrong reading is stored."""

import os
import sqlite3
import tempfile
import threading

import pytest
from scan_bench import HOUR, LFP, Workbench, holds, small_cell, true_capacity_ah

from slb_station.bench import rig
from slb_station.bench.report import Trouble
from slb_station.bench.runner import scan
from slb_station.drivers import load_driver
from slb_station.errors import InputError, InstrumentError
from slb_station.hardware_sims import Cell, Faults, SimBench
from slb_station.lot.reading import Quantity
from slb_station.lot.store import Lot

LOADS = ["modbus-map", "zketech-ebc", "maynuo-m97", "kunkin-kp184"]
CAPACITY = ["capacity"]


def full_cell():
    cell = small_cell()
    cell.soc = cell.curve.soc_at(cell.curve.full_v)
    return cell


def untouched(cell, soc):
    return cell.soc == pytest.approx(soc, abs=1e-6)


@pytest.mark.parametrize("driver", LOADS)
@pytest.mark.parametrize("fault", ["absent", "reversed", "under", "over"])
def test_no_current_flows_in_a_cell_that_is_out_of_range(bench, driver, fault):
    cell = small_cell(0.9) if fault != "under" else Cell(capacity_ah=2, soc=0.003)
    soc = cell.soc
    if fault == "over":
        bench.content["cells"]["chemistry"] = "lfp"
    device = bench.add(driver)
    device.put(1, None if fault == "absent" else cell, reverse=fault == "reversed")

    (problem,) = bench.scan(["A"]).problems

    assert problem.kind is Trouble.REFUSED and untouched(cell, soc) and not device.is_on()
    assert {"absent": "no cell"}.get(fault, fault) in problem.reason


def test_a_cell_that_the_lot_knows_as_lfp_is_not_charged_as_nmc(bench):
    cell = Cell(capacity_ah=2.5)
    bench.add("modbus-map", cell)
    bench.content["cells"]["chemistry"] = "lfp"
    bench.scan(["A"], tests=[])
    bench.content["cells"]["chemistry"] = "nmc"
    assert "has it as lfp" in bench.scan(["A"]).problems[0].reason and untouched(cell, 0.5)


def test_a_load_refuses_a_cell_that_is_not_full(bench):
    cell = small_cell(0.8)
    bench.add("maynuo-m97", cell)
    assert "Charge it fully" in bench.scan(["A"]).problems[0].reason and untouched(cell, 0.8)


@pytest.mark.parametrize(
    ("cells", "tests", "words"),
    [
        ({}, {"discharge_current": "2C"}, "past the cells' max_discharge_current"),
        ({}, {"charge_current": "1.3A"}, "past the cells' max_charge_current"),
        (LFP, {"charge_current": "10A"}, "outside the 0.1 to 5 A"),
        ({"capacity": "50Ah", "max_voltage": 4.35}, {"discharge_current": "20A"}, "19.54 A"),
        ({}, {"dcir_low_current": "1C"}, "must be under"),
    ],
)
def test_a_current_past_a_rating_changes_nothing(bench, cells, tests, words):
    bench.content["cells"] |= cells
    bench.content["tests"] |= tests
    bench.add("zketech-ebc", small_cell(), model="EBC-A20")
    with pytest.raises(InputError, match=words):
        bench.scan()
    assert not bench.path.exists()


def test_a_load_that_cannot_stop_itself_needs_consent_but_not_for_a_quick_pass(bench):
    bench.add("kunkin-kp184", full_cell(), keys={"allow_no_cutoff": False})
    with pytest.raises(InputError, match="allow_no_cutoff = true"):
        bench.scan()
    assert not bench.path.exists()
    assert bench.scan(tests=[]).stored


def test_the_host_alone_stops_a_load_at_the_cut_off(bench):
    cell = full_cell()
    device = bench.add("kunkin-kp184", cell, has_battery_mode=False)
    bench.scan(["A"], tests=CAPACITY)
    assert cell.lowest_v > 2.78 and not device.is_on()
    assert holds(bench.reading("A"), true_capacity_ah(cell, 0.5))


@pytest.mark.parametrize("driver", LOADS)
@pytest.mark.parametrize("back_after_s", [None, 5])
def test_a_pulled_cell_voids_the_test_even_if_it_is_back_before_the_next_sample(
    bench, driver, back_after_s
):
    cell = full_cell()
    device = bench.add(driver, cell)
    bench.clock.after(2 * HOUR, device.pull)
    if back_after_s:
        bench.clock.after(2 * HOUR + back_after_s, lambda: device.put(1, cell))
    report = bench.scan(["A"], tests=CAPACITY)
    assert [problem.kind for problem in report.problems] == [Trouble.VOID]
    assert bench.reading("A") is None and bench.blames_no_cell() and not device.is_on()


@pytest.mark.parametrize("at_s", [600, 5000, 5700])
def test_a_charge_that_is_stopped_on_the_panel_is_not_followed_by_a_discharge(bench, at_s):
    """The later moments fall in the taper, where the voltage already reads as full."""
    device = bench.add("modbus-map", small_cell(dcir_mohm=200))

    def press_stop():
        assert device.is_on() and device.slots[0].charging
        device.slots[0].stop()

    bench.clock.after(at_s, press_stop)
    assert "before the cell was full" in bench.scan(["A"]).problems[0].reason
    assert device.cell().delivered_ah == 0


def test_a_taper_that_falls_between_two_samples_still_counts_as_a_full_charge(bench):
    bench.content["cells"] = LFP | {"capacity": "280Ah"}
    bench.add("modbus-map", *(Cell(115, 1.04, soc=0.1 + n / 400) for n in range(6)))
    assert not bench.scan(tests=CAPACITY).problems


def test_a_charge_that_never_ends_is_stopped_by_the_charge_limit(bench):
    cell = small_cell(0.1, capacity_ah=50)
    device = bench.add("zketech-ebc", cell)
    assert "charge_limit" in bench.scan(["A"]).problems[0].reason
    assert not device.is_on() and (cell.soc - 0.1) * 50 < 3.25 * 1.03


def test_a_hot_cell_is_switched_off_and_a_frozen_one_is_not_charged(bench):
    hot, frozen = small_cell(), small_cell(temperature_c=-5)
    device = bench.add("modbus-map", hot, frozen)
    bench.clock.after(600, lambda: setattr(hot, "temperature_c", 61))
    reasons = {problem.cell_id: problem.reason for problem in bench.scan(["H", "F"]).problems}
    assert "61 °C" in reasons["H"] and hot.soc < 0.6 and not device.is_on()
    assert "below 0 °C" in reasons["F"] and untouched(frozen, 0.5)


def test_a_computer_that_slept_voids_the_step(bench, monkeypatch):
    bench.add("kunkin-kp184", full_cell())
    bench.clock.after(HOUR, lambda: monkeypatch.setattr(rig, "_clock_gap_s", lambda: 0.0))
    assert "slept" in bench.scan(["A"], tests=CAPACITY).problems[0].reason
    assert bench.reading("A") is None


@pytest.mark.parametrize("driver", LOADS)
def test_a_short_loss_of_the_link_does_not_end_the_test(bench, driver):
    cell = full_cell()
    bench.content["tests"] |= {"sample_period": "4s", "discharge_current": "1C", "rest": "1min"}
    device = bench.add(driver, cell)
    bench.clock.after(900, lambda: device.unplug(for_s=4.5))
    assert not bench.scan(["A"], tests=CAPACITY).problems
    assert holds(bench.reading("A"), true_capacity_ah(cell, 2.5))


def test_a_lost_link_raises_the_alarm_and_the_other_instrument_finishes(bench):
    lost = bench.add("maynuo-m97", full_cell(), name="lost")
    bench.add("modbus-map", small_cell())
    bench.clock.after(4 * HOUR, lost.unplug)
    report = bench.scan(["A", "B"], tests=CAPACITY)
    assert report.may_be_on == ("lost",) and "lost MAY STILL BE ON" in " ".join(bench.messages)
    assert [(p.kind, p.cell_id) for p in report.problems] == [(Trouble.INSTRUMENT, "A")]
    assert bench.reading("A") is None and bench.reading("B") and bench.blames_no_cell()

    # The next scan cannot know either, until the instrument answers.
    assert bench.scan(["A", "B"], tests=CAPACITY).may_be_on == ("lost",)
    lost.plug_in()
    assert bench.scan(["A", "B"], tests=CAPACITY).may_be_on == ()


def test_a_load_is_switched_off_as_soon_as_its_link_is_back(bench):
    cell = full_cell()
    lost = bench.add("kunkin-kp184", cell, has_battery_mode=False)
    bench.clock.after(HOUR, lambda: lost.unplug(for_s=300))
    report = bench.scan(["A"], tests=CAPACITY)
    assert report.may_be_on == () and not lost.is_on() and cell.soc > 0.7


@pytest.mark.parametrize("driver", LOADS)
@pytest.mark.parametrize("seed", range(4))
def test_faults_on_the_wire_end_in_a_right_reading_or_a_recorded_fault(tmp_path, driver, seed):
    with SimBench(seed) as sim:
        bench, cell = Workbench(sim, tmp_path), full_cell()
        device = bench.add(driver, cell)
        truth_ah, chance = true_capacity_ah(cell, 0.5), 0.02 * (1 + seed)
        faults = Faults(
            **dict.fromkeys(("dropped", "corrupt", "split", "late", "noise"), chance),
            lost_command=chance,
        )
        sim.clock.after(8, lambda: setattr(device, "faults", faults))
        report = bench.scan(["A"])
        assert not device.is_on() and not report.may_be_on and bench.blames_no_cell()
        capacity, dcir = bench.reading("A"), bench.reading("A", Quantity.DCIR)
        assert holds(capacity, truth_ah) if capacity else report.problems
        # The OCV falls by up to 5 mV in the step, which is 2.5 mΩ.
        assert abs(dcir.value - 51.3) < 1.3 + dcir.band if dcir else report.problems


class Boom(Exception):
    pass


def test_a_bug_in_one_driver_ends_its_channel_switched_off_and_no_other(bench, monkeypatch):
    def read(_):
        raise Boom

    buggy = bench.add("maynuo-m97", full_cell())
    bench.add("modbus-map", small_cell())
    bench.clock.after(HOUR, lambda: monkeypatch.setattr(load_driver("maynuo-m97"), "read", read))
    (problem,) = bench.scan(["A", "B"]).problems
    assert problem.kind is Trouble.INSTRUMENT and "Boom" in problem.reason
    assert not buggy.is_on() and bench.reading("B") and not bench.reading("A")


def test_loads_on_one_bus_run_side_by_side(bench):
    cells = [full_cell(), full_cell()]
    first = bench.add("maynuo-m97", cells[0], name="one")
    bench.add("maynuo-m97", cells[1], name="two", address=2, bus=first)
    began_s = bench.clock.now()
    assert not bench.scan(["A", "B"]).problems and bench.clock.now() - began_s < 5 * HOUR
    assert all(holds(bench.reading(name), true_capacity_ah(cells[0], 0.5)) for name in "AB")


@pytest.mark.parametrize("error", [Boom, KeyboardInterrupt, InputError])
@pytest.mark.parametrize("callback", ["progress", "cancel", "cells"])
def test_a_callback_that_raises_leaves_every_output_off(live, callback, error):
    device = live.add("modbus-map", small_cell(), small_cell())

    def explode(*_):
        if device.is_on(1):
            raise error

    def next_cell(vacancy):
        if vacancy.channel.endswith("/1"):
            return "A"
        while callback == "cells":
            live.clock.sleep(0.01)
            explode()
        return "B"

    with pytest.raises(error):
        live.scan(**{callback: explode} | {"cells": next_cell})
    assert not device.is_on(1) and not device.is_on(2)


def test_a_progress_callback_that_blocks_does_not_blind_the_guards(bench):
    cell, done = full_cell(), threading.Event()
    device = bench.add("kunkin-kp184", cell, has_battery_mode=False)
    ids = iter(["A"])

    def next_cell(_):
        return next(ids, None) or done.set()

    def block(now):
        if now.channels[0].activity != "starting":
            assert done.wait(60)

    bench.scan(next_cell, progress=block)
    assert cell.lowest_v > 2.78 and not device.is_on()


def test_a_reading_that_the_lot_cannot_take_is_rescued(bench, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", os.fspath(tmp_path))
    cell = full_cell()
    device = bench.add("maynuo-m97", cell)

    def fill_disk():
        with sqlite3.connect(bench.path) as db:
            db.execute(
                "CREATE TRIGGER full BEFORE INSERT ON readings "
                "BEGIN SELECT RAISE(ABORT, 'disk is full'); END"
            )
        db.close()

    bench.clock.after(HOUR, fill_disk)
    (problem,) = bench.scan(["A"], tests=CAPACITY).problems
    (rescued,) = tmp_path.glob("slb-station-rescued-*.db")
    assert problem.kind is Trouble.LOT and str(rescued) in problem.reason and not device.is_on()
    with Lot(rescued) as lot:
        assert holds(lot.cell("A").latest(Quantity.CAPACITY), true_capacity_ah(cell, 0.5))


def test_a_dead_port_makes_no_lot(bench):
    bench.add("zketech-ebc").is_silent = True
    with pytest.raises(InstrumentError, match="Got nothing"):
        bench.scan()
    assert not bench.path.exists()


def test_a_second_scan_leaves_a_busy_channel_alone_and_cannot_take_its_cell(live, tmp_path):
    busy = live.add("modbus-map", small_cell())
    live.add("modbus-map", small_cell(), name="other")
    other = live.content | {"instrument": [live.content["instrument"].pop()]}
    seen = []

    def meddle(_):
        if busy.is_on() and not seen:
            with pytest.raises(InstrumentError, match="in use by another scan"):
                scan(tmp_path / "other.db", live.content)
            seen.append(scan(live.path, other, cells=["A"], tests=[]))
            seen.append(scan(live.path, other, cells=["B"], tests=[]))
            assert busy.is_on()

    live.scan(["A"], progress=meddle, cancel=lambda: len(seen) == 2)
    assert "under test in another scan" in seen[0].problems[0].reason
    assert set(live.cells()) == {"A", "B"} and not (tmp_path / "other.db").exists()
