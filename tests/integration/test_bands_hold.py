"""Bands hold the true value, are not idly wide, and make packs that meet their limits.

With `pytest -s`, these print the figures of docs/bands.md.
"""

import random
import statistics
from collections import Counter

import band_trials as trials
import pytest
from band_trials import Setup

from slb_station import Cell, Requirements, plan_packs
from slb_station.lot.reading import Outcome

TESTER = Setup("modbus-map", "lfp", 100)
SMALL_TESTER = Setup("modbus-map", "nmc", 2.5)
A40L = Setup("zketech-ebc", "lfp", 100, model="EBC-A40L")
A20 = Setup("zketech-ebc", "nmc", 2.5, model="EBC-A20")
MAYNUO = Setup("maynuo-m97", "nmc", 20)
KP184 = Setup("kunkin-kp184", "nmc", 2.5)
PAIRED = Setup("kunkin-kp184", "lfp", 100, voltmeter="hp-34401a")
VOLTMETER = Setup("hp-34401a", "lfp", 100)
HIOKI = Setup("hioki-bt356x", "nmc", 2.5)
LARGE_HIOKI = Setup("hioki-bt356x", "lfp", 100)
PROGRAMME = Setup("modbus-map", "lfp", 100, holds_results=True)

COUNTS = {
    trials.capacity: {
        **dict.fromkeys([TESTER, SMALL_TESTER, MAYNUO], 60),
        **{A40L: 160, A20: 160, KP184: 250, PAIRED: 250},
    },
    trials.dcir: {
        **{TESTER: 150, SMALL_TESTER: 100, A40L: 200, A20: 200},
        **{MAYNUO: 50, KP184: 200, PAIRED: 100},
    },
    trials.self_discharge: dict.fromkeys([TESTER, A20, KP184, VOLTMETER, HIOKI], 200),
    trials.resting_voltage: dict.fromkeys([TESTER, A20, KP184, MAYNUO, VOLTMETER], 200),
    trials.ac_resistance: {HIOKI: 500, LARGE_HIOKI: 500},
    trials.finished_result: {PROGRAMME: 1000},
}


@pytest.mark.parametrize("procedure", COUNTS, ids=lambda procedure: procedure.__name__)
def test_the_band_always_holds_and_errors_at_the_specs_edge_use_half_of_it(procedure):
    """Half the instruments err anywhere inside their spec, and half at its edge."""
    assert sum(COUNTS[procedure].values()) >= 1000
    for setup, count in COUNTS[procedure].items():
        inside, edge = (trials.run(procedure, setup, count // 2, e) for e in ("seeded", "edge"))
        bounds = 0
        for reading, truth in inside + edge:
            if reading.outcome is Outcome.UPPER_BOUND:
                bounds += 1
                assert truth <= reading.value, setup
            else:
                assert reading.outcome is Outcome.VALID, (setup, reading.note)
                assert abs(reading.value - truth) <= reading.band, (setup, truth, reading)
        valid = [(r, truth) for r, truth in edge if r.outcome is Outcome.VALID]
        used = [abs(r.value - truth) / r.band for r, truth in valid]
        band_pct = statistics.median(100 * r.band / r.value for r, _ in valid)
        print(
            f"| {procedure.__name__} | {setup} | {count} | {band_pct:.2g} % "
            f"| {statistics.median(used):.0%} | {max(used):.0%} | {bounds}"
        )
        assert max(used) >= 0.5, setup
        assert bounds < count / 4, setup


def broken_limits(groups, truths, energy_wh, tolerance, floor_v, current_a):
    """Judge a 4S2P LFP pack on its cells' true values, with no code of the product."""
    broken, pack_mohm = set(), 0.0
    for group in groups:
        capacities_ah, dcirs_mohm = zip(*(truths[cell_id] for cell_id in group), strict=True)
        pack_mohm += 1 / sum(1 / mohm for mohm in dcirs_mohm)
        if 12.8 * sum(capacities_ah) < energy_wh:
            broken.add("energy")
        if max(dcirs_mohm) > (1 + tolerance) * min(dcirs_mohm):
            broken.add("tolerance")
    if 12.8 - current_a * pack_mohm / 1000 < floor_v:
        broken.add("loaded voltage")
    return broken


def test_robust_packs_always_meet_their_limits_and_nominal_packs_sometimes_do_not():
    measured = trials.run(trials.capacity_and_dcir, TESTER, 50, "edge")
    cells = [Cell(f"C{n}", (q[0], r[0])) for n, (q, r) in enumerate(measured)]
    truths = {f"C{n}": (q[1], r[1]) for n, (q, r) in enumerate(measured)}
    rng = random.Random(1)
    packs, failures, causes = Counter(), Counter(), Counter()
    for _ in range(100):
        lot = rng.sample(cells, 20)
        energy_wh, tolerance_pct = rng.randrange(2480, 2560), rng.choice([2, 3, 5])
        # 2.5 kW on a floor of 12.5 V is 200 A, which these packs carry with little to spare.
        floor_v = rng.choice([12.5, 12.55, 12.56])
        for mode in ("robust", "nominal"):
            asked = Requirements(
                chemistry="lfp",
                topology="4S2P",
                energy_wh=f"{energy_wh}Wh",
                power_w="2500W",
                max_current_a=f"{2500 / floor_v}A",
                dcir_tolerance_pct=f"{tolerance_pct}%",
                nominal=mode == "nominal",
            )
            for pack in plan_packs(lot, asked).packs:
                limits = (energy_wh, tolerance_pct / 100, floor_v, 2500 / floor_v)
                broken = broken_limits(pack.groups, truths, *limits)
                packs[mode] += 1
                failures[mode] += bool(broken)
                causes.update(broken)
    print(f"packs {dict(packs)}, failing on true values {dict(failures)}, by {dict(causes)}")
    assert packs["robust"] >= 50
    assert failures["robust"] == 0
    assert failures["nominal"] >= 5
