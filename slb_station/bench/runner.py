"""A whole scan: every channel side by side, until all are done or it is stopped."""

import contextlib
import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from slb_station.bench.board import Board, alarm
from slb_station.bench.due import due_dates
from slb_station.bench.fields import Test, test_named
from slb_station.bench.forecast import forecast_warnings
from slb_station.bench.guards import Guards
from slb_station.bench.journal import Journal
from slb_station.bench.locks import Claims
from slb_station.bench.operators import Callback, IdList, Numbering, Operator, Vacancy
from slb_station.bench.recipe import Recipe, make_recipe
from slb_station.bench.report import Due, Problem, ScanProgress, ScanReport, Trouble
from slb_station.bench.rig import Rig
from slb_station.bench.settings import Bench, load_bench
from slb_station.bench.wiring import Wiring, open_bench
from slb_station.bench.worker import Worker
from slb_station.drivers import Clock, Connections
from slb_station.errors import InputError, InstrumentError, SlbError
from slb_station.lot.runs import Run, forget_runs, load_runs
from slb_station.lot.store import Lot

_PROGRESS_EVERY_S = 0.2


def scan(
    lot: str | PathLike[str],
    bench: str | PathLike[str] | Mapping[str, Any] | Bench,
    *,
    cells: Iterable[str] | Callable[[Vacancy], str | None] | Operator | None = None,
    tests: Iterable[str] | None = None,
    again: bool = False,
    restart: bool = False,
    progress: Callable[[ScanProgress], None] | None = None,
    cancel: Callable[[], bool] | None = None,
    clock: Clock | None = None,
) -> ScanReport:
    """Test cells on a bench and add their readings to a lot file, which is made if it is new.

    `cells` is a list of IDs, dealt to the channels in turn; or a function that returns the ID of
    the cell that it has put in a vacant channel, and None for no more; or nothing, to number
    whatever cell each channel holds. `tests` replaces the bench file's: any of "capacity", "dcir"
    and "self-discharge". With neither of the first two it is a quick pass, and no current flows.
    A test that a cell has had is left out unless `again`. An interrupted scan carries on unless
    `restart`.

    `progress` is called on the calling thread. `cancel` and a `cells` function are called on the
    channels' threads, and `cancel` must return at once. If any of them raises, every output is
    switched off before the error is passed on.
    """
    bench = bench if isinstance(bench, Bench) else load_bench(bench)
    operator, path = _operator(cells), Path(lot)
    asked = bench.tests.run if tests is None else [test_named(name) for name in _listed(tests)]
    with contextlib.ExitStack() as stack:
        known = stack.enter_context(Lot(path, create=True)) if path.exists() else None
        claims = Claims()
        stack.callback(claims.release)
        connections = stack.enter_context(Connections(clock))
        wiring = open_bench(bench, connections, claims)
        runs = load_runs(known) if known else []
        for run in runs:
            if run.may_be_on:
                wiring.suspect(run.place, claims)
        try:
            recipes = _recipes(bench, wiring, asked)
            operator.begin(wiring.names, wiring.guessed)
            store = known or stack.enter_context(Lot(path, create=True))
        except SlbError as error:
            if wiring.left_on:
                raise InstrumentError(f"{error} {alarm(wiring.left_on)}") from None
            raise
        board = _board(wiring, cancel)
        for warning in forecast_warnings(bench, wiring.holders, recipes, store):
            board.warn(warning)
        if restart:
            _forget(store, wiring, runs)
            runs = []
        journal, guards = Journal(store, bench, claims, board), Guards(bench)
        workers = {
            holder.name: Worker(
                Rig(holder, guards, connections.clock, board),
                recipe,
                journal,
                operator,
                [run for run in runs if run.place == holder.place],
                again,
            )
            for holder, recipe in zip(wiring.holders, recipes, strict=True)
        }
        _run(workers, connections.clock, board, progress)
        return _report(bench, store, wiring, workers, operator, board)


def _listed(names: Iterable[str]) -> Iterable[str]:
    return [names] if isinstance(names, str) else names


