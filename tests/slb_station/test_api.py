"""The public API is a good guest in someone else's program."""

import subprocess
import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import slb_station as slb

HOST = """
import logging, signal, sys
from concurrent.futures import ThreadPoolExecutor
import structlog

def state():
    root = logging.getLogger()
    handlers = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]
    return root.level, list(root.handlers), handlers, structlog.is_configured(), sys.excepthook

before = state()
import slb_station as slb
from slb_station.hardware_sims import Cell, SimBench

def work():
    with SimBench() as sim:
        tester = sim.add("modbus-map", channels=4)
        for channel in range(1, 5):
            tester.put(channel, Cell(capacity_ah=98 + channel, dcir_mohm=0.55))
        bench = {
            "cells": {"chemistry": "lfp", "capacity": "100Ah"},
            "tests": {"sample_period": "300s"},
            "instrument": [{"driver": "modbus-map", "port": tester.port, **tester.settings}],
        }
        seen = []
        report = slb.scan("lot.db", bench, progress=seen.append, clock=sim.clock)
        assert seen and not report.may_be_on and not report.problems
    try:
        slb.scan("other.db", bench)
    except slb.InstrumentError:
        pass
    else:
        raise AssertionError("a dead port went unnoticed")
    cells = slb.load_cells("lot.db")
    for method in ("auto", "paper"):
        needs = slb.Requirements(chemistry="lfp", topology="2S2P", energy_wh=1200, method=method)
        plan = slb.plan_packs(cells, needs)
        assert plan.status == "optimal"
    slb.render(plan, "pack")
    assert slb.verify(slb.load_plan("pack"), cells).ok

with ThreadPoolExecutor() as pool:
    pool.submit(work).result()
assert state() == before
"""
CELLS = [slb.make_cell(str(n), capacity_ah=2 + n / 50, dcir_mohm=50 + n % 7) for n in range(12)]
NEEDS = slb.Requirements(chemistry="nmc", topology="4S2P")


def test_the_whole_flow_runs_on_a_worker_thread_and_leaves_the_host_alone(tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", HOST], cwd=tmp_path, capture_output=True, text=True
    )
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


@pytest.mark.parametrize("name", slb.__all__)
def test_every_public_name_is_there_and_documented(name):
    assert getattr(slb, name).__doc__


@pytest.mark.parametrize(
    "mistake",
    [
        lambda: slb.Requirements(topology="big"),
        lambda: slb.Requirements(topology="4S", colour="red"),
        lambda: slb.make_cell("A", capacity_ah=-1),
        lambda: slb.make_cell("A", capacity_ah=float("inf")),
        lambda: slb.make_cell(float("nan"), capacity_ah=1),
        lambda: slb.Reading("colour", 1),
        lambda: slb.make_cell("", capacity_ah=1),
        lambda: slb.band(1.0, gain_pct=-1),
        lambda: slb.band(1.0, instrument="no such meter"),
        lambda: slb.load_cells("missing.csv"),
        lambda: slb.load_plan("missing.json"),
        lambda: slb.load_requirements("missing.toml"),
        lambda: slb.scan("missing.db", "missing.toml"),
        lambda: slb.plan_packs([{"id": "A"}], NEEDS),
        lambda: slb.plan_packs(CELLS, {"topology": "4S2P"}),
        lambda: slb.plan_packs([slb.make_cell("A", capacity_ah=1e300)], NEEDS),
        lambda: slb.verify_groups(["A", "B"], CELLS, NEEDS),
        lambda: slb.render(slb.plan_packs([], NEEDS), "pack"),
    ],
)
def test_a_mistake_raises_an_input_error(mistake, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(slb.InputError):
        mistake()
    assert list(tmp_path.iterdir()) == []


def test_a_cancelled_plan_claims_nothing_that_it_did_not_prove():
    plan = slb.plan_packs(CELLS, NEEDS, cancel=lambda: True)
    assert plan.interrupted
    assert plan.status == ("feasible" if plan.packs else "unknown")


def test_numbers_and_blanks_are_taken_as_data_frames_give_them():
    cell = slb.make_cell(
        np.float64(7), capacity_ah=Decimal("2.15"), dcir_mohm=np.nan, acir_mohm=pd.NA, notes=np.nan
    )
    assert cell == slb.make_cell(np.int64(7), capacity_ah=2.15)
    assert (cell.id, len(cell.readings)) == ("7", 1)
    for number in (np.int64(100), np.float32(100), Decimal(100)):
        assert slb.Requirements(topology="4S", energy_wh=number, packs=None).energy_wh == 100


def test_a_failure_given_as_text_keeps_the_cell_out():
    readings = (slb.Reading("capacity_ah", 2.0), slb.Reading("capacity_ah", None, outcome="failed"))
    assert slb.Cell("X", readings).value("capacity_ah") == 2.0
    plan = slb.plan_packs(
        [slb.Cell("X", readings)], slb.Requirements(chemistry="nmc", topology="1S")
    )
    assert (plan.packs, plan.rejected[0].id) == ([], "X")
