"""Bench files as people write them, and as `new-bench` does."""

import re
import tomllib

import jsonschema
import pytest

from slb_station.bench.fields import amperes
from slb_station.bench.settings import Bench, load_bench
from slb_station.errors import InputError
from slb_station.hardware_sims import SIMULATORS

GOOD = """version = 1
[cells]
chemistry = "LiFePO4"
capacity = "2500 mAh"
[tests]
rest = "1 h"
[[instrument]]
driver = "maynuo-m97"
port = "COM3"
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_from_windows_reads_the_same(tmp_path, encoding):
    (tmp_path / "b.toml").write_bytes(GOOD.replace("\n", "\r\n").encode(encoding))
    bench = load_bench(tmp_path / "b.toml")
    assert (bench.cells.capacity, bench.cells.limits.max_v, bench.tests.rest) == (2.5, 3.65, 3600)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("rest", "rset", "Did you mean rest"),
        ('"2500 mAh"', "2500", "has no unit"),
        ('"2500 mAh"', '"2500 Ah"', "cells.capacity"),
        ('"1 h"', '"1 V"', "wrong unit"),
        ("version = 1", "version = 2", "newer than this release"),
        ("LiFePO4", "lead", "not a known chemistry"),
        ("[tests]", 'max_voltage = "4.2V"\n[tests]', "not safe for lfp"),
        ("[tests]", '[tests]\nrun = ["capacty"]', "not a test"),
        ("[tests]", '[tests]\ncharge_current = "0C"', "no current"),
        ("[tests]", "[tests]\ncharge_current = 2", "has no unit"),
        ("maynuo-m97", "maynuo", "Did you mean 'maynuo-m97'"),
        ('"COM3"', '"COM3"\nadress = 2', "Did you mean address"),
        ('"COM3"', '"COM3"\nallow_no_cutoff = "no"', "allow_no_cutoff"),
        ('"COM3"', '"COM3"\nvoltmeter = "dmm"', "'dmm' is none of"),
        ('"COM3"', '"COM3"\n[[instrument]]\ndriver = "maynuo-m97"\nport = "COM4"', "own name"),
    ],
)
def test_a_mistake_is_named_with_its_file(tmp_path, old, new, words):
    (tmp_path / "b.toml").write_text(GOOD.replace(old, new))
    with pytest.raises(InputError, match=f"b.toml.*{words}"):
        load_bench(tmp_path / "b.toml")


@pytest.mark.parametrize("text", ["0.2C", "0,2 c", "C/5", "500mA", "0.5 A"])
def test_a_current_may_be_a_rate(text):
    assert amperes(text, 2.5) == 0.5


@pytest.mark.parametrize("driver", SIMULATORS)
def test_a_new_bench_loads_and_so_do_its_commented_settings(cli, tmp_path, driver):
    made = cli("new-bench", driver, r"\\.\COM12", "--chemistry", "lfp", "--capacity", "100Ah")
    path = tmp_path / "bench.toml"
    assert made.code == 0
    plain = load_bench(path)
    assert plain.instrument[0].port == r"\\.\COM12"

    text = re.sub(r'(?m)^# (?!voltmeter|\w+ = "")(?=\w+ = |\[)', "", path.read_text("utf-8"))
    assert cli("new-bench", driver).code == 2
    path.write_text(text, "utf-8")
    full = load_bench(path)
    assert full.cells.limits == plain.cells.limits and full.room.swing == 1
    shown = {key for key, value in plain.tests if value is not None}
    assert full.tests.model_dump(include=shown) == plain.tests.model_dump(include=shown)
    content = tomllib.loads(re.sub(r"= (\d{4}-\d\d-\d\d)", r'= "\1"', text))
    jsonschema.validate(content, Bench.model_json_schema())


def test_a_new_bench_never_guesses_the_cells(cli):
    assert "Fill in its port, chemistry, capacity" in cli("new-bench", "zketech-ebc").out
    refused = cli("scan", "lot.db")
    assert refused.code == 2 and "cells.chemistry: missing" in refused.err
