"""A tester that runs its own programme: the host guards it, and judges what it gives."""

import re

import pytest
from scan_bench import HOUR, holds, small_cell

from slb_station.bench.report import Trouble
from slb_station.drivers import map_path
from slb_station.lot.reading import Quantity

MAP = map_path("simulated-results-tester").read_text("utf-8")
AMMETERS = {
    "signed": MAP,
    "unsigned": MAP.replace('"charge-positive"', '"unsigned"'),
    "none": re.sub(r"(?m)^current = .*\n", "", MAP),
}
CHARGE = ("charge", 1.2, 4.2, 0.1)
DISCHARGE = ("discharge", 1.1, 2.8)
CYCLE = [("charge", 1.25, 4.2, 0.3), DISCHARGE, CHARGE]


@pytest.fixture
def tester(bench, tmp_path):
    """Set up a tester whose programme takes these steps, 2.6 hours apart."""

    def build(*steps, text=MAP, soc=0.3, **cell):
        (tmp_path / "map.toml").write_text(text, "utf-8")
        keys = {"map": str(tmp_path / "map.toml")}
        device = bench.add("modbus-map", small_cell(soc, **cell), holds_results=True, keys=keys)

        def take(name, *values):
            device.slots[0].advance(bench.clock.now())
            getattr(device.slots[0], name)(*values)

        for number, step in enumerate(steps):
            bench.clock.after(60 + number * 2.6 * HOUR, lambda step=step: take(*step))
        return device

    return build


def void_because(bench, device):
    (problem,) = bench.scan(["A"]).problems
    assert problem.kind is Trouble.VOID and bench.reading("A") is None and not device.is_on()
    return problem.reason


@pytest.mark.parametrize("ammeter", AMMETERS)
@pytest.mark.parametrize(("steps", "soc"), [(CYCLE, 0.02), ([DISCHARGE], 0.99)])
def test_a_run_from_full_to_the_cut_off_gives_both_results(bench, tester, ammeter, steps, soc):
    """With no sign, the charge and the discharge once added up to pass the charge limit."""
    tester(*steps, text=AMMETERS[ammeter], soc=soc, capacity_ah=2.55)
    assert not bench.scan(["A"]).problems and not bench.reading("A").note
    assert holds(bench.reading("A"), 2.55) and holds(bench.reading("A", Quantity.DCIR), 50)


@pytest.mark.parametrize("ammeter", AMMETERS)
@pytest.mark.parametrize(
    ("steps", "words"),
    [
        ([DISCHARGE], "did not start from a full cell"),
        ([DISCHARGE, CHARGE], "did not start from a full cell"),
        ([CHARGE, ("discharge", 1.0, 3.5)], "short of the 2.8 V cut-off"),
        ([CHARGE, ("discharge", 1.0, 2.0)], "under 2.8 V"),
        ([("charge", 1.2, 4.35, 0.1)], "past 4.2 V"),
    ],
)
def test_any_other_run_is_void_and_ends_off(bench, tester, ammeter, steps, words):
    assert words in void_because(bench, tester(*steps, text=AMMETERS[ammeter]))


@pytest.mark.parametrize("ammeter", ["signed", "unsigned"])
def test_a_charge_that_never_ends_is_stopped(bench, tester, ammeter):
    device = tester(CHARGE, text=AMMETERS[ammeter], capacity_ah=50)
    assert "charge_limit" in void_because(bench, device)


@pytest.mark.parametrize("step", [("discharge", 5.0, 2.8), ("charge", 2.0, 4.2, 0.1)])
def test_a_current_past_the_cells_rating_is_stopped(bench, tester, step):
    assert f"max_{step[0]}_current" in void_because(bench, tester(step))


@pytest.mark.parametrize(
    ("ammeter", "scale", "words"), [("signed", 0.05, "adds up to"), ("none", 0.001, "of a rated")]
)
def test_a_result_on_the_wrong_scale_is_void(bench, tester, ammeter, scale, words):
    text = AMMETERS[ammeter].replace('0.1, unit = "mAh"', f'{scale}, unit = "mAh"')
    assert words in void_because(bench, tester(CHARGE, DISCHARGE, text=text))


def test_a_tester_that_shows_nothing_as_it_runs_is_believed_with_a_note(bench, tester):
    text = MAP.replace("[results]", '[results]\nacir = { address = 0x0117, unit = "uOhm" }')
    tester(text=text + "acir_mohm = { gain_pct = 1 }\n")
    assert not bench.scan(["A"]).problems and "its word alone" in bench.reading("A").note
    assert bench.reading("A", Quantity.ACIR)


def test_a_tester_with_no_stop_command_is_never_reported_off_while_it_runs(bench, tester):
    device = tester(("discharge", 0.1, 2.8), text=re.sub(r"(?m)^(stop|start_test) = .*\n", "", MAP))
    report = bench.scan(["A"], cancel=bench.after(HOUR))
    assert device.is_on() and report.may_be_on == ("modbus-map",)
