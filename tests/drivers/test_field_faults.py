"""Faults that other bench software has had, each in every driver that it can reach."""

import itertools

import pytest
from golden_frames import EBC, EBC_STATUS
from sim_rig import ALL, LOADS, Replay, hexed, replayed, rig

from slb_station.drivers import Connections, DeviceError, DriverError, LinkError, State
from slb_station.drivers.ebc_frames import Command, command_frame, status_frames
from slb_station.drivers.kunkin_kp184 import Setpoint
from slb_station.hardware_sims import Cell, Faults, SimBench

FIRST, SECOND, *_ = map(hexed, EBC_STATUS)


def lose_first(device, count, is_target):
    """Have the device miss the first few requests of a kind."""
    handle, missed = device._handle, []

    def sometimes(request):
        if is_target(request) and len(missed) < count:
            missed.append(request)
        else:
            handle(request)

    device._handle = sometimes
    return missed


IS_START = {
    "modbus-rtu": lambda request: request[1:9] == hexed("10 0108 0001 02 0001"),
    "ebc-a40l": lambda request: request[1] == 0x01,
    "maynuo": lambda request: request[1:9] == hexed("10 0a00 0001 02 002a"),
    "kp184": lambda request: request[1:11] == hexed("06 010e 0001 04 00000001"),
}


def test_two_frames_in_one_read_and_a_read_that_starts_mid_frame():
    heard = FIRST[7:] + FIRST + SECOND + FIRST[:9]
    assert [frame.voltage_v for frame in status_frames(heard)] == [3.868, 0.510]
    with replayed("zketech-ebc", stream=heard) as r:
        assert r.channel.meter.read().voltage_v == 0.510


def test_an_ebc_frame_whose_xor_is_f0_or_more_is_accepted_reduced():
    # The first published frame, with the counter at 0x78 mAh: its XOR is 0x82 ^ 0x78 = 0xFA.
    frame = FIRST[:7] + b"\x78" + FIRST[8:17] + b"\x0a\xf8"
    assert status_frames(frame)[0].charge_ah() == 0.12
    assert status_frames(frame[:17] + b"\xfa\xf8") == status_frames(frame)


@pytest.mark.parametrize("third_range", [True, False])
def test_the_ebc_counter_is_right_through_every_change_of_range(third_range):
    with rig("ebc-a40l", cell=Cell(230, 0.3, soc=1), error="none", third_range=third_range) as r:
        started_s = r.channel.discharger.start_discharge(40, 2.5)
        while (sample := r.channel.meter.read()).state is State.RUNNING:
            assert sample.charge_ah == pytest.approx((sample.time_s - started_s) / 90, abs=0.1)
            r.clock.sleep(120)
    assert sample.charge_ah == pytest.approx(r.cell.delivered_ah, abs=0.1)
    assert sample.charge_ah > 225


@pytest.mark.parametrize(
    ("code", "current_a", "discharges"), [(5, -0.035, False), (6, -0.35, True), (0x33, None, False)]
)
def test_ebc_scaling_and_modes_follow_the_model(code, current_a, discharges):
    """0x21 would be a NiMH charge on these, and an unknown model starts nothing."""
    frame = FIRST[:16] + bytes([code, FIRST[17] ^ FIRST[16] ^ code, 0xF8])
    with replayed("zketech-ebc", stream=frame) as r:
        assert r.channel.meter.read().current_a == current_a
    assert r.channel.charger is None
    assert (r.channel.discharger is not None) == discharges


@pytest.mark.parametrize("kind", IS_START)
def test_a_lost_start_is_sent_again_and_then_a_fault(kind):
    with rig(kind) as r:
        missed = lose_first(r.device, 2, IS_START[kind])
        sent_s = r.channel.discharger.start_discharge(5, 2.5)
        assert r.device.is_on()
        assert len(missed) == 2
        assert r.cell.delivered_ah == pytest.approx((r.clock.now() - sent_s) / 720, abs=1e-4)
    with rig(kind) as r:
        lose_first(r.device, 99, IS_START[kind])
        # An EBC acknowledges nothing, so there a lost command cannot be told from a refused one.
        with pytest.raises(DeviceError if kind == "ebc-a40l" else LinkError):
            r.channel.discharger.start_discharge(5, 2.5)


