"""Each simulator against published frames and its instrument's quirks, with no driver."""

import pytest
from golden_frames import (
    EBC,
    EBC_BAD_CHECKSUM,
    EBC_COUNTER,
    EBC_STATUS,
    KP184,
    MAYNUO,
    in_crc_order,
)
from hypothesis import given
from hypothesis import strategies as st
from sim_rig import answer, hexed, with_crc

from slb_station.hardware_sims import SIMULATORS, Cell, SimBench
from slb_station.hardware_sims.hioki_bt356x import OHM_RANGES, VOLT_RANGES
from slb_station.hardware_sims.zketech_ebc import counter_digits, status_frame


@pytest.fixture
def add():
    with SimBench() as bench:

        def exact(driver, cell=None, **options):
            device = bench.add(driver, error="none", **options)
            device.put(1, cell)
            return device

        yield exact


def cell_at(volts, **values):
    cell = Cell(chemistry="nmc", **values)
    cell.soc = cell.curve.soc_at(volts)
    return cell


@pytest.mark.parametrize("text", EBC_STATUS)
def test_ebc_frames_are_built_as_published(text):
    frame, (_, _, current_a, voltage_v, charge_ah) = hexed(text), EBC_STATUS[text]
    counts = (round(abs(current_a) * 100), round(voltage_v * 1000))
    echoed = [frame[i] * 240 + frame[i + 1] for i in (10, 12, 14)]
    assert status_frame(frame[1], counts, counter_digits(charge_ah), *echoed, frame[16]) == frame


def test_the_ebc_counter_is_coded_as_published():
    assert {counter_digits(ah).hex(" "): ah for ah in EBC_COUNTER.values()} == EBC_COUNTER
    assert counter_digits(227.8, third_range=False) == hexed("e7 6c")


def test_an_a20_sends_the_captured_frame_in_the_captured_state(add):
    ebc = add("zketech-ebc", cell_at(3.868, dcir_mohm=0.01), model="EBC-A20")
    frames = answer(ebc, hexed("fa 01 00 23 01 8c 00 00 af f8"), 2)
    assert frames == hexed(next(iter(EBC_STATUS)))


@pytest.mark.parametrize(
    ("name", "state"),
    [
        *(
            (name, 0x0A)
            for name in ("0.35 A to 2.5 V, 15 min", "resume 0.1 A, 3.3 V", "40 A to 2.5 V")
        ),
        ("5 W to 2.5 V, 1 min", 0x0B),
        *((name, 0x0C) for name in ("charge 4 A, 3.5 V, 0.1 A", "charge 1 A, 4.2 V, 0.1 A")),
    ],
)
def test_ebc_starts_are_obeyed_and_echoed(add, name, state):
    ebc = add("zketech-ebc", cell_at(3.4))
    frame = answer(ebc, EBC[name], 2)
    assert (frame[1], frame[10:16]) == (state, EBC[name][2:8])
    assert answer(ebc, EBC["stop"], 2)[1] == state - 10


def test_an_ebc_ignores_a_bad_checksum_and_a_start_while_it_runs(add):
    ebc = add("zketech-ebc", cell_at(3.8))
    for frame in (EBC_BAD_CHECKSUM, EBC["minute 1"], EBC["pulse 5 A"], EBC["disconnect"]):
        assert answer(ebc, frame, 2)[1] == 0
    answer(ebc, EBC["resume 0.1 A, 3.3 V"])
    assert answer(ebc, EBC["40 A to 2.5 V"], 2)[2:4] == hexed("00 0a")
    assert answer(ebc, EBC["adjust to 0.2 A, 3.3 V"], 2)[2:4] == hexed("00 14")


def test_an_ebc_alternates_info_frames_and_shows_ended_once(add):
    ebc = add("zketech-ebc", cell_at(3.0))
    assert answer(ebc, EBC["connect"], 4)[1::19] == hexed("64 00")
    assert answer(ebc, EBC["resume 0.1 A, 3.3 V"], 4)[1::19] == hexed("14 00")


def test_a_maynuo_gives_the_published_replies(add):
    load = add("maynuo-m97", cell_at(3.5))
    for name, (request, reply) in MAYNUO.items():
        if name == "U":
            reply = with_crc("01 03 04 40600000")  # the manual's load had 10 V on it
        got = answer(load, request)
        assert got == (reply or with_crc(got[:-2].hex()))
        assert got[1] == request[1]


def test_a_maynuo_refuses_what_the_real_one_does_and_plain_cc_drains_a_cell(add):
    load = add("maynuo-m97", cell := Cell(2.5, 40))
    assert answer(load, with_crc("01 06 0a00 002a")) == with_crc("01 86 01")
    assert answer(load, with_crc("01 03 0a00 0021")) == with_crc("01 83 03")
    assert answer(load, with_crc("01 03 0000 0001")) == with_crc("01 83 02")
    assert answer(load, with_crc("02 03 0b00 0002")) == b""
    answer(load, with_crc("01 10 0a2e 0002 04 40200000"))
    for name in ("2.3 A", "CC", "on"):
        answer(load, MAYNUO[name][0], 7200)
    assert load.is_on()
    assert cell.lowest_v < 1


