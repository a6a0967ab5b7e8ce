"""Each reading goes to the right cell: through lists, changes of cell and interruptions."""

import pytest
from scan_bench import HOUR, holds, small_cell, true_capacity_ah

from slb_station.bench.operators import Answer, Dialogue, Vacancy
from slb_station.bench.report import Trouble
from slb_station.errors import InputError
from slb_station.lot.reading import Outcome, Quantity


def voltage_of(bench, cell_id):
    return bench.reading(cell_id, Quantity.VOLTAGE)


def count(bench, cell_id, quantity):
    readings = bench.cells()[cell_id].readings
    return sum((r.quantity, r.outcome) == (quantity, Outcome.VALID) for r in readings)


def test_with_no_ids_each_cell_that_is_there_is_numbered_once(bench):
    bench.add("modbus-map", small_cell(), None, small_cell())
    report = bench.scan(tests=[])
    assert list(bench.cells()) == ["C00001", "C00002"] and not report.problems


def test_no_id_slips_to_another_channel_past_an_empty_or_a_dead_one(bench):
    bench.add("zketech-ebc", small_cell(), name="dead").is_silent = True
    last = small_cell(0.9)
    bench.add("modbus-map", None, last)
    report = bench.scan(["A", "B", "C"], tests=["dcir"])
    assert list(bench.cells()) == ["C"] and holds(bench.cells()["C"].readings[0], 4.0597)
    assert {p.cell_id for p in report.problems if p.kind is Trouble.REFUSED} == {"A", "B"}


def test_an_id_may_name_its_channel(bench):
    bench.add("modbus-map", small_cell(), small_cell(), name="rack")
    bench.scan(["rack/2=B", "=1+1"], tests=[])
    assert [voltage_of(bench, name).channel for name in ("=1+1", "B")] == ["1", "2"]
    with pytest.raises(InputError, match="the channels are rack/1, rack/2"):
        bench.scan(["rack/3=C"])


def test_one_id_cannot_be_on_two_channels(bench):
    bench.add("modbus-map", small_cell(), small_cell())
    (problem,) = bench.scan(["a 1", "A1"], tests=["dcir"]).problems
    assert "under test in" in problem.reason and count(bench, "a 1", Quantity.DCIR) == 1


def test_a_cell_that_stays_is_never_measured_under_the_next_id(bench):
    """Nor when the same list is given again; then a change of cell lets it go on."""
    device = bench.add("modbus-map", small_cell())
    for _ in range(2):
        report = bench.scan(["A", "B", "C"], tests=["dcir"])
        assert list(bench.cells()) == ["A"] and "never seen to leave" in report.problems[0].reason
    bench.clock.after(10, device.pull)
    bench.clock.after(20, lambda: device.put(1, small_cell(dcir_mohm=80)))
    bench.scan(["A", "B"], tests=["dcir"])
    assert holds(bench.reading("B", Quantity.DCIR), device.cell().pulse_dcir_mohm)
    assert count(bench, "A", Quantity.DCIR) == 1


def test_a_quick_pass_reads_each_cell_within_two_simulated_seconds_of_the_touch(bench):
    meter = bench.add("hioki-bt356x")
    cells = {f"Q{n}": small_cell(dcir_mohm=40 + n) for n in range(5)}
    start_s = bench.clock.now()
    for n, cell in enumerate(cells.values()):
        bench.clock.after(5 + 3 * n, lambda cell=cell: meter.put(1, cell))
        bench.clock.after(7 + 3 * n, meter.pull)
    assert not bench.scan(list(cells)).problems
    for n, (name, cell) in enumerate(cells.items()):
        reading = bench.reading(name, Quantity.ACIR)
        assert holds(reading, cell.acir_mohm)
        assert 0 < reading.time.timestamp() - (start_s + 5 + 3 * n) < 2


@pytest.mark.parametrize("cells", [None, ["A"]])
@pytest.mark.parametrize("hours", [0.5, 1.8, 4, 6.8, 7.6])
def test_the_same_call_carries_on_and_skips_no_step(bench, cells, hours):
    """Stopped in the charge, the rest, the discharge, the half charge and the rest after it."""
    cell = small_cell()
    device = bench.add("modbus-map", cell)
    stopped = bench.scan(cells, cancel=bench.after(hours * HOUR))
    assert stopped.stopped and not device.is_on() and not stopped.may_be_on

    assert not bench.scan(cells).problems
    (name,) = bench.cells()
    assert holds(bench.reading(name), true_capacity_ah(cell, 0.5))
    assert count(bench, name, Quantity.CAPACITY) == count(bench, name, Quantity.DCIR) == 1
    assert cell.soc == pytest.approx(0.5, abs=0.02)


def test_a_load_does_not_carry_on_a_discharge_from_a_cell_that_still_looks_full(bench):
    bench.add("maynuo-m97", small_cell(1.0))
    bench.scan(["A"], cancel=bench.after(300))
    assert "interrupted" in bench.scan(["A"]).problems[0].reason and not bench.reading("A")


def test_a_finished_cell_is_not_numbered_again_when_the_scan_carries_on(bench):
    bench.add("modbus-map", small_cell(capacity_ah=0.5), small_cell())
    bench.scan(cancel=bench.after(4 * HOUR))
    assert bench.reading("C00001", Quantity.DCIR) and not bench.reading("C00002")
    bench.scan()
    assert list(bench.cells()) == ["C00001", "C00002"] and bench.reading("C00002")


@pytest.mark.parametrize("cells", [None, ["A"]])
def test_a_cell_that_was_changed_meanwhile_does_not_inherit_the_id(bench, cells):
    """It was being charged from 90 %, and now rests at 20 %."""
    device = bench.add("modbus-map", small_cell(0.9))
    bench.scan(cells, cancel=bench.after(300))
    device.put(1, small_cell(0.2))
    report = bench.scan(cells)
    first, *rest = bench.cells()
    assert bench.reading(first) is None
    assert "same cell" in report.problems[0].reason if cells else bench.reading(rest[0])


def test_another_id_on_an_interrupted_channel_starts_afresh(bench):
    bench.add("modbus-map", small_cell())
    bench.scan(["A"], cancel=bench.after(4 * HOUR))
    asked = []
    bench.scan(lambda vacancy: asked.append(vacancy) or ("B" if len(asked) == 1 else None))
    assert [vacancy.unfinished for vacancy in asked] == ["A", None]
    assert bench.reading("B") and not bench.reading("A")


def test_a_dialogue_keeps_its_question_until_it_is_answered():
    dialogue = Dialogue()
    dialogue.begin(["one", "two"], False)
    assert not dialogue.hear("too early")
    assert dialogue.answer(Vacancy("two", "old")) is Answer.NOT_YET
    assert dialogue.question().channel == "two"
    assert dialogue.answer(Vacancy("one")) is Answer.NOT_YET
    assert dialogue.question().channel == "two" and dialogue.hear("")
    assert dialogue.question().channel == "one" and dialogue.hear(" A17\x1d ")
    assert [dialogue.answer(Vacancy(name)) for name in ("one", "two")] == ["A17", "old"]
    dialogue.close()
    assert dialogue.answer(Vacancy("one")) is Answer.NO_MORE
