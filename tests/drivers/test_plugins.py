"""Third-party drivers: found by entry point, loaded only when chosen, harmless when broken."""

import json
import math
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from sim_rig import Replay, hexed

from slb_station.drivers import Sample, SetupError, driver_names, driver_settings, load_driver
from slb_station.hardware_sims import SimBench

EXAMPLE = Path(__file__).resolve().parents[2] / "examples" / "slb-driver-rc3563"
BROKEN = {
    "raises": ("raise RuntimeError('no DLL')", "RuntimeError: no DLL"),
    "exits": ("import sys; sys.exit(1)", "SystemExit"),
    "wrongtype": ("Thing = 3", "not a Driver"),
    "unfinished": ("from slb_station.drivers import Driver as Thing", "lacks channels, identify"),
}


@pytest.fixture
def broken_plugins(tmp_path, monkeypatch):
    info = tmp_path / "site" / "acme-1.0.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: acme\nVersion: 1.0\n")
    entries = [f"{name} = acme_{name}:Thing" for name in BROKEN] + ["hp-34401a = acme_raises:Thing"]
    (info / "entry_points.txt").write_text("\n".join(["[slb_station.drivers]", *entries]))
    for name, (code, _) in BROKEN.items():
        (info.parent / f"acme_{name}.py").write_text(code)
    monkeypatch.syspath_prepend(info.parent)
    yield
    for name in BROKEN:
        sys.modules.pop(f"acme_{name}", None)


def test_a_broken_plugin_is_named_and_harms_nothing_else(broken_plugins, cli):
    assert set(BROKEN) < set(driver_names())
    assert load_driver("hp-34401a").__name__ == "Hp34401a"
    assert not [name for name in sys.modules if name.startswith("acme_")]
    for name, (_, cause) in BROKEN.items():
        with pytest.raises(SetupError, match=f"'{name}'.* in acme.*{cause}"):
            load_driver(name)
    listed = cli("drivers", "--json")
    assert listed.code == 0
    assert {entry["name"] for entry in listed.json["drivers"] if entry["error"]} == set(BROKEN)


def test_a_misspelt_driver_or_setting_gets_a_suggestion():
    with pytest.raises(SetupError, match="Did you mean 'zketech-ebc'"):
        load_driver("ZKETECH")
    with pytest.raises(SetupError, match="did you mean 'baud'"):
        driver_settings("zketech-ebc", {"baudrate": 9600})


def test_importing_the_interface_loads_no_driver_and_no_wire_library():
    code = "import sys, slb_station.drivers; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "slb_station.drivers" in loaded.split()
    assert not {"pymodbus", "serial", "slb_station.drivers.zketech_ebc"} & set(loaded.split())


def test_the_example_package_installs_and_reads_its_meter(tmp_path, program):
    source = shutil.copytree(EXAMPLE, tmp_path / "source")
    pip = [
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-build-isolation",
        "--no-index",
    ]
    subprocess.run([*pip, "--target", tmp_path / "site", source], check=True, capture_output=True)
    packet = hexed("54 02 48 e8 01 01 02 e8 80 00")
    with SimBench(speed=10) as bench:
        meter = bench.add(Replay, stream=packet[6:] + packet * 2)
        env = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
        done = program("probe", "rc3563", meter.port, "--set", "timeout_s=30", "--json", env=env)
    found = json.loads(done.out)
    assert (found["model"], found["resistance_mohm"], found["voltage_v"]) == ("RC3563", 12.5, 3.3)


@pytest.mark.parametrize(
    ("read", "cause"),
    [(lambda _: 1 / 0, "hp-34401a on .*ZeroDivisionError"), (lambda _: Sample(0, math.nan), "nan")],
)
def test_a_driver_that_fails_or_reads_nan_is_an_instrument_fault(cli, monkeypatch, read, cause):
    monkeypatch.setattr(load_driver("hp-34401a"), "read", read)
    with SimBench(speed=1) as bench:
        done = cli("probe", "hp-34401a", bench.add("hp-34401a").port, "--json")
    assert done.code == 3
    assert re.search(cause, done.json["error"]["message"])