@pytest.mark.parametrize("old_firmware", [True, False])
def test_a_kp184_gives_the_captured_replies_in_its_own_crc_order_only(add, old_firmware):
    load = add("kunkin-kp184", old_firmware=old_firmware)
    for request, reply in KP184.values():
        got = answer(load, in_crc_order(request, old_firmware))
        assert got == in_crc_order(reply, old_firmware) or (not reply and len(got) == 9)
    assert answer(load, in_crc_order(KP184["status"][0], not old_firmware)) == b""


def ask(meter, line):
    return answer(meter, line.encode() + b"\r\n", 5).decode().removesuffix("\r\n")


def test_a_hioki_gives_the_documented_replies(add):
    meter = add("hioki-bt356x", cell_at(3.29871, dcir_mohm=0.2513, rc_share=0))
    assert answer(meter, b"*IDN?\n") == b""  # a line feed alone ends nothing
    assert ask(meter, "") == "HIOKI,BT3562,0,V1.00"
    assert [ask(meter, line) for line in ("*ESR?", ":READ?", "*ESR?")] == ["128", "", "16"]
    assert ask(meter, ":INITiate:CONTinuous OFF;:read?") == "  0.2513E-3, 3.29871E+0"
    meter.pull()
    assert ask(meter, ":FETC?") == "  0.2513E-3, 3.29871E+0"  # the previous cell
    assert ask(meter, ":READ?") == "+10.0000E+9,+1.00000E+10"
    meter.put(1, cell_at(3.85, dcir_mohm=15, rc_share=0))
    assert ask(meter, ":RES:RANG 120E-3;:RES:RANG?") == "300.00E-3"
    assert ask(meter, ":READ?") == "   15.00E-3, 3.85000E+0"
    assert ask(meter, ":VOLT:RANG?") == "6.00000E+0"
    assert ask(meter, ":SYST:HEAD ON;:FUNC?") == ":FUNCTION RV"
    assert [ask(meter, ":NOPE;*IDN?"), ask(meter, "*ESR?")] == ["", "32"]


def test_hioki_fields_have_the_manuals_widths():
    assert OHM_RANGES[2].field(1.36e-3) == "    1.36E-3"
    assert OHM_RANGES[5].field(-7.51) == "-   7.51E+0"
    assert OHM_RANGES[2].field(0.28802) == "  288.02E-3"
    over = [" 10.0000E+8", " 100.000E+7", " 1000.00E+6"]
    assert [display.field(1e4) for display in OHM_RANGES] == (over * 3)[:7]
    assert VOLT_RANGES[0].field(-7) == "-1.00000E+9"


def test_a_34401a_gives_the_documented_replies(add):
    meter = add("hp-34401a", cell := cell_at(3.456789))
    assert ask(meter, "*IDN?") == "HEWLETT-PACKARD,34401A,0,11-5-2"
    assert [ask(meter, line) for line in ("READ?", "NOPE", "VÖLT?")] == ["", "", ""]
    assert [ask(meter, "SYST:ERR?") for _ in range(4)] == [
        '+550,"Command not allowed in local"',
        '-113,"Undefined header"',
        '-101,"Invalid character"',
        '+0,"No error"',
    ]
    assert ask(meter, "SYST:REM;READ?") == "+3.45678900E+00"
    assert ask(meter, "VOLT:DC:RANG?") == "+1.00000000E+01"
    assert ask(meter, "CONF?") == '"VOLT +1.000000E+01,+1.000000E-05"'
    assert ask(meter, "VOLT:DC:RANG 1;:READ?") == "+9.90000000E+37"
    meter.put(1, cell, reverse=True)
    assert ask(meter, "READ?") == "-9.90000000E+37"
    assert ask(meter, "TRIG:SOUR BUS;:READ?") == ""


def test_a_voltmeter_across_a_load_sees_its_cell_under_load(add):
    load = add("kunkin-kp184", Cell(dcir_mohm=10))
    meter = add("hp-34401a", load.cell(), across=load, remote=True)
    rested_v = float(ask(meter, "READ?"))
    for name in ("2 A", "on"):
        answer(load, KP184[name][0], 20)
    assert rested_v - float(ask(meter, "READ?")) == pytest.approx(0.02, 1e-3)


SOUND_FRAMES = st.builds(
    lambda function, address, rest: with_crc(f"01{function:02x}{address:04x}{rest.hex()}"),
    st.sampled_from([1, 3, 5, 6, 16]),
    st.integers(0x100, 0x118) | st.integers(0xA00, 0xA31),
    st.binary(min_size=2, max_size=2) | st.binary(min_size=4, max_size=4).map(b"\0\2\4".__add__),
)
KNOWN = st.sampled_from([*EBC.values(), *(r for r, _ in [*MAYNUO.values(), *KP184.values()])])
LINES = st.sampled_from([b"VOLT:DC:RANG ", b":RES:RANG ", b"nan", b"?", b";", b"\r\n", b"READ?"])


@given(st.lists(st.binary(max_size=20) | SOUND_FRAMES | KNOWN | LINES, max_size=12))
def test_no_bytes_crash_a_simulator(chunks):
    with SimBench() as bench:
        for device in [*map(bench.add, SIMULATORS), bench.add("modbus-map", tcp=True)]:
            device.put(1, Cell())
            for chunk in chunks:
                answer(device, chunk, 100)
            assert -0.06 < device.cell().soc < 100
