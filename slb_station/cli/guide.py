"""The dialogue of `assemble --guide`. It reads lines, whether from keys, a scanner or a pipe."""

import re
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from slb_station.assembly.build import Build, Refused
from slb_station.assembly.joining import FRESH_FOR, Verdict
from slb_station.assembly.progress import now
from slb_station.cli.plan_screen import tell_warning
from slb_station.cli.terminal import printable, say, say_table
from slb_station.errors import InputError
from slb_station.lot.cell import id_key
from slb_station.reports.cell_code import decode
from slb_station.reports.placement import Placement, revision
from slb_station.reports.render import SHEET_FILE, shell_word
from slb_station.units import parse_quantity, parse_window

_HELP = (
    ("ID", "scan or type it to place that cell (or: place ID)"),
    ("slots, any", "go slot by slot, or take cells in any order"),
    ("ok, fill", "slot by slot: place the next cell, or the rest of its group, without a scan"),
    ("3.301", "the resting voltage that is asked for (or: volts 3.301, volts ID 3.301)"),
    ("3.301-3.305", "the lowest and highest resting voltage in the group"),
    ("check G3", "measure a group's resting voltages anew"),
    ("undo", "take back the last step"),
    ("status, quit", "how far the build is; stop (every step is saved)"),
)
_COMMANDS = ("replace", "verify", "record", "cancel")
_NUMBER = r"\d+(?:[.,]\d+\s*(?:m?v)?|\s*m?v)"
_VOLTAGE = re.compile(rf"[-+−]?{_NUMBER}|\d[\d.,]*\s*(?:m?v)?\s*(?:-|–|\.\.|to)\s*{_NUMBER}", re.I)
_RANGE = re.compile(r"\d\D*(-|–|\.\.|to)")


def run_guide(out: Path) -> None:
    """Guide the build of the plan in a folder, from wherever it was left, until input ends."""
    guide = _Guide(Build(out))
    guide.greet()
    try:
        for line in _lines(guide.prompt):
            if not guide.hear(line):
                break
    except KeyboardInterrupt:
        say()
        guide.say_goodbye()
        raise
    guide.say_goodbye()


def _lines(prompt: Callable[[], str]) -> Iterator[str]:
    """Yield what is typed. Scanners end a code with CR, LF, both or Tab."""
    if sys.stdin is None:
        return
    if hasattr(sys.stdin, "buffer") and not sys.stdin.isatty():
        yield from _piped(sys.stdin.buffer, sys.stdin.encoding, prompt)
        return
    while True:
        try:
            typed = input(printable(prompt()))
        except EOFError:
            say()
            return
        yield from _entries(typed)


def _piped(stream: Iterable[bytes], encoding: str, prompt: Callable[[], str]) -> Iterator[str]:
    for data in stream:
        try:
            text = data.decode()
        except UnicodeDecodeError:
            text = data.decode(encoding, "replace")
        # What UTF-16 has beside ASCII goes, so that a list saved by PowerShell works.
        for entry in _entries(text.replace("\0", "").lstrip("\ufeff\ufffdÿþ")):
            say(prompt() + entry)
            yield entry


def _entries(text: str) -> list[str]:
    return [part.strip() for part in re.split("[\r\n\t]", text) if id_key(part)]


def _volts(text: str) -> tuple[float, float]:
    # A comma is a decimal mark here, as no cell has thousands of volts.
    text = text.replace(",", ".")
    try:
        ends = parse_window(text, "V") if _RANGE.search(text) else (parse_quantity(text, "V"),)
    except InputError:
        raise Refused(f"{text!r} is no voltage. Type it like 3.301 or 3.301-3.305.") from None
    return min(ends), max(ends)


