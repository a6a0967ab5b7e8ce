"""Simulated measurements beside their true values.

Each runs the bench's procedure, through the real driver, on a simulator of the instrument. Every
measurement has a channel, and so hidden errors, of its own. A true value is what a perfect
instrument finds on a copy of the cell.
"""

import contextlib
import copy
import random
from dataclasses import dataclass, replace

from slb_station import measure
from slb_station.bench import procedures, steps
from slb_station.bench.board import Board
from slb_station.bench.fields import Test
from slb_station.bench.guards import Guards
from slb_station.bench.locks import Claims
from slb_station.bench.recipe import make_recipe
from slb_station.bench.rig import Rig
from slb_station.bench.settings import load_bench
from slb_station.bench.wiring import open_bench
from slb_station.drivers import Connections
from slb_station.hardware_sims import Cell, SimBench
from slb_station.lot.reading import Quantity

HOUR, DAY = 3600.0, 86400.0
_BATCH = 25


@dataclass(frozen=True)
class Setup:
    """An instrument, and the cells that are tested on it."""

    driver: str
    chemistry: str
    rated_ah: float
    model: str = ""
    voltmeter: str = ""
    holds_results: bool = False

    def __str__(self):
        name = self.model or self.driver + (" results" if self.holds_results else "")
        meter = f" with {self.voltmeter}" if self.voltmeter else ""
        return f"{name}{meter}, {self.rated_ah:g} Ah {self.chemistry}"

    def cell(self, rng, soc):
        return Cell(
            capacity_ah=self.rated_ah * rng.uniform(0.7, 1.0),
            dcir_mohm=rng.uniform(50, 150) / self.rated_ah,
            self_discharge_pct_month=rng.uniform(0.5, 5),
            chemistry=self.chemistry,
            soc=soc,
            rc_time_s=rng.uniform(0.5, 8),
        )


@contextlib.contextmanager
def _stations(setup, count, error, seed):
    """Yield a rig and a function that puts a cell on it, for each of `count` channels."""
    with SimBench(seed) as sim, Connections(sim.clock) as connections:
        tables, places = [], []
        options = {"model": setup.model} if setup.model else {}
        if setup.driver == "modbus-map":
            options = {"channels": count, "holds_results": setup.holds_results}
        while len(places) < count:
            device = sim.add(setup.driver, error=error, **options)
            table = {"name": f"{len(places)}", "driver": setup.driver, "port": device.port}
            tables.append(table | device.settings | {"allow_no_cutoff": True})
            if setup.voltmeter:
                meter = sim.add(setup.voltmeter, error=error, across=device)
                tables[-1]["voltmeter"] = name = f"meter {len(places)}"
                tables.append({"name": name, "driver": setup.voltmeter, "port": meter.port})
            places += [(device, number + 1) for number in range(len(device.slots))]
        bench = load_bench(
            {
                "cells": {"chemistry": setup.chemistry, "capacity": f"{setup.rated_ah}Ah"},
                "tests": {"sample_period": "300s"},
                "instrument": tables,
            }
        )
        claims = Claims()
        try:
            wiring = open_bench(bench, connections, claims)
            board = Board(wiring.names, None)
            yield [
                (Rig(holder, Guards(bench), sim.clock, board), *place)
                for holder, place in zip(wiring.holders, places, strict=True)
            ]
        finally:
            claims.release()


def run(procedure, setup, count, error):
    """Return `count` pairs of a reading and its true value."""
    pairs = []
    for start in range(0, count, _BATCH):
        rng = random.Random(f"{procedure.__name__} {setup} {error} {start}")
        size = min(_BATCH, count - start)
        with _stations(setup, size, error, rng.getrandbits(32)) as stations:
            for rig, device, channel in stations:

                def put(soc, device=device, channel=channel, rng=rng, **values):
                    cell = replace(setup.cell(rng, soc), **values)
                    device.put(channel, cell)
                    return cell

                pairs.append(procedure(rig, put, rng))
    return pairs


