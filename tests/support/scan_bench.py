"""A simulated bench with a lot, for tests of `scan`."""

import copy
import json

from slb_station.bench.runner import scan
from slb_station.hardware_sims import Cell
from slb_station.lot.reading import Outcome, Quantity
from slb_station.lot.store import Lot

HOUR = 3600.0
DAY = 24 * HOUR
LFP = {"chemistry": "lfp", "capacity": "100Ah"}
NMC = {"chemistry": "nmc", "capacity": "2.5Ah"}


def small_cell(soc=0.5, **values):
    usual = {"capacity_ah": 2.2, "dcir_mohm": 50.0, "chemistry": "nmc"}
    return Cell(soc=soc, **usual | values)


def true_capacity_ah(cell, current_a):
    """What a perfect bench draws from this cell, from full, down to the cut-off."""
    twin = copy.copy(cell)
    twin.rest(HOUR)
    twin.soc = twin.curve.soc_at(twin.curve.full_v)
    return twin.pass_current(-current_a, 1e6, twin.curve.empty_v) * current_a / HOUR


def to_toml(content):
    lines = []
    for name, tables in content.items():
        for table in tables if isinstance(tables, list) else [tables]:
            lines.append(f"[[{name}]]" if isinstance(tables, list) else f"[{name}]")
            lines += [f"{key} = {json.dumps(value)}" for key, value in table.items()]
    return "\n".join(lines) + "\n"


class Workbench:
    def __init__(self, sim, folder, cells=NMC):
        self.sim, self.clock, self.path = sim, sim.clock, folder / "lot.db"
        self.content = {
            "cells": dict(cells),
            "tests": {"sample_period": "120s", "rest": "10min"},
            "instrument": [],
        }
        self.messages = []

    def add(self, driver, *cells, name=None, keys=None, **options):
        if driver == "modbus-map":
            options.setdefault("channels", max(len(cells), 1))
        device = self.sim.add(driver, **options)
        for channel, cell in enumerate(cells, 1):
            device.put(channel, cell)
        table = {"name": name or driver, "driver": driver, "port": device.port}
        consent = {"allow_no_cutoff": True} if driver == "kunkin-kp184" else {}
        self.content["instrument"].append(table | device.settings | consent | (keys or {}))
        return device

    def scan(self, cells=None, **options):
        options.setdefault("progress", lambda now: self.messages.extend(now.messages))
        return scan(self.path, self.content, cells=cells, clock=self.clock, **options)

    def after(self, seconds):
        """A `cancel` callback that turns true then."""
        time_s = self.clock.now() + seconds
        return lambda: self.clock.now() >= time_s

    def cells(self):
        with Lot(self.path) as lot:
            return {cell.id: cell for cell in lot.cells()}

    def reading(self, cell_id, quantity=Quantity.CAPACITY):
        return self.cells()[cell_id].latest(quantity)

    def blames_no_cell(self):
        readings = (reading for cell in self.cells().values() for reading in cell.readings)
        return all(reading.outcome is not Outcome.FAILED for reading in readings)


def holds(reading, truth):
    return reading is not None and abs(reading.value - truth) <= reading.band