class _Guide:
    def __init__(self, build: Build) -> None:
        self.build = build
        self.verdict: Verdict | None = None
        """On the group that awaits its check."""
        self.finished = False
        self.plain_words: dict[str, Callable[[], None]] = {
            "help": self.help,
            "?": self.help,
            "status": self.status,
            "undo": self.undo,
            "ok": lambda: self.declare(whole_group=False),
            "fill": lambda: self.declare(whole_group=True),
            "slots": lambda: self.switch(slot_by_slot=True),
            "any": lambda: self.switch(slot_by_slot=False),
        }
        self.words_with_text = {"place": self.place, "volts": self.volts, "check": self.recheck}

    def greet(self) -> None:
        build, plan = self.build, self.build.plan
        build.restore_marks()
        say(
            f"Building {plan.topology}: plan {plan.id}, revision {revision(plan)}. Lay it out as "
            f"{build.folder / SHEET_FILE} draws it from above, with G1-1 at the top left."
        )
        if marks := build.stock.marks_file:
            say(f"Placed cells are marked as used in {marks}, so the next plan leaves them out.")
        for problem in build.verify().problems:
            tell_warning(f"{problem} Run `slb-station replace {shell_word(build.folder)}`.")
        if build.progress.steps:
            self.status()
        old = [name for name, c in build.progress.checks.items() if now() - c.time > FRESH_FOR]
        if old:
            say(
                f"{', '.join(old)} passed the voltage check over a day ago. If one is not joined "
                f"yet, type `check {old[0]}`, or its like, first."
            )
        say("Scan or type any cell's ID. `slots` goes slot by slot; `help` lists the rest.")
        self.follow_up()
        if self.finished:
            say("For another pack, plan again with another --out.")

    def prompt(self) -> str:
        asks = []
        if self.verdict and self.verdict.wanted:
            asks.append(
                f"volts of {self.verdict.wanted[0].cell.id} in {self.verdict.wanted[0].label}"
            )
        if (empty := self.build.empty()) and self.build.progress.mode == "slots":
            first = empty[0]
            place = f" from {first.cell.place}" if first.cell.place else ""
            asks.append(f"{first.label} takes {first.cell.id}{place}, {first.slot.polarity}")
        elif empty:
            asks.append("scan a cell")
        total = len(self.build.placements)
        otherwise = f"check {self.verdict.group}" if self.verdict else "quit"
        return f"[{total - len(empty)}/{total}] {' | '.join(asks) or otherwise} > "

    def hear(self, line: str) -> bool:
        """Act on one line. False means stop."""
        # A cell's ID wins over a command of the same name; a slash makes it the command.
        word, _, rest = line.removeprefix("/").partition(" ")
        word, rest = id_key(word), rest.strip()
        try:
            if self.build.refresh():
                say(f"The plan has changed: this is revision {revision(self.build.plan)}.")
                self.follow_up()
            if self.build.knows(line):
                if self.verdict and _VOLTAGE.fullmatch(line):
                    raise Refused(
                        f"that may be a cell or a voltage. Type `place {line}` or `volts {line}`."
                    )
                self.place(line)
            elif word in ("quit", "q", "exit") and not rest:
                return False
            elif word in self.plain_words and not rest:
                self.plain_words[word]()
            elif word in self.words_with_text:
                self.words_with_text[word](rest)
            elif _VOLTAGE.fullmatch(line):
                self.volts(line)
            elif word in _COMMANDS:
                command = f"slb-station {word} {shell_word(self.build.folder)} {rest}".strip()
                raise Refused(f"that is no word of the guide. Type `quit`, then run `{command}`.")
            elif self.verdict and re.fullmatch(r"[1-4]\d{3}", line):
                raise Refused(f"{line} is not a cell of this plan. As a voltage, type {line}mV.")
            else:
                self.place(line)
        except Refused as refusal:
            # Whoever holds a scanner is not looking at the screen.
            if sys.stdout.isatty():
                print("\a", end="")
            say(f"REFUSED: {refusal}")
        self.follow_up()
        return True

    def follow_up(self) -> None:
        """Check the groups that are full, and say what is new."""
        for warning in self.build.stock.warnings:
            tell_warning(warning)
        self.build.stock.warnings.clear()
        before, self.verdict = self.verdict, None
        for group in self.build.waiting():
            verdict = self.build.check(group)
            still_asking = before and before.wanted and verdict.wanted and before.group == group
            if verdict != before and not still_asking:
                say(verdict.message)
            if not verdict.cleared:
                self.verdict = verdict
                break
        was_finished, self.finished = self.finished, not self.verdict and not self.build.empty()
        if self.finished and not was_finished:
            folder = shell_word(self.build.folder)
            say(
                f"Every cell is placed. Run `slb-station verify {folder}`, fit the busbars as the "
                f"sheet draws them, and finish with `slb-station record {folder}`."
            )

    def place(self, scan: str) -> None:
        self.announce(self.build.place(scan))

    def announce(self, placed: Placement) -> None:
        slot, cell = placed.slot, placed.cell
        if self.build.plan.requirements.cell_form == "cylindrical":
            where = f"line {slot.line + 1}, place {slot.column + 1} from the left"
        else:
            where = f"row {slot.column + 1}, place {slot.line + 1} from the top"
        about = "".join(f"  [{text}]" for text in (decode(cell.id), cell.notes) if text)
        say(f"{cell.id} → {placed.label}, {slot.polarity} ({where}){about}")

    def declare(self, *, whole_group: bool) -> None:
        if self.build.progress.mode != "slots":
            raise Refused("that works slot by slot. Type `slots` first.")
        if not (empty := self.build.empty()):
            raise Refused("every cell is placed.")
        slots = [p for p in empty if p.group_label == empty[0].group_label]
        slots = slots if whole_group else slots[:1]
        self.build.fill(slots, "declare")
        for placed in slots:
            self.announce(placed)

    def switch(self, *, slot_by_slot: bool) -> None:
        self.build.progress.mode = "slots" if slot_by_slot else "any"
        self.build.save()
        if slot_by_slot:
            say("Slot by slot: scan the cell that is named, or type `ok` once it is in its slot.")

    def volts(self, text: str) -> None:
        name, _, value = text.rpartition(" ")
        if name and self.build.knows(name) and _VOLTAGE.fullmatch(value):
            self.build.note_voltage([self.build.find(name)], *_volts(value))
            return
        low_v, high_v = _volts(text)
        if self.verdict is None:
            raise Refused("no group awaits its voltages now. `volts ID 3.301` notes one ahead.")
        if _RANGE.search(text):
            self.build.note_voltage(self.build.groups[self.verdict.group], low_v, high_v)
        elif self.verdict.wanted:
            self.build.note_voltage(self.verdict.wanted[:1], low_v, high_v)
        else:
            raise Refused(f"say which cell: `volts ID {text}`, or `check {self.verdict.group}`.")

    def recheck(self, text: str) -> None:
        text = text or (self.verdict.group if self.verdict else "")
        names = {id_key(name): name for name in self.build.groups}
        if (group := names.get(id_key(text)) or names.get("g" + id_key(text))) is None:
            raise Refused(f"name a group, like `check {next(iter(self.build.groups))}`.")
        if len(self.build.groups[group]) == 1:
            raise Refused(f"{group} is one cell, so no equalising current can flow.")
        if empty := [p.label for p in self.build.empty() if p.group_label == group]:
            raise Refused(f"{group} is not full yet: {empty[0]} is empty.")
        self.build.recheck(group)
        self.verdict = None

    def undo(self) -> None:
        step = self.build.undo()
        (slot, cell_id), *others = step.cells.items()
        more = f", and the {len(others)} cells after it" if others else ""
        if step.kind in ("place", "declare"):
            say(f"Undone: take {cell_id} out of {slot}{more}.")
        else:
            say(f"Undone: the last word on the voltage of {cell_id} in {slot}{more}.")

    def status(self) -> None:
        build = self.build
        empty, total = build.empty(), len(build.placements)
        parts = [f"{total - len(empty)} of {total} cells are placed."]
        if empty:
            parts.append(f"The first empty slot is {empty[0].label}, for {empty[0].cell.id}.")
        if waiting := build.waiting():
            names = ", ".join(name for name in build.groups if name in waiting)
            parts.append(f"Not to be joined before the voltage check: {names}.")
        say(" ".join(parts))

    def help(self) -> None:
        say_table(_HELP, indent=2)
        say(
            f"For a dropped or lost cell: `slb-station replace {shell_word(self.build.folder)} ID`."
        )

    def say_goodbye(self) -> None:
        if not self.finished:
            self.status()
            say(f"Carry on with `slb-station assemble {shell_word(self.build.folder)} --guide`.")