def _operator(cells: Iterable[str] | Callable[[Vacancy], str | None] | Operator | None) -> Operator:
    if cells is None:
        return Numbering()
    if isinstance(cells, Operator):
        return cells
    return Callback(cells) if callable(cells) else IdList(_listed(cells))


def _recipes(bench: Bench, wiring: Wiring, asked: Sequence[Test] | None) -> list[Recipe]:
    if not wiring.holders:
        raise InstrumentError(" ".join(wiring.faults) + " Nothing was tested.")
    recipes = [
        make_recipe(bench, h, list(Test) if asked is None else asked) for h in wiring.holders
    ]
    for test in asked or ():
        unable = [
            h.name for h, r in zip(wiring.holders, recipes, strict=True) if test not in r.tests
        ]
        if len(unable) == len(recipes) and not wiring.faults:
            raise InputError(
                f"{bench.where}: no channel can measure {test}. That takes a load or a tester."
            )
        if unable:
            wiring.warnings.append(f"{', '.join(unable)} cannot measure {test}.")
    return recipes


def _board(wiring: Wiring, cancel: Callable[[], bool] | None) -> Board:
    board = Board(wiring.names, cancel)
    for name in set(wiring.names) - {holder.name for holder in wiring.holders}:
        board.show(name, "instrument fault")
        board.pass_turn(name)
    for fault in wiring.faults:
        board.add_problem(Problem(Trouble.INSTRUMENT, "", "", fault))
    for warning in wiring.warnings:
        board.warn(warning)
    for name in wiring.left_on:
        board.may_be_on(name, "It could not be switched off at the start.")
    return board


def _run(
    workers: Mapping[str, Worker],
    clock: Clock,
    board: Board,
    progress: Callable[[ScanProgress], None] | None,
) -> None:
    """Return only when every worker has, whatever is raised in this thread meanwhile."""
    started: list[str] = []
    finished = {name: threading.Event() for name in workers}

    def task(name: str) -> Callable[[], None]:
        def work() -> None:
            started.append(name)
            try:
                workers[name]()
            finally:
                finished[name].set()

        return work

    def report() -> None:
        if progress and not board.errors:
            progress(board.progress())

    awaited: Iterable[str] = workers
    try:
        report()
        clock.start({name: task(name) for name in workers})
    except BaseException as error:
        board.fail(error)
        awaited = started  # any that start later see the stop before they do anything
    while True:
        try:
            for name in awaited:
                while not finished[name].wait(_PROGRESS_EVERY_S):
                    board.stopping()
                    report()
            report()
            break
        except BaseException as error:
            board.fail(error)
    if board.errors:
        if board.alarms():
            raise InstrumentError(alarm(board.alarms())) from board.errors[0]
        raise board.errors[0]


def _forget(lot: Lot, wiring: Wiring, runs: Iterable[Run]) -> None:
    places = {holder.place for holder in wiring.holders}
    forget_runs(lot, [run.cell_id for run in runs if run.place in places])


def _report(
    bench: Bench,
    lot: Lot,
    wiring: Wiring,
    workers: Mapping[str, Worker],
    operator: Operator,
    board: Board,
) -> ScanReport:
    for name in wiring.names:
        for cell_id in operator.retire(name):
            board.add_problem(Problem(Trouble.REFUSED, name, cell_id, "its channel is not in use."))
    due: tuple[Due, ...] = ()
    try:
        runs = load_runs(lot)
        ours = [run for run in runs if run.place in {holder.place for holder in wiring.holders}]
        cut_short = wiring.faults or any(worker.has_more_to_do for worker in workers.values())
        # A list or a count that is run again must know which cells it has been through.
        if not (cut_short and operator.repeats):
            _forget(lot, wiring, (run for run in ours if not (run.stages or run.may_be_on)))
        if not board.stop.is_set() and any(
            Test.SELF_DISCHARGE in worker.tests for worker in workers.values()
        ):
            due = due_dates(lot, bench)
    except InputError as error:
        board.add_problem(Problem(Trouble.LOT, "", "", str(error)))
    return ScanReport(
        tuple(board.stored),
        sum(worker.num_finished for worker in workers.values()),
        tuple(board.problems),
        tuple(board.warnings),
        board.alarms(),
        board.stop.is_set(),
        due,
    )
