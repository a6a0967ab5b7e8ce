"""Each driver against published frames, with no simulator to share a mistake."""

import pytest
from golden_frames import EBC, EBC_COUNTER, EBC_STATUS, KP184, MAYNUO, in_crc_order
from sim_rig import hexed, replayed, rig, with_crc

from slb_station.drivers import LinkError, NoReading, State
from slb_station.drivers.ebc_frames import Frame, Phase
from slb_station.drivers.modbus import find_reply
from slb_station.hardware_sims import Cell


@pytest.mark.parametrize("frame", EBC_STATUS)
def test_ebc_status_frames_decode_as_published(frame):
    model, running, current_a, voltage_v, charge_ah = EBC_STATUS[frame]
    with replayed("zketech-ebc", stream=hexed(frame)) as r:
        sample = r.channel.meter.read()
    assert r.instrument.identity.model == model
    assert (sample.current_a, sample.voltage_v, sample.charge_ah) == (
        current_a,
        voltage_v,
        charge_ah,
    )
    assert (sample.state is State.RUNNING) == running


@pytest.mark.parametrize("digits", EBC_COUNTER)
def test_the_ebc_counter_decodes_on_all_three_ranges(digits):
    frame = Frame(10, Phase.RUNNING, 0, 0, 3.0, tuple(hexed(digits)), None)
    assert frame.charge_ah() == EBC_COUNTER[digits]
    assert not frame.counts_on_past_200_ah()


def test_ebc_commands_are_the_published_bytes():
    with rig("ebc-a40l", cell=Cell(20, 2, chemistry="nmc", soc=0.08)) as r:
        r.channel.charger.start_charge(4, 3.5, 0.1)
        r.channel.charger.start_charge(1, 4.2, 0.1)  # its XOR is FA, and is sent as 0A
        r.channel.discharger.start_discharge(0.35, 2.5, 15 * 60)
        r.channel.discharger.start_discharge(40, 2.5)
        r.channel.discharger.start_discharge(0.1, 3.3)
        r.channel.discharger.set_current(0.2)
        r.channel.output.switch_off()
    unused = {"resume 0.1 A, 3.3 V", "5 W to 2.5 V, 1 min", "pulse 5 A", "minute 1"}
    assert {name for name, frame in EBC.items() if frame not in r.device.requests} == unused


def test_a_maynuo_is_read_with_documented_requests_and_its_padding_bits_are_ignored():
    replies = {
        MAYNUO["model"][0]: with_crc("01 03 04 0037 000a"),
        MAYNUO["U and I"][0]: with_crc("01 03 08 4120002a 40133333"),
        MAYNUO["counter"][0]: with_crc("01 03 04 3fc00000"),
        MAYNUO["input is off"][0]: MAYNUO["input is off"][1],
    }
    with replayed("maynuo-m97", replies) as r:
        sample = r.channel.meter.read()
    assert (sample.voltage_v, sample.current_a, sample.charge_ah) == (10.00004, -2.3, 1.5)
    assert sample.state is State.IDLE
    assert set(r.device.requests) == set(replies)
    assert "55" in r.instrument.identity.model  # an unknown code is not refused


@pytest.mark.parametrize("name", [name for name in MAYNUO if MAYNUO[name][1]])
def test_published_maynuo_replies_fit_their_requests(name):
    request, reply = MAYNUO[name]
    size = {"U": 4, "input is off": 1}.get(name, 0)
    assert find_reply(reply, request, size, tcp=False).function_code == request[1]


def test_maynuo_commands_are_the_published_bytes_and_plain_cc_is_never_chosen():
    with rig("maynuo") as r:
        r.channel.discharger.start_discharge(2.3, 2.5)
        r.channel.meter.read()
    assert {name for name in MAYNUO if MAYNUO[name][0] not in r.device.requests} == {"U", "CC"}


