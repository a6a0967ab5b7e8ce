"""A scan in the terminal: the live table with its question, and what came of it."""

import shutil
import sys
import time
from collections import deque
from collections.abc import Sequence
from datetime import UTC, datetime
from itertools import groupby
from textwrap import fill

from rich.cells import cell_len, set_cell_size
from rich.console import Console

from slb_station.bench.board import alarm
from slb_station.bench.operators import Dialogue, Vacancy
from slb_station.bench.report import ChannelState, Due, ScanProgress, ScanReport, Stored, figures
from slb_station.cli.terminal import printable, say, say_table, tell
from slb_station.lot.reading import Quantity

_HEADINGS = ("Channel", "Cell", "Volts", "Amps", "Ah", "Doing")
_END_KEY = "Ctrl-Z" if sys.platform == "win32" else "Ctrl-D"
_LOG_EVERY_S = 60.0
_MOST_IDS = 12


def _row(state: ChannelState) -> tuple[str, ...]:
    sample = state.sample
    values = (sample.voltage_v, sample.current_a, sample.charge_ah) if sample else (None,) * 3
    numbers = ("" if value is None else f"{value:.3f}" for value in values)
    doing = "MAY STILL BE ON" if state.may_be_on else state.activity
    return (state.channel, state.cell_id, *numbers, doing)


def table_lines(channels: Sequence[ChannelState]) -> list[str]:
    """Return the live table, a line for each channel under its headings."""
    rows = [_HEADINGS, *(tuple(map(printable, _row(state))) for state in channels)]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            text.rjust(max(width, 7)) if 2 <= column <= 4 else set_cell_size(text, width)
            for column, (text, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    ]


def _wrapped(text: str, indent: str = "") -> str:
    """Break a message between words, so that a path or an option stays whole."""
    width = shutil.get_terminal_size().columns - 1
    return fill(
        printable(text),
        width,
        subsequent_indent=indent,
        break_long_words=False,
        break_on_hyphens=False,
    )


def _say_prose(text: str, indent: str = "") -> None:
    say(_wrapped(text, indent) if sys.stdout.isatty() else text)


def _help(vacancy: Vacancy | None) -> str:
    if vacancy is None:
        return f"{_END_KEY}: finish these cells, and take no more. Ctrl-C: stop now."
    skip = "-" if vacancy.unfinished else "Enter"
    return f"Scan or type an ID. +: number it. {skip}: skip the channel. {_END_KEY}: no more."


def _prompt(vacancy: Vacancy | None) -> str:
    if vacancy is None:
        return ""
    if vacancy.unfinished:
        return f"{vacancy.channel}: Enter if {vacancy.unfinished} is still there, or another ID: "
    return f"Cell for {vacancy.channel}: "


class LiveTable:
    """Shows a scan's progress on stderr: redrawn on a terminal, and as a log anywhere else."""

    def __init__(self) -> None:
        console = Console(stderr=True)
        self._redraws = sys.stderr.isatty() and not (
            console.legacy_windows or console.is_dumb_terminal
        )
        self.dialogue: Dialogue | None = None
        self._typed: deque[str] = deque()
        self._drawn = 0
        self._asked: Vacancy | None = None
        self._doing: dict[str, tuple[str, str]] = {}
        self._logged_s = time.monotonic()

    def line_typed(self, complaint: str) -> None:
        """Learn, from any thread, that Enter has moved the cursor down a line."""
        self._typed.append(complaint)

    def __call__(self, progress: ScanProgress) -> None:
        typed = [self._typed.popleft() for _ in range(len(self._typed))]
        messages = [*filter(None, typed), *progress.messages]
        asked = self.dialogue.question() if self.dialogue else None
        is_new = bool(typed or messages) or asked != self._asked
        self._asked = asked
        if self._redraws:
            self._draw(progress, messages, len(typed), is_new)
        else:
            self._log(progress, messages, is_new)

    def _draw(self, progress: ScanProgress, messages: list[str], enters: int, is_new: bool) -> None:
        columns, rows = shutil.get_terminal_size()
        lines, room = table_lines(progress.channels), max(rows - 5, 3)
        if len(lines) > room:
            lines[room - 1 :] = [f"and {len(lines) - room + 1} more channels; enlarge the window"]
        lines += [_help(self._asked)] if self.dialogue else []
        table = "".join(f"{set_cell_size(line, columns - 1).rstrip()}\x1b[K\n" for line in lines)
        up = f"\x1b[{self._drawn + enters}A\r" if self._drawn else ""
        if is_new or len(lines) != self._drawn:
            told = "".join(f"{_wrapped(message)}\n" for message in messages)
            prompt = printable(_prompt(self._asked))[: columns - 20]
            sys.stderr.write(f"{up}\x1b[J{told}{table}{prompt}")
        else:
            # The cursor is saved and put back, so that what is being typed stays as it is.
            sys.stderr.write(f"\x1b7{up}{table}\x1b8")
        sys.stderr.flush()
        self._drawn = len(lines)

    def _log(self, progress: ScanProgress, messages: list[str], is_new: bool) -> None:
        for message in messages:
            tell(message)
        for state in progress.channels:
            doing = (state.cell_id, state.activity)
            if self._doing.get(state.channel) != doing and state.activity != "starting":
                tell(" ".join(filter(None, (f"{datetime.now():%H:%M:%S}", state.channel, *doing))))
            self._doing[state.channel] = doing
        if time.monotonic() - self._logged_s > _LOG_EVERY_S:
            self._logged_s = time.monotonic()
            tell("\n".join(table_lines(progress.channels)))
        if is_new and self._asked:
            tell(f"{_help(self._asked)}\n{_prompt(self._asked)}")

    def close(self) -> None:
        """Take the question and its help away, and leave the cursor on a clean line."""
        if self._drawn:
            up = f"\x1b[{1 + len(self._typed)}A" if self.dialogue else ""
            sys.stderr.write(f"{up}\r\x1b[J\n")
            sys.stderr.flush()


