import os
import signal
import subprocess
import sys

import pytest

from slb_station.cli.app import make_app
from slb_station.cli.command import COMMANDS

make_app()
TABLE = "id,capacity_ah,dcir_mohm\n1号,2.0,50\n\x1b[2Jx,2.1,51\n"
SHAPE = ("--chemistry", "nmc", "--topology", "2S1P")


@pytest.mark.parametrize("name", COMMANDS)
def test_each_commands_help_has_an_example(cli, name):
    done = cli(name, "--help")
    assert done.code == 0
    assert f"slb-station {name}" in done.out.partition("Example:")[2]


def test_help_imports_nothing_heavy(program):
    done = program("--help", env={**os.environ, "PYTHONPROFILEIMPORTTIME": "1"})
    loaded = {line.rpartition("|")[2].strip() for line in done.err.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numpy", "pydantic", "ortools", "numba", "rich", "structlog", "pymodbus"}


def test_version_and_shell_completion_answer(program):
    assert program("--version").out.startswith("slb-station 0.")
    asking = {"_SLB_STATION_COMPLETE": "complete_bash", "COMP_WORDS": "slb-station ass"}
    assert program(env={**os.environ, **asking, "COMP_CWORD": "1"}).out.split() == ["assemble"]


def test_output_survives_cp1252_and_carries_no_control_codes(program):
    narrow = {**os.environ, "PYTHONIOENCODING": "cp1252", "NO_COLOR": "1"}
    done = program("assemble", "-", *SHAPE, stdin=TABLE, env=narrow, errors="replace")
    assert done.code == 0
    assert "mOhm" in done.out
    assert "1\\u53f7" in done.out
    assert "\x1b" not in done.out + done.err


def test_a_traceback_comes_only_with_verbose(program):
    assert "Traceback" not in program("cells", "missing.csv").err
    assert "Traceback" in program("cells", "missing.csv", "--verbose").err


def start(*arguments):
    command = [sys.executable, "-m", "slb_station", *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


@pytest.mark.parametrize(("energy", "code"), [("1Wh", 0), ("1kWh", 1)])
def test_a_reader_that_closes_the_pipe_changes_no_exit_code(tmp_path, energy, code):
    (tmp_path / "cells.csv").write_text(TABLE, encoding="utf-8")
    with start("assemble", tmp_path / "cells.csv", *SHAPE, "--energy", energy) as process:
        process.stdout.close()
        assert "Error" not in process.stderr.read()
        assert process.wait() == code


@pytest.mark.skipif(os.name == "nt", reason="sends SIGINT")
def test_progress_shows_the_best_mismatch_and_ctrl_c_keeps_that_pack(tmp_path):
    rows = (f"{n},{2 + n * 37 % 401 / 1000},{40 + n * 91 % 397 / 10:.1f}\n" for n in range(400))
    (tmp_path / "cells.csv").write_text("id,capacity_ah,dcir_mohm\n" + "".join(rows))
    asked = ("--chemistry", "nmc", "--topology", "14S20P", "--time-limit", "120s")
    with start("assemble", tmp_path / "cells.csv", *asked) as process:
        assert any("best mismatch" in line for line in process.stderr)
        process.send_signal(signal.SIGINT)
        out, _ = process.communicate()
    assert process.returncode == 0
    assert "14S20P" in out
    assert "the search was stopped" in out
