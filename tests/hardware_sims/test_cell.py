import pytest
from hypothesis import given
from hypothesis import strategies as st

from slb_station.hardware_sims import Cell, SimBench

CHEMISTRIES = st.sampled_from(["lfp", "nmc"])


@pytest.mark.parametrize("chemistry", ["lfp", "nmc"])
def test_capacity_is_the_charge_between_the_limits_at_a_vanishing_current(chemistry):
    cell = Cell(2.5, 40, chemistry=chemistry)
    cell.pass_current(1e-4, 1e9, cell.curve.full_v)
    seconds = cell.pass_current(-1e-4, 1e9, cell.curve.empty_v)
    assert seconds * 1e-4 / 3600 == pytest.approx(2.5, 1e-5)


def test_resistance_grows_from_the_ohmic_term_to_the_whole():
    cell = Cell(1e9, 10, rc_share=0.3, rc_time_s=2)
    rested_v = cell.voltage()
    assert rested_v - cell.voltage(-1) == pytest.approx(0.007)
    cell.pass_current(-1, 2, 0)
    assert rested_v - cell.voltage(-1) == pytest.approx(0.007 + 0.003 * 0.63212, 1e-5)
    cell.pass_current(-1, 60, 0)
    assert rested_v - cell.voltage(-1) == pytest.approx(0.010, 1e-5)


@given(CHEMISTRIES, st.floats(0.1, 2), st.floats(0.05, 0.9), st.integers(2, 40))
def test_one_long_step_equals_many_short_ones(chemistry, rate, soc, steps):
    def cycle(count):
        with SimBench() as bench:
            tester = bench.add("modbus-map", channels=1)
            tester.put(1, cell := Cell(50, 1, 3, chemistry, soc))
            slot, counted = tester.slots[0], []
            for start in (
                lambda: slot.charge(50 * rate, cell.curve.full_v, 1),
                lambda: slot.discharge(50 * rate, cell.curve.empty_v),
            ):
                start()
                began_s = slot.time_s
                for step in range(1, count + 1):
                    slot.advance(began_s + 50_000 * step / count)
                assert slot.phase == "ended"
                counted.append(slot.counter_ah)
            return [*counted, cell.delivered_ah, cell.soc]

    assert cycle(1) == pytest.approx(cycle(steps), rel=1e-4, abs=1e-5)


def test_a_held_voltage_matches_small_steps_of_current():
    exact, stepped = (Cell(2.5, 60, chemistry="nmc", soc=0.8, rc_time_s=20) for _ in range(2))
    seconds, charge_ah = exact.hold_voltage(4.2, 1e6, 0.1)
    total_s = total_ah = 0.0
    while (current_a := stepped.current_at(4.2)) > 0.1:
        stepped.pass_current(current_a, 0.1, 9)
        total_s, total_ah = total_s + 0.1, total_ah + current_a * 0.1 / 3600
    assert (seconds, charge_ah) == pytest.approx((total_s, total_ah), 2e-3)


def test_a_cell_leaks_alike_on_a_channel_and_on_the_shelf():
    with SimBench() as bench:
        tester = bench.add("modbus-map")
        cells = [Cell(self_discharge_pct_month=3, soc=0.25) for _ in range(2)]
        tester.put(1, cells[0])
        tester.put(2, cells[1])
        tester.pull(2)
        bench.clock.sleep(15 * 86400)
        tester.put(3, cells[1])
        assert [tester.cell(1).soc, tester.cell(3).soc] == pytest.approx([0.235, 0.235])


@pytest.mark.parametrize("wrong", [{"capacity_ah": 0}, {"dcir_mohm": -1}, {"chemistry": "lead"}])
def test_an_impossible_cell_is_refused(wrong):
    with pytest.raises(ValueError, match="simulated cell"):
        Cell(**wrong)