def say_readings(stored: Sequence[Stored]) -> None:
    """Print a row for each cell, with the last reading of each quantity."""
    cells: dict[str, dict[Quantity, str]] = {}
    for entry in stored:
        found = cells.setdefault(entry.cell_id, {})
        if entry.reading.value is not None or entry.reading.quantity not in found:
            found[entry.reading.quantity] = figures(entry.reading)
    quantities = [q for q in Quantity if any(q in found for found in cells.values())]
    if cells:
        rows = (
            [name, *(found.get(q, "") for q in quantities)] for name, found in sorted(cells.items())
        )
        say_table([["Cell", *(quantity.label for quantity in quantities)], *rows])


def say_due(dates: Sequence[Due], every_id: bool = False) -> None:
    """Print which cells' voltages are due, by day."""
    now = datetime.now(UTC)

    def heading(due: Due) -> tuple[str, int, str]:
        when = "now" if due.time <= now else f"on {due.time.astimezone():%Y-%m-%d}"
        return when, due.visit, due.meter if every_id else ""

    say("Self-discharge takes two resting voltages, days apart. Scan these with --quick:")
    in_order = sorted(dates, key=lambda due: (heading(due), due.time))
    for (when, visit, meter), group in groupby(in_order, heading):
        cells = list(group)
        ids = sorted(due.cell_id for due in cells)
        if len(ids) > _MOST_IDS and not every_id:
            ids[_MOST_IDS:] = [f"and {len(ids) - _MOST_IDS} more (--due lists them)"]
        if when != "now":
            when += f" from {cells[-1].time.astimezone():%H:%M}"
        which = "first voltage" if visit == 1 else f"second voltage, on {meter or 'the same meter'}"
        _say_prose(f"  {when}, {which}: {', '.join(ids)}", indent="    ")
    if advised := [due for due in dates if due.advice]:
        others = f" and {len(advised) - 1} more" if advised[1:] else ""
        _say_prose(
            f"{advised[0].cell_id}{others} will give only an upper bound. {advised[0].advice}"
        )


def say_report(report: ScanReport) -> None:
    """Print what a scan found and what went wrong."""
    say_readings(report.stored)
    if not (report.stored or report.problems):
        hint = " Check that one is connected, the right way round."
        if report.num_finished:
            hint = " They were finished before; --restart reads them again."
        say(f"No cell was measured.{'' if report.stopped else hint}")
    if report.due:
        say()
        say_due(report.due)
    if report.problems:
        say()
    for problem in report.problems:
        _say_prose(str(problem))


def tell_ending(report: ScanReport) -> None:
    """Say last, where it is seen even with --json, whether it is safe to walk away."""
    if report.may_be_on:
        tell(f"\n{'!' * 79}\n{alarm(report.may_be_on)}\n{'!' * 79}")
    elif report.stopped:
        tell("Stopped, with every output confirmed off. The same command carries on.")
