"""A bad link ends in a right reading or an error, never a wrong reading."""

import pytest
from sim_rig import ALL, LOADS, METERS, rig

from slb_station.drivers import DeviceError, LinkError, State
from slb_station.hardware_sims import Cell, Faults

BAD_LINK = Faults(lost_command=0.03, dropped=0.03, corrupt=0.05, split=0.2, late=0.03, noise=0.03)


def persist(action):
    for _ in range(10):
        try:
            return action()
        except LinkError:
            continue
    raise AssertionError("the link never recovered")


@pytest.mark.parametrize("kind", LOADS)
def test_a_discharge_over_a_bad_link_is_right_and_ends_off(kind):
    for seed in range(25):
        with rig(kind, seed, error="none") as r:
            r.device.faults = BAD_LINK
            persist(lambda: r.channel.discharger.start_discharge(4, 2.5))
            persist(lambda: r.channel.discharger.set_current(6))
            while (sample := persist(r.channel.meter.read)).state is State.RUNNING:
                assert sample.current_a == pytest.approx(-6)
                assert 2.49 < sample.voltage_v < 3.6
                r.clock.sleep(600)
                if r.cell.lowest_v < 2.45:  # the KP184's own cut-off can be lost unseen
                    assert not r.channel.stops_itself
                    break
            persist(r.channel.output.switch_off)
            assert not r.device.is_on()
            assert sample.charge_ah in (None, pytest.approx(r.cell.delivered_ah, abs=0.011))


@pytest.mark.parametrize("kind", METERS)
def test_a_meter_on_a_bad_link_never_gives_a_damaged_or_an_earlier_reading(kind):
    with rig(kind, error="none") as r:
        r.device.faults = Faults(
            dropped=0.05, corrupt=0.15, split=0.2, late=0.05, late_s=3, noise=0.05
        )
        for number in range(300):
            cell = Cell(chemistry="nmc", soc=0.1 + number % 7 / 10)
            r.device.put(1, cell)
            voltage_v = persist(r.channel.meter.read).voltage_v
            assert voltage_v == pytest.approx(cell.voltage(), abs=6e-6)


@pytest.mark.parametrize("late_s", [1.2, 2.5, 4.5])
def test_a_late_rtu_reply_is_not_taken_for_another_channels(late_s):
    """RTU has no transaction number, and every channel's reply has the same shape."""
    with rig("modbus-rtu", error="none") as r:
        cells = [Cell(chemistry="nmc", soc=0.1 * number) for number in range(1, 9)]
        for number, cell in enumerate(cells, 1):
            r.device.put(number, cell)
        r.device.faults = Faults(late=0.2, dropped=0.1, late_s=late_s)
        for _ in range(100):
            for channel, cell in zip(r.instrument.channels, cells, strict=True):
                voltage_v = persist(channel.meter.read).voltage_v
                assert voltage_v == pytest.approx(cell.voltage(), abs=1e-5)


@pytest.mark.parametrize("kind", ALL)
def test_an_unplugged_port_is_an_error_until_it_is_back(kind):
    with rig(kind) as r:
        if r.channel.discharger:
            r.channel.discharger.start_discharge(1, 2.5)
        r.device.unplug(for_s=60)
        with pytest.raises(LinkError, match=r.device.port):
            r.channel.meter.read()
        r.clock.sleep(60)
        assert (r.channel.meter.read().state is State.RUNNING) == (kind in LOADS)


@pytest.mark.parametrize(("kind", "code"), [("ebc-a40l", 9), ("maynuo", 28)])
def test_another_instrument_on_a_reopened_port_is_sent_no_command(kind, code):
    with rig(kind) as r:
        r.device.unplug(for_s=5)
        with pytest.raises(LinkError):
            r.channel.meter.read()
        r.device.model_code = code
        r.clock.sleep(10)
        with pytest.raises(DeviceError, match="is now"):
            r.channel.discharger.start_discharge(1, 2.5)
        assert not r.device.is_on()
