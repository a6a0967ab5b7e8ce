"""Register maps: what they can describe, and what a mistake in one gets."""

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st
from sim_rig import replayed, rig, with_crc

from slb_station.drivers import (
    DeviceError,
    NoReading,
    SetupError,
    State,
    driver_settings,
    map_path,
)
from slb_station.drivers.registers import Register
from slb_station.hardware_sims import Cell

EXAMPLE = map_path("simulated-tester").read_text("utf-8")
# As unlike the packaged map as can be: input registers, floats, low word first, coils.
OTHER = """
version = 1
model = "Other"
channels = 2
stride = 10
word_order = "little"
current_sign = "discharge-positive"
write_function = 6
max_gap = 1
status = { address = 0, table = "coil", stride = 1, running = [1], idle = [0] }
[readings]
voltage = { address = 100, table = "input", type = "f32", unit = "V" }
current = { address = 103, table = "input", type = "i16", scale = 10, unit = "mA" }
acir = { address = 104, table = "input", unit = "uOhm", over_range = 0xFFFF }
[setpoints]
discharge_current = { address = 200, unit = "mA" }
[commands]
start_discharge = { address = 0, table = "coil", stride = 1, value = 1 }
stop = { address = 0, table = "coil", stride = 1, value = 0 }
[ratings]
max_voltage_v = 5
max_discharge_a = 10
[accuracy]
voltage_v = { gain_pct = 0.1 }
current_a = { gain_pct = 1 }
acir_mohm = { gain_pct = 1 }
"""


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "map.toml").write_bytes(text.encode(encoding))
        return {"map": str(tmp_path / "map.toml")}

    return save


def without(text, key):
    return re.sub(rf"(?m)^{key} = .*\n", "", text)


def test_a_poll_is_one_request():
    with rig("modbus-rtu") as r:
        r.device.requests.clear()
        assert r.instrument.channels[2].meter.read().temperature_c == 25
        assert list(r.device.requests) == [with_crc("01 03 0140 0008")]


def test_each_channel_has_its_own_registers_and_its_own_error():
    with rig("modbus-tcp", channels=32) as r:
        for number in range(1, 33):
            r.device.put(number, Cell())
        assert len({channel.meter.read().voltage_v for channel in r.instrument.channels}) > 20
        r.instrument.channels[30].discharger.start_discharge(20, 2.5)
        assert [number for number in range(1, 33) if r.device.is_on(number)] == [31]


def test_floats_word_order_tables_strides_and_signs_are_as_the_map_says(saved):
    replies = {
        with_crc("01 04 0064 0002"): with_crc("01 04 04 0000 4050"),
        with_crc("01 01 0001 0001"): with_crc("01 01 01 01"),
        with_crc("01 04 006e 0005"): with_crc("01 04 0a 0000 4050 dead 00fa 01f4"),
    }
    with replayed("modbus-map", replies, settings=saved(OTHER)) as r:
        channel = r.instrument.channels[1]
        sample = channel.meter.read()
        assert (sample.voltage_v, sample.current_a, sample.state) == (3.25, -2.5, State.RUNNING)
        assert channel.ac_meter.read_ac().resistance_mohm == 0.5
        replies[with_crc("01 04 006e 0005")] = with_crc("01 04 0a 0000 4050 0000 0000 ffff")
        with pytest.raises(NoReading):
            channel.ac_meter.read_ac()
    assert channel.accuracy.current_a[0].resolution == 0.01
    assert (channel.stops_itself, channel.charger, channel.tester) == (False, None, None)