@pytest.mark.parametrize("kind", ["modbus-rtu", "ebc-a40l"])
def test_the_end_of_the_last_step_is_not_taken_for_a_lost_start(kind):
    with rig(kind) as r:
        r.channel.discharger.start_discharge(5, 2.5)
        r.run_to_end()
        r.device.put(1, Cell(10, 5, soc=1))
        lose_first(r.device, 1, IS_START[kind])
        r.channel.discharger.start_discharge(5, 2.5)
        assert r.device.is_on()


def test_a_lost_ebc_adjust_is_sent_again():
    with rig("ebc-a40l") as r:
        r.channel.discharger.start_discharge(2, 2.5)
        missed = lose_first(r.device, 1, lambda request: request[1] == 0x07)
        r.channel.discharger.set_current(8)
        assert missed
        assert r.channel.meter.read().current_a == -8


@pytest.mark.parametrize("kind", ALL)
def test_one_lost_reply_does_not_end_a_test(kind):
    with rig(kind) as r:
        r.channel.meter.read()
        r.device.is_silent = True
        r.clock.after(
            r.channel.sample_period_s + 0.3, lambda: setattr(r.device, "is_silent", False)
        )
        assert r.channel.meter.read().voltage_v == pytest.approx(3.57, abs=0.05)


@pytest.mark.parametrize("kind", ["modbus-rtu", "ebc-a40l"])
def test_a_time_limit_does_not_outlive_its_step(kind):
    with rig(kind) as r:
        r.channel.discharger.start_discharge(5, 2.5, time_limit_s=600)
        assert r.run_to_end().charge_ah == pytest.approx(5 / 6, abs=0.01)
        r.channel.discharger.start_discharge(5, 2.5)
        assert r.run_to_end().charge_ah > 9


@pytest.mark.parametrize(
    ("kind", "cutoff", "current"),
    [
        ("modbus-rtu", "10010c", "10010a"),
        ("maynuo", "100a2e", "100a01"),
        ("kp184", "060146", "060116"),
    ],
)
def test_the_cutoff_is_set_before_the_current(kind, cutoff, current):
    with rig(kind) as r:
        r.channel.discharger.start_discharge(5, 2.5)
    writes = [request[1:4].hex() for request in r.device.requests]
    assert writes.index(cutoff) < writes.index(current)


@pytest.mark.parametrize(("kind", "register"), [("modbus-rtu", 0x010C), ("maynuo", 0x0A2E)])
def test_a_cutoff_that_does_not_read_back_starts_nothing(kind, register):
    with rig(kind) as r:
        write = r.device._write_registers
        r.device._write_registers = lambda at, data: None if at == register else write(at, data)
        with pytest.raises(DeviceError, match="was not started"):
            r.channel.discharger.start_discharge(5, 2.5)
    assert r.cell.delivered_ah == 0


def test_an_ebc_that_runs_other_limits_than_it_was_given_is_stopped():
    with rig("ebc-a20") as r:
        start = r.device._start
        r.device._start = lambda mode, a, b, c: start(mode, a, 6, c)
        with pytest.raises(DeviceError, match="was stopped"):
            r.channel.discharger.start_discharge(5, 2.5)
        assert not r.device.is_on()


def test_limits_are_rounded_the_safe_way():
    with rig("ebc-a40l", error="none") as r:
        r.channel.discharger.start_discharge(5, 2.801)
        r.run_to_end()
        assert r.cell.lowest_v == pytest.approx(2.81, abs=1e-4)
        r.channel.charger.start_charge(5, 3.659, 0.5)
        assert command_frame(Command.CHARGE, 500, 365, 50) in r.device.requests


@pytest.mark.parametrize("kind", LOADS)
def test_a_pulled_cell_shows_at_once(kind):
    with rig(kind) as r:
        r.channel.discharger.start_discharge(5, 2.5)
        r.clock.sleep(60)
        r.device.pull()
        sample = r.channel.meter.read()
    assert (sample.state, sample.current_a) == (State.ENDED, 0)
    assert abs(sample.voltage_v) < 0.1


