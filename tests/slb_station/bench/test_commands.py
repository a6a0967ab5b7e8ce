"""`scan`, `enter`, `band` and `samples` as a user runs them, and real signals."""

import os
import select
import signal
import subprocess
import sys
import time

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scan_bench import holds, small_cell, to_toml

from slb_station.bench.typed import Entry, split_line
from slb_station.errors import InputError
from slb_station.lot.reading import Outcome, Quantity

posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and ptys")
SCAN = [sys.executable, "-m", "slb_station", "scan", "lot.db", "--bench", "bench.toml"]


def write(bench):
    bench.content["tests"] = {"dcir_low_time": "1s", "dcir_high_time": "1s"}
    (bench.path.parent / "bench.toml").write_text(to_toml(bench.content))


def until(condition, process):
    deadline = time.monotonic() + 120
    while not condition():
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture
def start(tmp_path):
    started = []

    def call(*arguments, **options):
        streams = {
            "stdin": subprocess.DEVNULL,
            "stdout": subprocess.PIPE,
            "stderr": subprocess.PIPE,
        }
        started.append(subprocess.Popen([*SCAN, *arguments], cwd=tmp_path, **streams | options))
        return started[-1]

    yield call
    for process in started:
        process.kill()
        process.communicate()


@posix
def test_after_kill_9_the_same_command_carries_on_and_sigterm_switches_off(live, start):
    device = live.add("modbus-map", small_cell())
    write(live)
    first = start()
    until(device.is_on, first)
    first.kill()
    first.wait()
    assert device.is_on() and live.reading("C00001", Quantity.VOLTAGE)

    second = start()
    until(lambda: live.cells()["C00001"].readings[-1].outcome is Outcome.VOID, second)
    until(device.is_on, second)
    assert device.slots[0].charging
    second.send_signal(signal.SIGTERM)
    told = second.communicate(timeout=120)[1].decode()
    assert second.returncode == 130 and not device.is_on() and list(live.cells()) == ["C00001"]
    assert "found running" in told and "Carrying on with C00001" in told and "confirmed off" in told


@posix
def test_a_stop_with_the_link_lost_says_loudly_which_channel_may_be_on(live, start):
    device = live.add("modbus-map", small_cell(), name="rack")
    write(live)
    process = start("--json")
    until(device.is_on, process)
    device.unplug()
    time.sleep(0.2)
    process.send_signal(signal.SIGINT)
    out, told = process.communicate(timeout=120)
    assert process.returncode == 3 and b'"rack"' in out.partition(b"may_be_on")[2][:20]
    assert b"rack MAY STILL BE ON" in told.splitlines()[-2]


@posix
def test_at_a_terminal_it_asks_for_each_cell_under_a_live_table(live, start):
    import pty

    meter = live.add("hioki-bt356x", small_cell(dcir_mohm=40), name="meter")
    write(live)
    ours, theirs = pty.openpty()
    process = start(stdin=theirs, stderr=theirs, env=os.environ | {"TERM": "xterm"})
    screen = bytearray()

    def shows(text):
        def is_there():
            if select.select([ours], [], [], 0.05)[0]:
                screen.extend(os.read(ours, 65536))
            return text.encode() in screen

        until(is_there, process)

    try:
        shows("Cell for meter: ")
        shows("Enter: skip the channel")
        os.write(ours, b"[red]A\n")
        shows("[red]A in meter: resting voltage")
        os.write(ours, b"B\n")
        shows("take out [red]A")
        shows("take no more")
        meter.put(1, small_cell(0.9, dcir_mohm=60))
        shows("B in meter")
        os.write(ours, b"\x04")
        assert process.wait(120) == 0
    finally:
        os.close(ours)
        os.close(theirs)
    assert holds(live.reading("[red]A", Quantity.ACIR), 28)
    assert holds(live.reading("B", Quantity.ACIR), 42)


@pytest.mark.parametrize(
    ("stdin", "ids"),
    [
        ("", ["C00001", "C00002"]),
        ("007\r\n\r\n1号\r\n".encode("utf-8-sig"), ["007", "1号"]),
        ("-\r\nB".encode("utf-16"), ["B"]),
    ],
)
def test_ids_come_from_a_pipe_or_are_numbered(live, cli, stdin, ids):
    live.add("modbus-map", small_cell(), small_cell())
    write(live)
    done = cli("scan", "lot.db", "--quick", "--json", stdin=stdin)
    assert done.code == 0 and sorted(reading["id"] for reading in done.json["readings"]) == ids
    assert [live.reading(name, Quantity.VOLTAGE).channel for name in ids] == ["1", "2"][-len(ids) :]
    assert sorted(due["id"] for due in cli("scan", "lot.db", "--due", "--json").json["due"]) == ids