def _recipe(rig, *tests):
    return make_recipe(rig.guards.bench, rig.holder, tests)


def true_capacity_ah(cell, recipe):
    twin = copy.copy(cell)
    twin.rest(HOUR)
    if recipe.charge_a:
        twin.pass_current(recipe.charge_a, 1e6, twin.curve.full_v)
        twin.hold_voltage(twin.curve.full_v, 1e6, recipe.end_a)
        twin.rest(600)
    else:
        twin.soc = twin.curve.soc_at(twin.curve.full_v)
    return (
        twin.pass_current(-recipe.discharge_a, 1e6, twin.curve.empty_v) * recipe.discharge_a / HOUR
    )


def capacity(rig, put, rng):
    recipe = _recipe(rig, Test.CAPACITY)
    cell = put(rng.uniform(0.92, 1.0))
    # With no charger on the bench, a cell that does not read as full is charged elsewhere.
    full_v = measure.full_rest_v(rig.guards.bench.cells.limits)
    while not recipe.charge_a and rig.read().voltage_v < full_v:
        cell = put(rng.uniform(cell.soc, 1.0))
    true_ah = true_capacity_ah(cell, recipe)
    if recipe.charge_a:
        steps.charge(rig, recipe.charge_a, recipe.end_a)
        steps.rest(rig, 600)
    return procedures.capacity(rig, recipe, bool(recipe.charge_a)), true_ah


def dcir(rig, put, rng):
    recipe, tests = _recipe(rig, Test.DCIR), rig.guards.bench.tests
    cell = put(rng.uniform(0.35, 0.65))
    twin, volts = copy.copy(cell), []
    for amps, seconds in (recipe.low_a, tests.dcir_low_time), (recipe.high_a, tests.dcir_high_time):
        twin.pass_current(-amps, seconds, 0.0)
        volts.append(twin.voltage(-amps))
    true_mohm = 1000 * (volts[0] - volts[1]) / (recipe.high_a - recipe.low_a)
    return procedures.dcir(rig, recipe, 100 * cell.soc)[0], true_mohm


def self_discharge(rig, put, rng):
    chemistry = rig.guards.bench.cells.limits
    cell = put(rng.uniform(0.16, 0.26) if chemistry.name == "lfp" else rng.uniform(0.2, 0.95))
    first = procedures.at_rest(rig, rig.read(), with_resistance=False)[0]
    rig.clock.sleep(rng.uniform(7, 30) * DAY)
    second = procedures.at_rest(rig, rig.read(), with_resistance=False)[0]
    return measure.self_discharge(first, second, chemistry), cell.self_discharge_pct_month


def resting_voltage(rig, put, rng):
    true_v = put(rng.uniform(0.05, 1)).voltage()
    return procedures.at_rest(rig, rig.read(), with_resistance=False)[0], true_v


def ac_resistance(rig, put, rng):
    cell = put(0.5)
    return procedures.at_rest(rig, rig.read())[1], cell.acir_mohm


def finished_result(rig, put, rng):
    """The driver is asked directly, since polling through the programme adds only time."""
    cell = put(0.5)
    rig.channel.tester.start_test()
    rig.clock.sleep(DAY)
    result = rig.channel.tester.read_result()
    quantity = rng.choice([Quantity.CAPACITY, Quantity.DCIR])
    reading = measure.finished_result(quantity, getattr(result, quantity), rig.channel.accuracy)
    return reading, getattr(cell, quantity)


def capacity_and_dcir(rig, put, rng):
    """Both on one cell of a lot like the paper's D4, so that packs can be made of it."""
    values = {"capacity_ah": rng.gauss(100, 2), "dcir_mohm": rng.gauss(0.55, 0.035)}

    def put_same(soc):
        return put(soc, rc_time_s=1.0, **values)

    return capacity(rig, put_same, rng), dcir(rig, put_same, rng)