@pytest.mark.parametrize("kind", LOADS)
def test_voltage_and_current_agree_after_the_settling_time_and_not_before(kind):
    with rig(kind, cell=Cell(100, 10, rc_share=0), error="none") as r:
        r.channel.discharger.start_discharge(1, 2.5)
        r.clock.sleep(10)
        first = r.channel.meter.read()
        r.clock.sleep(1.5)  # so that the EBC's next frame comes just after the step
        stepped_s = r.channel.discharger.set_current(11)
        assert r.device.slots[0].read().voltage_v == pytest.approx(first.voltage_v, abs=0.002)
        r.clock.sleep(stepped_s + r.channel.settle_s - r.clock.now())
        assert first.voltage_v - r.channel.meter.read().voltage_v == pytest.approx(0.1, abs=0.002)


@pytest.mark.parametrize(
    "kind", ["modbus-rtu", "modbus-tcp", "ebc-a20", "maynuo", "kp184", "hioki", "34401a"]
)
@pytest.mark.parametrize(("noise", "shown"), [(b"", "Got nothing"), (b"\x80\xfe\x00", "80 fe 00")])
def test_silence_or_a_wrong_baud_rate_says_what_was_sent_and_heard(kind, noise, shown):
    driver = ALL[kind][0]
    with SimBench() as bench, Connections(bench.clock) as connections:
        device = bench.add(Replay, stream=noise)
        settings = {"map": "simulated-tester"} if driver == "modbus-map" else {}
        with pytest.raises(LinkError, match=rf"{device.port}: Sent .+{shown}.+(Check|Use) "):
            connections.open(driver, device.port, settings)


DRIVERS = sorted({driver for driver, _ in ALL.values()})


@pytest.mark.parametrize(("driver", "other"), list(itertools.permutations(DRIVERS, 2)))
def test_no_driver_takes_another_instrument_for_its_own(driver, other):
    with SimBench() as bench, Connections(bench.clock) as connections:
        device = bench.add(other, **({"channels": 128} if other == "modbus-map" else {}))
        device.put(1, Cell())
        settings = {"map": "simulated-tester"} if driver == "modbus-map" else {}
        with pytest.raises(DriverError, match=r"(?i)sent|refused"):
            connections.open(driver, device.port, settings)
        assert not device.is_on()


def test_an_ebc_whose_stop_toggles_is_never_restarted_by_switching_off():
    with rig("ebc-a40l", stop_toggles=True) as r:
        r.channel.discharger.start_discharge(5, 2.5)
        for _ in range(3):
            r.channel.output.switch_off()
            assert not r.device.is_on()
    assert r.device.requests.count(EBC["stop"]) == 1


def test_closing_leaves_alone_an_ebc_that_is_running():
    with replayed("zketech-ebc", stream=FIRST) as r:
        r.channel.meter.read()
    assert list(r.device.requests) == [EBC["connect"]]


def test_a_maynuo_that_trips_is_a_fault_and_not_an_empty_cell():
    with rig("maynuo") as r:
        r.channel.discharger.start_discharge(5, 2.5)
        r.device.overheat()
        with pytest.raises(DeviceError, match="overheating"):
            r.channel.meter.read()


@pytest.mark.parametrize("kind", LOADS)
def test_a_stop_gets_through_a_link_that_carries_no_replies(kind):
    with rig(kind) as r:
        r.channel.discharger.start_discharge(5, 2.5)
        r.device.faults = Faults(dropped=1)
        with pytest.raises(LinkError):
            r.channel.meter.read()
        with pytest.raises(LinkError):
            r.channel.output.switch_off()
        assert not r.device.is_on()


@pytest.mark.parametrize("kind", LOADS)
def test_a_load_that_stays_on_is_never_reported_off(kind):
    with rig(kind) as r:
        r.channel.discharger.start_discharge(5, 2.5)
        r.device.slots[0].stop = lambda: None
        with pytest.raises(DeviceError, match=r"does not (stop|switch off)"):
            r.channel.output.switch_off()


def test_no_calibration_write_can_be_made():
    with pytest.raises(ValueError, match="not a valid Command"):
        command_frame(0x04)
    with pytest.raises(ValueError, match="not a valid Setpoint"):
        Setpoint(0x0200)
    with rig("maynuo") as r:
        r.device.requests.clear()
        for address in range(0x0A31, 0x0A43):
            with pytest.raises(DeviceError, match="Refused to write"):
                r.channel.meter._link.write("holding", address, [0, 0])
        assert not r.device.requests
