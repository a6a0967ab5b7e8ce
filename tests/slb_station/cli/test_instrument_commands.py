"""`probe`, `drivers` and `simulate`, as a user or a script calls them."""

import json
import socket
import subprocess
import sys

import pytest
from golden_frames import EBC, EBC_STATUS
from sim_rig import Replay, hexed

from slb_station.bench.probe import probe
from slb_station.hardware_sims import SIMULATORS, Cell, SimBench

PATIENT = ("--set", "timeout_s=30")


@pytest.fixture
def bench():
    with SimBench(speed=50) as served:
        yield served


def test_probe_gives_the_promised_json_for_a_published_frame(cli, bench):
    tester = bench.add(Replay, stream=hexed(next(iter(EBC_STATUS))))
    found = cli("probe", "zketech-ebc", tester.port, "--json", *PATIENT).json
    promised = {"model": "EBC-A20", "voltage_v": 3.868, "current_a": 0.35, "charge_ah": 0.0}
    assert found.items() >= (promised | {"resistance_mohm": None, "charging": False}).items()
    assert list(tester.requests) == [EBC["connect"]]


@pytest.mark.parametrize("driver", SIMULATORS)
def test_probe_reads_every_simulator_and_starts_nothing(cli, bench, driver):
    device = bench.add(driver, error="none")
    device.put(1, cell := Cell())
    done = cli("probe", driver, device.port, *PATIENT)
    assert done.code == 0
    assert "3.298" in done.out
    assert ("unverified" in done.err) == (driver not in ("kunkin-kp184", "modbus-map"))
    assert (device.is_on(), cell.delivered_ah) == (False, 0)


def test_probes_that_touch_nothing_give_a_note_and_no_number():
    with SimBench() as bench:
        found = probe("hioki-bt356x", bench.add("hioki-bt356x").port, clock=bench.clock)
    assert (found.model, found.voltage_v, found.resistance_mohm) == ("BT3562", None, None)
    assert "no contact" in found.notes[0]


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (["--set", "address=2", "--set", "timeout_s=0.02"], 3, "Got nothing"),
        (["--set", "adress=2"], 2, "did you mean 'address'"),
        (["--set", "address"], 2, "KEY=VALUE"),
        (["--set", "map=none.toml"], 2, "Cannot read none.toml"),
        (["--channel", "9", *PATIENT], 2, "only 1 to 8"),
    ],
)
def test_probe_says_what_is_wrong(cli, bench, arguments, code, message):
    done = cli("probe", "modbus-map", bench.add("modbus-map").port, "--json", *arguments)
    assert done.code == code
    assert message in done.json["error"]["message"]


def test_a_missing_port_is_an_instrument_fault(cli, tmp_path):
    done = cli("probe", "zketech-ebc", tmp_path / "none")
    assert (done.code, done.out) == (3, "")
    assert "Cannot open the port" in done.err


def test_drivers_lists_each_with_its_settings(cli):
    listed = {entry["name"]: entry for entry in cli("drivers", "--json").json["drivers"]}
    assert set(listed) >= set(SIMULATORS)
    assert "map" in listed["modbus-map"]["settings"]
    assert listed["hp-34401a"]["summary"] in cli("drivers").out


def test_simulate_serves_another_program_until_it_is_told_to_stop(program):
    line = ["simulate", "modbus-map", "--set", "tcp=true", "--chemistry", "NMC"]
    command = [sys.executable, "-m", "slb_station", *line, "--duration", "2min"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            port = server.stdout.readline().split()[-1]
            done = program("probe", "modbus-map", port, "--json", "--verbose", *PATIENT)
        finally:
            server.terminate()
    assert json.loads(done.out)["voltage_v"] == pytest.approx(4.19, abs=0.01)
    assert "01 03 01 00 00 08" in done.err
    assert server.returncode == 0 or sys.platform == "win32"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["ebc"], "only hioki-bt356x"),
        (["zketech-ebc", "--set", "model=A99"], "EBC-A20"),
        (["zketech-ebc", "--set", "channels=2"], "no option 'channels'"),
        (["modbus-map", "--set", "channels=many"], "a whole number"),
        (["modbus-map", "--set", "channels=0"], "1 to 256"),
        (["modbus-map", "--set", "address=300"], "1 to 247"),
        (["modbus-map", "--chemistry", "lead"], "lfp or nmc"),
    ],
)
def test_simulate_refuses_what_it_cannot_serve(cli, arguments, message):
    done = cli("simulate", *arguments, "--duration", "0s")
    assert done.code == 2
    assert message in done.err


def test_simulate_names_a_port_that_is_taken(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = cli("simulate", "hp-34401a", "--port", taken.getsockname()[1], "--duration", "0s")
    assert done.code == 2
    assert "Choose another" in done.err