@pytest.mark.parametrize(
    ("field", "words", "running"),
    [
        ("mask = 3, bit_stride = 2", "4004 0001", [2, 8, 9]),
        ("mask = 0x0101, bit_stride = 1", "0182 0201", [2, 8, 9]),
        ('mask = 3, bit_stride = 2, type = "u32"', "4004 0001", [2, 8, 9]),
    ],
)
def test_channels_may_share_a_register_of_packed_status_bits(saved, field, words, running):
    status = f"status = {{ address = 0, {field}, running = [1], idle = [0, 0x100] }}\n"
    text = status + without(OTHER, "status").replace("channels = 2", "channels = 10")
    replies = {
        with_crc("01 04 0064 0002"): with_crc("01 04 04 0000 4050"),
        with_crc("01 03 0000 0002"): with_crc(f"01 03 04 {words}"),
    }
    for number, word in enumerate(words.split()):
        replies[with_crc(f"01 03 {number:04x} 0001")] = with_crc(f"01 03 02 {word}")
    for address in range(100, 200, 10):
        replies[with_crc(f"01 04 {address:04x} 0005")] = with_crc("01 04 0a 0000 4050" + "00" * 6)
    with replayed("modbus-map", replies, settings=saved(text)) as r:
        states = [channel.meter.read().state for channel in r.instrument.channels]
    assert [n for n, state in enumerate(states, 1) if state is State.RUNNING] == running


def test_coils_and_single_registers_are_written_with_their_own_functions(saved):
    writes = [with_crc(text) for text in ("01 05 0000 0000", "01 06 00c8 09c4", "01 05 0000 ff00")]
    replies = {write: write for write in writes} | {
        with_crc("01 04 0064 0002"): with_crc("01 04 04 0000 4050"),
        with_crc("01 01 0000 0001"): with_crc("01 01 01 00"),
        with_crc("01 04 0064 0005"): with_crc("01 04 0a 0000 4050 0000 0000 01f4"),
        with_crc("01 03 00c8 0001"): with_crc("01 03 02 09c4"),
    }
    with replayed("modbus-map", replies, settings=saved(OTHER)) as r:
        with pytest.raises(DeviceError, match="does not start"):
            r.channel.discharger.start_discharge(2.5, 2.5)
        sent = [request for request in r.device.requests if request in writes]
    assert sent[:3] == writes
    assert sent[-1] == writes[0]


@given(
    st.sampled_from(["u16", "i16", "u32", "i32", "f32"]),
    st.booleans(),
    st.integers(-(2**33), 2**33),
)
def test_a_number_is_written_as_it_is_read_or_refused(kind, little, number):
    register = Register(address=0, type=kind, word_order="little" if little else "big")
    if register.holds(number):
        assert register.unpack(register.pack(number)) == pytest.approx(number, rel=1e-7)
    else:
        with pytest.raises(DeviceError, match="does not fit"):
            register.pack(number)


def test_over_range_a_fault_status_and_a_wrong_identity_are_errors(saved):
    with rig("modbus-rtu", cell=Cell(chemistry="nmc", soc=1.02)) as r, pytest.raises(NoReading):
        r.channel.meter.read()
    with rig("modbus-rtu", settings=saved(EXAMPLE.replace("ended = [3]", "ended = [7]"))) as r:
        r.channel.discharger.start_discharge(5, 2.5)
        with pytest.raises(DeviceError, match="fault status 3"):
            r.run_to_end()
    wrong = saved(EXAMPLE.replace("0x534C", "7"))
    with pytest.raises(DeviceError, match="own map"), rig("modbus-rtu", settings=wrong):
        pass


def test_a_counter_that_a_start_does_not_zero_is_caught():
    with rig("modbus-rtu") as r:
        slot = r.device.slots[0]
        start = slot.discharge
        slot.discharge = lambda *limits: (start(*limits), setattr(slot, "counter_ah", 2.0))
        with pytest.raises(DeviceError, match="did not zero"):
            r.channel.discharger.start_discharge(5, 2.5)
        assert not r.device.is_on()


