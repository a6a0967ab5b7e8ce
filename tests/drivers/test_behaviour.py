"""What holds for every driver, against its simulator."""

import logging

import pytest
from sim_rig import ALL, LOADS, rig

from slb_station.drivers import DeviceError, State
from slb_station.hardware_sims import Cell


def limit(accuracy, quantity, value):
    found = accuracy.range_for(quantity, value)
    return abs(value) * found.gain_pct / 100 + found.offset + found.resolution / 2


@pytest.mark.parametrize("kind", ALL)
@pytest.mark.parametrize("error", ["high", "low"])
def test_a_simulator_at_its_edge_is_inside_the_drivers_spec_and_near_it(kind, error):
    """The two sides hold their own copies of the figures."""
    with rig(kind, error=error) as r:
        if r.channel.discharger:
            r.channel.discharger.start_discharge(8, 2.5)
            r.clock.sleep(600)
        sample, slot = r.channel.meter.read(), r.device.slots[0]
        pairs = [("voltage_v", sample.voltage_v, slot.true_voltage_v())]
        if r.channel.discharger:
            pairs.append(("current_a", sample.current_a, slot.true_current_a()))
        if r.channel.ac_meter:
            reading = r.channel.ac_meter.read_ac().resistance_mohm
            pairs.append(("acir_mohm", reading, r.cell.acir_mohm))
    for quantity, reading, true in pairs:
        assert 0.7 < abs(reading - true) / limit(r.channel.accuracy, quantity, reading) <= 1


@pytest.mark.parametrize("kind", ALL)
def test_connecting_and_reading_start_nothing(kind):
    with rig(kind) as r:
        before_s = r.clock.now()
        sample = r.channel.meter.read()
    assert sample.state is State.IDLE
    assert sample.time_s >= before_s
    assert not sample.current_a
    assert r.cell.delivered_ah == 0


@pytest.mark.parametrize("kind", LOADS)
def test_a_discharge_runs_to_its_cutoff_and_is_counted(kind):
    with rig(kind, error="none") as r:
        r.channel.discharger.start_discharge(5, 2.8)
        assert r.channel.meter.read().current_a == pytest.approx(-5)
        last = r.run_to_end()
        r.channel.output.switch_off()
        assert r.channel.meter.read().state is State.IDLE
    assert last.state is State.ENDED
    assert r.cell.lowest_v == pytest.approx(2.8, abs=1e-4)
    assert last.charge_ah == (None if kind == "kp184" else pytest.approx(r.cell.delivered_ah, 1e-3))


@pytest.mark.parametrize("kind", LOADS)
def test_a_channel_that_claims_to_stop_itself_does_so_with_a_dead_host(kind):
    with rig(kind, **({"has_battery_mode": False} if kind == "kp184" else {})) as r:
        r.channel.discharger.start_discharge(5, 2.5)
        r.device.unplug()
        r.clock.sleep(86400)
        assert r.channel.stops_itself == (not r.device.is_on()) == (r.cell.lowest_v > 2.4)
        assert r.channel.stops_itself == (kind != "kp184")


@pytest.mark.parametrize("kind", LOADS)
def test_a_new_current_keeps_the_counter_and_the_cutoff(kind):
    with rig(kind, error="none") as r:
        r.channel.discharger.start_discharge(2, 2.9)
        r.clock.sleep(1800)
        before_s = r.clock.now()
        assert before_s <= r.channel.discharger.set_current(10) <= r.clock.now()
        assert r.channel.meter.read().current_a == pytest.approx(-10)
        last = r.run_to_end()
    assert r.cell.lowest_v == pytest.approx(2.9, abs=1e-4)
    assert last.charge_ah in (None, pytest.approx(r.cell.delivered_ah, 1e-3))


@pytest.mark.parametrize("kind", ["modbus-rtu", "ebc-a20", "ebc-a40l"])
def test_a_charge_fills_the_cell_and_a_full_cell_ends_it_at_once(kind):
    with rig(kind, cell=Cell(10, 5, soc=0.2)) as r:
        r.channel.charger.start_charge(4, 3.65, 0.5)
        assert r.channel.meter.read().current_a == pytest.approx(4, abs=0.01)
        assert r.run_to_end().charge_ah == pytest.approx(8, abs=0.15)
        r.channel.charger.start_charge(4, 3.6, 0.5)
        assert r.channel.meter.read().state is State.ENDED


@pytest.mark.parametrize("kind", LOADS)
def test_a_start_takes_over_from_a_test_that_a_dead_host_left_running(kind):
    with rig(kind, error="none") as r:
        r.channel.discharger.start_discharge(5, 2.5)
        r.clock.sleep(1800)
        again = r.connections.open(ALL[kind][0], r.device.port, r.device.settings).channels[0]
        assert again.meter.read().state is State.RUNNING
        again.discharger.start_discharge(1, 3.0)
        sample = again.meter.read()
    assert sample.current_a == pytest.approx(-1)
    assert (sample.charge_ah or 0) < 0.01


@pytest.mark.parametrize("kind", LOADS)
@pytest.mark.parametrize(
    ("current_a", "cutoff_v"),
    [(500, 2.5), (0, 2.5), (-1, 2.5), (1, 0), (float("nan"), 2.5), (1, 900)],
)
def test_set_points_past_the_ratings_are_refused_before_a_byte_is_sent(kind, current_a, cutoff_v):
    with rig(kind) as r:
        r.device.requests.clear()
        with pytest.raises(DeviceError, match="Choose"):
            r.channel.discharger.start_discharge(current_a, cutoff_v)
        assert not r.device.requests


@pytest.mark.parametrize("kind", LOADS)
def test_changing_the_current_never_starts_a_load(kind):
    with rig(kind) as r:
        with pytest.raises(DeviceError, match="not discharging"):
            r.channel.discharger.set_current(1)
        assert not r.device.is_on()


@pytest.mark.parametrize("kind", ALL)
def test_wire_bytes_are_logged_at_debug_level_and_nothing_is_printed(kind, caplog, capfd):
    with caplog.at_level(logging.DEBUG, "slb_station.drivers"), rig(kind) as r:
        r.channel.meter.read()
    assert "event=sent" in caplog.text
    assert "event=received" in caplog.text
    assert capfd.readouterr() == ("", "")
