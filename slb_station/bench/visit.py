"""One cell's stay on a channel: its stages in order, each stored as soon as it is done."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import UTC, datetime

from slb_station import measure
from slb_station.bench import due, procedures, steps
from slb_station.bench.fields import Test
from slb_station.bench.guards import Spoiled
from slb_station.bench.journal import Journal
from slb_station.bench.recipe import Recipe
from slb_station.bench.report import Problem, Trouble, describe
from slb_station.bench.rig import Rig, Stopped
from slb_station.bench.trace import joined
from slb_station.drivers import DriverError, Sample
from slb_station.lot.cell import Cell
from slb_station.lot.reading import AFTER_TEST, Outcome, Quantity, Reading
from slb_station.lot.runs import Run

_CAPACITY, _STORAGE, _PROGRAMME, _DCIR = "capacity", "storage", "programme", "dcir"
_LAST_REST_S = 15.0
_LEAD_IN_PCT = 10.0
_DCIR_SOC_PCT = 50.0
"""Where the OCV curve is flattest, so that the charge drawn by the step adds least to it."""


def note_interruption(rig: Rig, journal: Journal, run: Run) -> None:
    """Record the test that a crash cut short."""
    void = procedures.void(rig, _quantity(run.stages), "The scan was interrupted.")
    journal.record(replace(run, may_be_on=rig.holder.name in rig.board.alarms()), [void])
    rig.board.tell(f"The test of {run.cell_id} in {rig.holder.name} was cut short, and is void.")


def _quantity(stages: Sequence[str]) -> Quantity:
    return Quantity.DCIR if _DCIR in stages[:1] else Quantity.CAPACITY


class Visit:
    """A stage that was interrupted starts again from its first step, so none is ever skipped."""

    def __init__(self, rig: Rig, recipe: Recipe, journal: Journal, cell: Cell) -> None:
        self._rig = rig
        self._recipe = recipe
        self._journal = journal
        self._cell = cell
        self._bench = rig.guards.bench
        self._run = Run(cell.id, rig.holder.place, (), "idle", 0.0)
        self._summary: dict[Quantity, str] = {}
        self._capacity_ah = cell.value(Quantity.CAPACITY) or self._bench.cells.capacity
        self._soc_pct: float | None = None
        """Known only once this visit has emptied the cell."""
        self._pulse: steps.Pulse | None = None
        self.drew_current = False

    def has_work(self) -> bool:
        """Whether the cell lacks a test that this channel would do, or a voltage is due."""
        if self._stages(again=False):
            return True
        date = due.due_date(self._cell, self._bench.cells.limits, self._bench.tests.settle)
        return bool(date and date.time <= datetime.fromtimestamp(self._rig.clock.now(), UTC))

    def _stages(self, again: bool, left: Sequence[str] = ()) -> tuple[str, ...]:
        recipe = self._recipe
        lacks = {
            test
            for test, quantity in procedures.QUANTITIES.items()
            if test in recipe.tests and (again or test in left or not self._cell.latest(quantity))
        }
        by_steps = lacks - recipe.programme
        wanted = {
            _CAPACITY: Test.CAPACITY in by_steps,
            _PROGRAMME: recipe.programme and (lacks & recipe.programme or _PROGRAMME in left),
            _DCIR: Test.DCIR in by_steps,
            _STORAGE: recipe.charge_a and (Test.CAPACITY in by_steps or _STORAGE in left),
        }
        stages = [stage for stage, is_wanted in wanted.items() if is_wanted]
        # With no charger the cell ends empty, so its DCIR comes first.
        if not recipe.charge_a and _CAPACITY in stages:
            stages.sort(key=lambda stage: stage != _DCIR)
        return tuple(stages)

    def run(self, sample: Sample, resumed: Run | None, again: bool) -> bool:
        """Read the cell at rest, then do what it lacks. False if a test broke off.

        Raises `Spoiled` if no test may start.
        """
        rig = self._rig
        rig.trace = None
        stages = self._stages(False, resumed.stages) if resumed else self._stages(again)
        self._run = replace(self._run, voltage_v=sample.voltage_v)
        self.drew_current = resumed is not None
        readings = [] if resumed else self._on_arrival(sample)
        try:
            if stages:
                rig.guards.check_start(sample, charging=bool(self._recipe.charge_a))
            if _CAPACITY in stages and not self._recipe.charge_a:
                rig.guards.check_full(sample, resumed)
        except Spoiled:
            self._record(readings, ())
            raise
        self._record(readings, stages)
        if not self._do_stages():
            return False
        skipped = self._recipe.draws_current and not stages and not resumed
        hint = " It has had its tests; --again repeats them." if skipped else ""
        found = ", ".join(self._summary.values())
        rig.board.tell(f"{self._cell.id} in {rig.holder.name}: {found}.{hint}")
        rig.show("done")
        return True

    def _on_arrival(self, sample: Sample) -> list[Reading]:
        readings = procedures.at_rest(self._rig, sample)
        if Test.SELF_DISCHARGE in self._recipe.tests:
            limits, settle_s = self._bench.cells.limits, self._bench.tests.settle
            if found := due.self_discharge(self._cell, readings[0], limits, settle_s):
                readings.append(found)
        return readings

    def _do_stages(self) -> bool:
        stages: dict[str, Callable[[], list[Reading]]] = {
            _CAPACITY: self._capacity,
            _STORAGE: self._storage,
            _PROGRAMME: self._programme,
            _DCIR: self._dcir,
        }
        while left := self._run.stages:
            try:
                readings = stages[left[0]]()
            except Spoiled as spoiled:
                why = str(spoiled)
                self._record([self._void(f"{why[0].upper()}{why[1:]}.")], ())
                self._rig.show("test void")
                return False
            except (Stopped, DriverError) as error:
                why = "The scan was stopped." if isinstance(error, Stopped) else str(error)
                if self._run.step != "idle":
                    self._record([self._void(why)], left, quietly=True)
                raise
            self._record(readings, self._run.stages[1:])
        if self.drew_current:
            self._leave()
        return True

    def _void(self, why: str) -> Reading:
        return procedures.void(self._rig, _quantity(self._run.stages), why)

    def _record(
        self, readings: Sequence[Reading], left: Sequence[str], quietly: bool = False
    ) -> None:
        board, name = self._rig.board, self._rig.holder.name
        self._run = replace(self._run, stages=tuple(left), may_be_on=name in board.alarms())
        self._journal.record(self._run, readings)
        for reading in () if quietly else readings:
            if reading.outcome is Outcome.VOID:
                board.add_problem(Problem(Trouble.VOID, name, self._cell.id, reading.note))
                continue
            self._summary[reading.quantity] = describe(reading)
            if reading.note:
                board.tell(f"{self._cell.id}, {reading.quantity.label}: {reading.note}")

    def _begin(self, step: str, activity: str) -> None:
        """Note in the lot that current is about to flow, for the scan that follows a crash."""
        self._rig.trace = None
        voltage_v = self._rig.read().voltage_v
        self._run = replace(self._run, step=step, voltage_v=voltage_v, may_be_on=True)
        self._journal.record(self._run)
        self.drew_current = True
        self._rig.show(activity)

    def _rest(self, seconds: float) -> Sample:
        self._record([], self._run.stages)
        self._rig.show("resting")
        return steps.rest(self._rig, seconds)

    def _capacity(self) -> list[Reading]:
        recipe = self._recipe
        if recipe.charge_a:
            self._begin("charge", "charging")
            steps.charge(self._rig, recipe.charge_a, recipe.end_a)
            self._rest(self._bench.tests.rest)
        self._begin("discharge", "discharging")
        reading = procedures.capacity(self._rig, recipe, bool(recipe.charge_a), self._pulse)
        self._capacity_ah = reading.value or self._capacity_ah
        self._soc_pct = 0.0
        return [reading]

    def _storage(self) -> list[Reading]:
        self._bring_to(self._recipe.storage_pct)
        return []

    def _bring_to(self, soc_pct: float) -> None:
        """Count the charge from empty, since voltage does not tell it."""
        recipe = self._recipe
        if self._soc_pct is None:
            self._begin("discharge", "emptying")
            steps.discharge(self._rig, recipe.discharge_a)
            self._soc_pct = 0.0
        more_ah = self._capacity_ah * (soc_pct - self._soc_pct) / 100
        if more_ah > 0:
            self._begin("charge", f"charging to {soc_pct:g} %")
            steps.charge(self._rig, recipe.charge_a, recipe.end_a, more_ah)
        elif more_ah < 0:
            self._begin("discharge", f"discharging to {soc_pct:g} %")
            steps.discharge(self._rig, recipe.discharge_a, -more_ah)
        self._soc_pct = soc_pct

    def _programme(self) -> list[Reading]:
        self._begin("programme", "testing")
        self._soc_pct = None
        return procedures.programme(self._rig, self._recipe)

    def _dcir(self) -> list[Reading]:
        if _CAPACITY in self._run.stages:
            return self._dcir_within_capacity()
        if _STORAGE in self._run.stages:
            self._bring_to(_DCIR_SOC_PCT)
        sample = self._rest(self._bench.tests.rest if self.drew_current else 0.0)
        soc_pct = self._soc_pct or measure.soc_at(sample.voltage_v, self._bench.cells.limits)
        if not _LEAD_IN_PCT <= soc_pct <= 100 - _LEAD_IN_PCT / 5:
            self._rig.board.warn("DCIR reads high on a cell that is nearly full or nearly empty.")
        self._begin("discharge", "DCIR step")
        return [procedures.dcir(self._rig, self._recipe, soc_pct)[0]]

    def _dcir_within_capacity(self) -> list[Reading]:
        """Take the DCIR a little way into the discharge, below the steep top of the OCV curve."""
        rig, recipe = self._rig, self._recipe
        self._begin("discharge", "discharging")
        lead_in_ah = self._bench.cells.capacity * _LEAD_IN_PCT / 100
        lead_in = steps.discharge(rig, recipe.discharge_a, lead_in_ah)
        if lead_in.emptied:
            self._soc_pct, self._run = 0.0, replace(self._run, stages=(_CAPACITY,))
            return [procedures.capacity_from(rig, lead_in, charged=False)]
        rig.show("DCIR step")
        reading, pulse = procedures.dcir(rig, recipe, 100 - _LEAD_IN_PCT)
        drawn = joined(lead_in.samples, pulse.drawn)
        self._pulse = replace(pulse, drawn=drawn, started_s=lead_in.commanded_s)
        return [reading]

    def _leave(self) -> None:
        """Read where the cell was left, since its voltage on arrival no longer holds."""
        try:
            self._rig.show("resting")
            sample = steps.rest(self._rig, min(self._bench.tests.rest, _LAST_REST_S))
            voltage = procedures.at_rest(self._rig, sample, with_resistance=False)[0]
        except Spoiled as spoiled:
            self._summary.pop(Quantity.VOLTAGE, None)
            self._rig.board.tell(f"{self._cell.id} has no last voltage: {spoiled}.")
            return
        self._run = replace(self._run, step="idle", voltage_v=sample.voltage_v)
        self._record([replace(voltage, method=AFTER_TEST)], ())
        if self._soc_pct == 0:
            self._rig.board.warn("Cells leave a load empty. Charge them within a day.")