def test_a_scan_that_reads_nothing_says_why(live, cli):
    live.add("modbus-map", small_cell())
    write(live)
    assert cli("scan", "lot.db", "--cell", "-").code == 2 and not live.path.exists()
    seen = []
    live.scan(
        ["A", "B"],
        tests=[],
        progress=lambda now: seen.append(now.channels[0].cell_id),
        cancel=lambda: "B" in seen,
    )
    assert "finished before" in cli("scan", "lot.db", "--quick", "--cell", "A").out


def test_exit_codes_tell_a_bad_file_an_absent_cell_and_a_dead_port_apart(live, cli):
    assert cli("scan", "lot.db").code == 2
    device = live.add("modbus-map", keys={"timeout_s": 0.05})
    write(live)
    device.is_silent = True
    assert cli("scan", "lot.db").code == 3 and not live.path.exists()
    del live.content["instrument"][0]["timeout_s"]
    write(live)
    device.is_silent = False
    absent = cli("scan", "lot.db", "--cell", "A")
    assert absent.code == 2 and "no cell is connected" in absent.out
    assert cli("scan", "lot.db").code == 2


def test_band_shows_terms_that_sum_to_it_and_samples_are_battery_data_format(bench, cli):
    bench.add("zketech-ebc", small_cell())
    bench.scan(["A"])
    (reading,) = cli("band", "lot.db", "a", "capacity", "--json").json["readings"]
    assert sum(term["size"] for term in reading["band_terms"]) == pytest.approx(reading["band"])
    assert "current offset" in cli("band", "lot.db", "A").out
    assert cli("band", "lot.db", "nobody").code == cli("band", "lot.db", "A", "size").code == 2

    header, *lines = cli("samples", "lot.db", "A").out.splitlines()
    rows = [[float(text) for text in line.split(",")] for line in lines]
    assert header == "Test Time / s,Voltage / V,Current / A"
    assert rows[0][0] == 0 and min(row[2] for row in rows) == -0.5
    assert rows[-1][0] * 0.5 / 3600 == pytest.approx(reading["value"], rel=0.01)
    assert cli("samples", "lot.db", "A", "--out", "lot.db", "--force").code == 2
    assert cli("samples", "lot.db", "A", "voltage").code == 2


def test_typed_lines_load_while_a_bad_one_is_named(bench, cli):
    lines = "A 1 3.702 V; 2,150mAh\nB\n48mOhm\nC 3702V\nD 3.7\nE,3.6V,2Ah\nF 3,702V\n"
    done = cli("enter", "lot.db", "--resistance", "ac", "--dcir-band", "3%", "--json", stdin=lines)
    found = {(r["id"], r["quantity"]): (r["value"], r["band"]) for r in done.json["readings"]}
    assert found == {
        ("B", "acir_mohm"): (48, 1.44),
        ("E", "voltage_v"): (3.6, None),
        ("E", "capacity_ah"): (2, None),
        ("F", "voltage_v"): (3.702, None),
    }
    reasons = [row["reason"] for row in done.json["rejected"]]
    assert "ambiguous" in reasons[0] and "line 4: 3702V is too much" in reasons[1]
    assert "line 5: there is no value" in reasons[2]


@pytest.mark.parametrize(
    "values", [["48mOhm"], ["3.7"], ["3.7V", "3.6V"], ["3.7V", "--date", "1/2/26"]]
)
def test_a_doubtful_entry_makes_no_lot(bench, cli, values):
    assert cli("enter", "lot.db", "A", *values).code == 2 and not bench.path.exists()


@pytest.mark.parametrize("line", ["A 2.2mAh", "A 48Ohm", "A 48uOhm", "3.7V 2Ah"])
def test_a_wrong_unit_or_a_missing_id_stores_nothing(bench, cli, line):
    bench.add("modbus-map", small_cell())
    bench.scan(["A"], tests=[])
    before = bench.cells()
    assert cli("enter", "lot.db", *line.split(), "--resistance", "ac").code == 2
    assert bench.cells() == before
    assert cli("enter", "lot.db", "A", "220mAh", "480mOhm", "--resistance", "ac").code == 0


def test_two_typed_voltages_give_self_discharge(bench, cli):
    """The NMC curve falls 11.36 mV a per cent here, so 34 mV in 30 days is 3 % a month."""
    meter = ["--instrument", "hp-34401a", "--chemistry", "nmc"]
    cli("enter", "lot.db", "A", "3.9900V", "--date", "2025-03-01", *meter)
    cli("enter", "lot.db", "A", "3.9560", "V", "--date", "2025-03-31", *meter)
    assert bench.reading("A", Quantity.SELF_DISCHARGE).value == pytest.approx(3, abs=0.05)


@given(st.text("0123456789.,; -+eVAhmΩ%x", max_size=20))
def test_any_line_gives_readings_or_a_message(line):
    try:
        readings = Entry(Quantity.DCIR).readings(split_line(line)[1])
    except InputError as error:
        assert str(error)
    else:
        assert all(reading.value >= 0 for reading in readings)
