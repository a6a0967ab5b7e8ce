"""`slb-station scan`."""

import contextlib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from slb_station.cli.command import AsJson, command, stop_requests

if TYPE_CHECKING:
    from slb_station.bench.report import ScanReport

_STOPPED = 130


@command(
    "scan",
    "slb-station scan lot.db --bench bench.toml",
    "slb-station scan lot.db --bench bench.toml --cell A17 --cell A18 --test capacity",
    "slb-station scan lot.db --bench meter.toml --quick",
    "slb-station scan lot.db --due",
)
def scan(
    lot: Annotated[Path, typer.Argument(help="The lot file. It is made if it is new.")],
    bench: Annotated[
        Path, typer.Option(metavar="FILE", help="The bench file; new-bench writes one.")
    ] = Path("bench.toml"),
    cell: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ID",
            help="A cell for each channel in turn, or CHANNEL=ID. A lone - reads standard input.",
        ),
    ] = None,
    numbered: Annotated[
        bool, typer.Option("--numbered", help="Number the cell in each channel; ask nothing.")
    ] = False,
    test: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="capacity, dcir or self-discharge. May be repeated."),
    ] = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="Only voltage and AC resistance; no current flows.")
    ] = False,
    again: Annotated[
        bool, typer.Option("--again", help="Repeat tests that a cell has had.")
    ] = False,
    restart: Annotated[
        bool, typer.Option("--restart", help="Do not carry on an interrupted scan.")
    ] = False,
    due: Annotated[
        bool, typer.Option("--due", help="Only list the cells whose voltage is due, and when.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Test cells on a bench, and add their readings to a lot.

    At a terminal it asks for each cell's ID. From a pipe it takes one ID a line, and with none it
    numbers the cells. Ctrl-C switches everything off, and the same command carries on.
    """
    from slb_station.bench import runner
    from slb_station.bench.as_json import report_json
    from slb_station.bench.operators import Dialogue
    from slb_station.bench.settings import load_bench
    from slb_station.cli import scan_screen
    from slb_station.cli.scan_input import choose_operator
    from slb_station.cli.terminal import say_json
    from slb_station.errors import InputError

    if due:
        return _say_due(lot, bench, as_json)
    if quick and test:
        raise InputError("--quick and --test exclude each other. Leave one out.")
    settings = load_bench(bench)
    tests = [name for names in test for name in names.split(",")] if test else None
    if quick:
        tests = settings.tests.without_current
    table = scan_screen.LiveTable()
    operator = choose_operator(cell or (), numbered, table.line_typed)
    table.dialogue = operator if isinstance(operator, Dialogue) else None
    with stop_requests() as stop, contextlib.closing(table):
        report = runner.scan(
            lot,
            settings,
            cells=operator,
            tests=tests,
            again=again,
            restart=restart,
            progress=table,
            cancel=stop,
        )
    try:
        say_json(report_json(report)) if as_json else scan_screen.say_report(report)
    finally:
        scan_screen.tell_ending(report)
    raise typer.Exit(_exit_code(report))


def _exit_code(report: "ScanReport") -> int:
    kinds = {problem.kind for problem in report.problems}
    if report.may_be_on or kinds & {"instrument", "void"}:
        return 3
    if report.stopped:
        return _STOPPED
    return 2 if "lot" in kinds or not report.num_finished else 0


def _say_due(lot: Path, bench: Path, as_json: bool) -> None:
    from slb_station.bench.as_json import due_json
    from slb_station.bench.due import due_dates
    from slb_station.bench.settings import load_bench
    from slb_station.cli.scan_screen import say_due
    from slb_station.cli.terminal import say, say_json
    from slb_station.lot.store import Lot

    named = bench.exists() or bench != Path("bench.toml")
    with Lot(lot) as store:
        dates = due_dates(store, load_bench(bench) if named else None)
    if as_json:
        say_json({"due": due_json(dates)})
    elif dates:
        say_due(dates, every_id=True)
    else:
        say("No cell is waiting for a self-discharge voltage.")