def test_finished_results_are_this_cells_and_never_the_last_ones():
    with rig("modbus-rtu", holds_results=True) as r:
        tester = r.channel.tester
        for capacity_ah in (10, 20):
            r.device.put(1, Cell(capacity_ah, 5))
            tester.start_test(current_a=5, cutoff_v=2.5, charge_v=3.65)
            assert tester.read_result() is None
            r.clock.sleep(86400)
            result = tester.read_result()
            assert result.capacity_ah == pytest.approx(capacity_ah, 0.005)
            assert result.dcir_mohm == pytest.approx(5, 0.01)
        assert with_crc("01 10 010c 0002 04 000009c4") in r.device.requests
        tester.start_test()
        r.device.pull()
        with pytest.raises(NoReading, match="no capacity"):
            tester.read_result()


def test_a_test_started_on_the_panel_is_waited_for(saved):
    text = without(map_path("simulated-results-tester").read_text("utf-8"), "start_test")
    press_start = with_crc("01 06 0108 0003")
    with rig("modbus-rtu", settings=saved(text)) as r:
        r.device.receive(press_start)
        r.clock.sleep(86400)
        r.channel.tester.start_test()
        assert r.channel.tester.read_result() is None  # the registers hold an earlier result
        r.device.receive(press_start)
        assert r.channel.tester.read_result() is None
        r.clock.sleep(86400)
        assert r.channel.tester.read_result().capacity_ah == pytest.approx(10, 0.005)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (EXAMPLE.replace("version = 1", "version = 2"), "version 2.*Update"),
        (without(EXAMPLE, "version"), "'version' is missing"),
        (EXAMPLE.replace("cutoff =", "cut_off ="), "did you mean 'cutoff'"),
        (EXAMPLE.replace('unit = "mAh"', 'unit = "mA"'), "charge is in Ah or mAh"),
        (without(EXAMPLE, "stop"), "needs commands.stop"),
        (without(EXAMPLE, "charge_voltage"), "needs setpoints.charge_voltage"),
        (without(EXAMPLE, "stride"), "give the stride"),
        (EXAMPLE.replace("address = 0x010C,", "address = 0x010C, stride = 0,"), "stride"),
        (EXAMPLE.replace("stride = 0x20", "stride = 4"), "channels . and . share"),
        (
            EXAMPLE.replace("idle = [0]", "idle = [0], bit_stride = 2"),
            "and a mask",
        ),
        (EXAMPLE.replace("idle = [0]", "idle = [0], mask = 7, bit_stride = 2"), "leaves room"),
        (without(EXAMPLE, "voltage_v"), "needs accuracy.voltage_v"),
        (EXAMPLE.replace("0xF000, 0xFFFF", "0x014D, 0x014D"), "channel 3 would write"),
        (EXAMPLE.replace("stride = 0x20", "stride = 0x4000"), "runs past"),
        (EXAMPLE.replace("value = 2", "value = 70000"), "does not fit"),
        (EXAMPLE.replace("idle = [0]", "idle = [1]"), "none of them under running"),
        (EXAMPLE.replace("0x010C,", '0x010C, table = "input",'), "holding or coil"),
        (EXAMPLE.replace('model = "', "model = "), "not valid TOML.*line 6"),
        ("#" * 1_000_001, "too large"),
    ],
    ids=lambda value: value if len(value) < 50 else "",
)
def test_a_mistake_in_a_map_is_named(saved, text, message):
    with pytest.raises(SetupError, match=rf"map\.toml.*{message}"):
        driver_settings("modbus-map", saved(text))


def test_a_code_page_is_not_guessed_at_in_a_value(saved):
    text = EXAMPLE.replace('"uV"', '"µV"')
    assert driver_settings("modbus-map", saved(text)).register_map().readings.voltage.unit == "uV"
    with pytest.raises(SetupError, match="Save it as UTF-8"):
        driver_settings("modbus-map", saved(text, "cp1252"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_map_saved_by_notepad_beside_the_bench_file_reads_the_same(saved, tmp_path, encoding):
    saved(f"# at 23 °C\n{EXAMPLE}".replace("\n", "\r\n").replace('"uV"', '"UV"'), encoding)
    found = driver_settings("modbus-map", {"map": "map.toml"}, tmp_path).register_map()
    assert found == driver_settings("modbus-map", {"map": "simulated-tester"}).register_map()
