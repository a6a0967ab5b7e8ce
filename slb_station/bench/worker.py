"""One channel's thread: take a cell, test it, and go on to the next until there is none."""

from collections.abc import Sequence

from slb_station.bench.guards import Spoiled
from slb_station.bench.journal import Journal
from slb_station.bench.operators import NUMBER, Answer, Operator, Vacancy
from slb_station.bench.recipe import Recipe
from slb_station.bench.report import Problem, Trouble
from slb_station.bench.rig import Rig, Stopped
from slb_station.bench.seat import Seat
from slb_station.bench.visit import Visit, note_interruption
from slb_station.bench.wiring import unforeseen
from slb_station.drivers import DriverError, Sample, State
from slb_station.errors import InputError
from slb_station.lot.cell import id_key
from slb_station.lot.runs import Run, forget_runs

_QUICK_LOOK_S = 0.1
_LOOK_S = 1.0
_QUICK_WAIT_S = 60.0
_TURN_S = 10.0


class Worker:
    """`runs` are those that an interrupted scan left on this channel, oldest first."""

    def __init__(
        self,
        rig: Rig,
        recipe: Recipe,
        journal: Journal,
        operator: Operator,
        runs: Sequence[Run],
        again: bool,
    ) -> None:
        self._rig = rig
        self._recipe = recipe
        self.tests = recipe.tests
        self._journal = journal
        self._operator = operator
        self._again = again
        self._board = rig.board
        self._name = rig.holder.name
        self._seat = Seat(rig)
        self._earlier = {id_key(run.cell_id): run for run in runs}
        self._held = runs[-1] if runs else None
        self._look_s = _LOOK_S if recipe.draws_current else _QUICK_LOOK_S
        self._cell_id = ""
        self.num_finished = 0
        self.has_more_to_do = False
        """The same scan, started again, would carry on here."""

    def __call__(self) -> None:
        """Never raises: whatever goes wrong is put on the board, with the output off."""
        ended = "done"
        try:
            self._serve()
        except Stopped:
            ended = "stopped"
        except DriverError as error:
            ended = "instrument fault"
            self._problem(Trouble.INSTRUMENT, str(error))
        except _HostError as failure:
            ended = "stopped"
            self._board.fail(failure.error)
        except InputError as error:
            ended = "the lot cannot be written"
            self._problem(Trouble.LOT, str(error))
        except Exception as error:
            ended = "instrument fault"
            self._problem(Trouble.INSTRUMENT, unforeseen(error))
        except BaseException as error:
            ended = "stopped"
            self._board.fail(error)
        self.has_more_to_do |= ended != "done"
        if ended != "done":
            self._rig.show(ended)
        self._board.pass_turn(self._name)
        self._give_up(ended)

    def _problem(self, kind: Trouble, reason: str) -> None:
        self._board.add_problem(Problem(kind, self._name, self._cell_id, reason))

    def _give_up(self, why: str) -> None:
        for cell_id in self._operator.retire(self._name):
            self._cell_id = cell_id
            self.has_more_to_do = True
            if why != "stopped":
                self._problem(Trouble.REFUSED, "its channel took no more cells.")

    def _serve(self) -> None:
        if self._held and self._held.may_be_on:
            note_interruption(self._rig, self._journal, self._held)
        while (answer := self._ask()) is not None:
            self._cell_id = "" if answer == NUMBER else answer
            try:
                self._take(None if answer == NUMBER else answer)
            except Spoiled as spoiled:
                self._problem(Trouble.REFUSED, f"{spoiled}.")
                self._rig.show("not tested")
                if self.has_more_to_do:
                    return
            self._cell_id = ""

    def _ask(self) -> str | None:
        while True:
            self._rig.check_stop()
            unfinished = self._held.cell_id if self._held and self._held.stages else None
            try:
                answer = self._operator.answer(Vacancy(self._name, unfinished))
            except BaseException as error:
                raise _HostError(error) from None
            if answer is not Answer.NOT_YET:
                return answer if isinstance(answer, str) else None
            self._board.pass_turn(self._name)
            if self._seat.occupant is None:
                self._rig.show("free", "")
            # The cell may well be changed before its ID comes.
            self._seat.look()
            self._rig.pause(self._look_s)

    def _take(self, cell_id: str | None) -> None:
        held, self._held = self._held, None
        numbered = cell_id is None
        if numbered and held and self._operator.repeats:
            # With no ID to go by, the voltage is all that tells the old cell from a new one.
            sample = self._await_cell(None)
            if sample and self._rig.guards.could_be_same(held, sample):
                self._cell_id = cell_id = held.cell_id
        earlier = self._earlier.pop(id_key(cell_id or ""), None)
        if earlier and self._is_finished(earlier, numbered):
            self._board.tell(
                f"{earlier.cell_id} was finished before the interruption. "
                "If the cells have been changed since, scan with --restart."
            )
            self._seat.keep(earlier.cell_id, at_rest=False)
            self._rig.show("done", earlier.cell_id)
            self.num_finished += 1
            self._held = held if held is not earlier else None
            return
        resumed = earlier if earlier and earlier.stages else None
        if resumed and resumed is held:
            self._seat.occupant = None
        elif held and held.stages:
            forget_runs(self._journal.lot, [held.cell_id])
        if sample := self._await_cell(cell_id):
            self._test(cell_id, sample, resumed)
        elif cell_id is not None or self._operator.vouches or self._operator.present:
            raise Spoiled("no cell is connected, or it is reversed or dead. Check the contacts")
        else:
            self._rig.show("no cell", "")

    def _is_finished(self, run: Run, numbered: bool) -> bool:
        if run.stages or not self._operator.repeats:
            return False
        cell = self._journal.lot.cell(run.cell_id)
        assert cell
        visit = Visit(self._rig, self._recipe, self._journal, cell)
        # A failed cell is the likeliest to have been changed, so only its ID brings a retry.
        return numbered or self._again or not visit.has_work()

    def _await_cell(self, cell_id: str | None) -> Sample | None:
        """Return the first steady sample of a cell that is not the one before, if one comes."""
        seat, rig = self._seat, self._rig
        if self._operator.vouches or id_key(seat.occupant or "") == id_key(cell_id or "?"):
            seat.occupant = None
            seat.forget_voltage()
        quick = not self._recipe.draws_current
        wait_s = rig.guards.bench.tests.wait_for_cell
        deadline_s = rig.clock.now() + (min(wait_s, _QUICK_WAIT_S) if quick else wait_s)
        # Probes are put on after the ID is given; a holder is filled before a scan starts.
        waits = seat.occupant or self._operator.present or (quick and cell_id)
        waits = waits and not self._operator.vouches
        while True:
            sample = seat.look()
            if sample and seat.occupant is None:
                return sample
            if seat.is_empty and not waits:
                return None
            if rig.clock.now() > deadline_s + self._look_s:
                break
            if seat.occupant:
                rig.show(f"take out {seat.occupant}, and connect this cell", cell_id or "")
            elif seat.is_empty:
                rig.show("connect this cell", cell_id or "")
            rig.pause(self._look_s if seat.occupant or seat.is_empty else _QUICK_LOOK_S)
        # The rest of a list would wait just as long.
        self.has_more_to_do = self._operator.repeats
        if seat.occupant:
            raise Spoiled(f"{seat.occupant} was never seen to leave the channel")
        if not seat.is_empty:
            raise Spoiled("its voltage never became steady. Check the contacts")
        return None

    def _test(self, cell_id: str | None, sample: Sample, resumed: Run | None) -> None:
        rig = self._rig
        if sample.state is State.RUNNING:
            rig.switch_off()
            raise Spoiled("the output was on, so the cell is not at rest. Scan it again")
        if sample.voltage_v < 0:
            rig.guards.check_connected(sample)
        if resumed and not rig.guards.could_be_same(resumed, sample):
            forget_runs(self._journal.lot, [resumed.cell_id])
            raise Spoiled(
                f"it reads {sample.voltage_v:.3f} V, which does not follow from the "
                f"{resumed.voltage_v:.3f} V before the interruption. Check that it is the same "
                "cell, then scan it again"
            )
        if cell_id is None:
            # Numbers follow the channels' order, so that they are easy to write on the cells.
            deadline_s = rig.clock.now() + _TURN_S
            for turn in self._board.turns_before(self._name):
                rig.clock.wait(turn.wait, deadline_s - rig.clock.now())
        cell = self._journal.admit(cell_id, self._name)
        self._board.pass_turn(self._name)
        self._cell_id = cell.id
        visit = Visit(rig, self._recipe, self._journal, cell)
        self._board.set_at_work(self._name, True)
        try:
            if resumed:
                self._board.tell(
                    f"Carrying on with {cell.id} in {self._name}. "
                    "If that is another cell now, stop and scan with --restart."
                )
            elif cell_id is None:
                self._board.tell(f"The cell in {self._name} is now {cell.id}. Write that on it.")
            rig.show("reading", cell.id)
            self.num_finished += visit.run(sample, resumed, self._again)
        finally:
            self._board.set_at_work(self._name, False)
            self._journal.dismiss(cell.id)
            self._seat.keep(cell.id, at_rest=not visit.drew_current)


class _HostError(Exception):
    """Carries what a host's callback raised past the handlers for this package's own errors."""

    def __init__(self, error: BaseException) -> None:
        self.error = error