@pytest.mark.parametrize("old_firmware", [True, False])
def test_a_kp184_is_understood_in_either_crc_order(old_firmware):
    replies = {
        in_crc_order(request, old_firmware): in_crc_order(reply, old_firmware)
        for request, reply in KP184.values()
    }
    with replayed("kunkin-kp184", replies) as r:
        sample = r.channel.meter.read()
        r.channel.output.switch_off()
    assert (sample.voltage_v, sample.current_a, sample.state) == (0, 0, State.IDLE)
    with rig("kp184", old_firmware=old_firmware, echoes_whole=not old_firmware) as r:
        r.channel.discharger.start_discharge(2, 2.5)
    for name in ("off", "CC", "2 A", "on", "status"):
        assert in_crc_order(KP184[name][0], old_firmware) in r.device.requests


def lines(replies):
    return {f"{ask}\r\n".encode(): f"{reply}\r\n".encode() for ask, reply in replies.items()}


def hioki(reading):
    replies = {"*IDN?": "HIOKI,BT3562,0,V1.00", "*ESR?": "0", ":READ?": reading, ":FETC?": reading}
    return replayed("hioki-bt356x", lines(replies))


@pytest.mark.parametrize(
    ("reading", "resistance_mohm", "voltage_v"),
    [
        ("288.02E-3,1.3921E+0", 288.02, 1.3921),
        ("    1.36E-3, 3.85000E+0", 1.36, 3.85),
        ("-   7.51E+0,-3.85000E+0", -7510, -3.85),
        ("   15.00E-3, 3.85000E+0", 15.0, 3.85),
        ("  0.2513E-3, 3.29871E+0", 0.2513, 3.29871),
    ],
)
def test_hioki_readings_decode_with_their_padding(reading, resistance_mohm, voltage_v):
    with hioki(reading) as r:
        sample = r.channel.ac_meter.read_ac()
    assert r.instrument.identity.model == "BT3562"
    assert (sample.resistance_mohm, sample.voltage_v) == (resistance_mohm, voltage_v)
    assert b"*RST\r\n" not in r.device.requests  # it would clear the zero adjustment


@pytest.mark.parametrize(
    ("reading", "cause"),
    [
        ("+10.0000E+9,+1.00000E+10", "no contact"),
        (" 100.000E+8, 3.29871E+0", "no contact"),
        (" 1000.00E+6, 3.29871E+0", "resistance is over range"),
        ("  0.2513E-3,-1.00000E+9", "voltage is over range"),
    ],
)
def test_hioki_fault_values_are_never_readings(reading, cause):
    with hioki(reading) as r, pytest.raises(NoReading, match=cause):
        r.channel.ac_meter.read_ac()


def hp(reading, firmware="11-5-2", error='+0,"No error"'):
    replies = {"*IDN?": f"HEWLETT-PACKARD,34401A,0,{firmware}", "SYST:ERR?": error}
    return replayed(
        "hp-34401a", lines(replies | {"READ?": reading}), settings={"fetch_twice": False}
    )


@pytest.mark.parametrize("firmware", ["11-5-2", "11-5-3"])
def test_a_34401a_is_put_in_remote_read_and_handed_back(firmware):
    with hp("+1.23456789E+00", firmware) as r:
        assert r.channel.meter.read().voltage_v == 1.23456789
    assert str(r.instrument.identity) == f"34401A {firmware}"
    assert (r.device.requests[0], r.device.requests[-1]) == (b"SYST:REM\r\n", b"SYST:LOC\r\n")


@pytest.mark.parametrize("reading", ["+9.90000000E+37", "-9.90000000E+37", "+9.9E+37"])
def test_a_34401a_over_range_is_never_a_reading(reading):
    with hp(reading) as r, pytest.raises(NoReading):
        r.channel.meter.read()


@pytest.mark.parametrize(
    "error",
    ['-101,"Invalid character"', '-113,"Undefined header"', '+550,"Command not allowed in local"'],
)
def test_a_34401a_error_is_passed_on(error):
    with hp("+1.23456789E+00", error=error) as r, pytest.raises(LinkError, match=error[6:-1]):
        r.channel.meter.read()


def test_a_line_that_is_cut_short_is_not_a_reading():
    with hp("") as r:
        r.device.replies[b"READ?\r\n"] = b"+3.29000000E+00"
        with pytest.raises(LinkError, match="not a valid reply"):
            r.channel.meter.read()
