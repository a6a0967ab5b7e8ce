"""What the channels' threads share: their state for the live table, their results, and the stop."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import replace

from slb_station.bench.report import ChannelState, Problem, ScanProgress, Stored
from slb_station.drivers import Sample
from slb_station.log import get_logger

_log = get_logger(__name__)


class Board:
    """Each channel writes only its own row, and the lists only grow, so nothing here blocks."""

    def __init__(self, channels: Sequence[str], cancel: Callable[[], bool] | None = None) -> None:
        self.stop = threading.Event()
        self.stored: list[Stored] = []
        self.problems: list[Problem] = []
        self.warnings: list[str] = []
        self.errors: list[BaseException] = []
        self._cancel = cancel
        self._messages: list[str] = []
        self._told = 0
        self._rows = dict.fromkeys(channels, ("starting", ""))
        self._samples: dict[str, Sample | None] = dict.fromkeys(channels)
        self._alarms = dict.fromkeys(channels, False)
        self._placed = {name: threading.Event() for name in channels}
        self._at_work = dict.fromkeys(channels, False)

    def stopping(self) -> bool:
        """Whether to stop. A `cancel` that raises stops the scan too."""
        try:
            if self._cancel and not self.stop.is_set() and self._cancel():
                self.stop.set()
        except BaseException as error:
            self.fail(error)
        return self.stop.is_set()

    def fail(self, error: BaseException) -> None:
        """Stop every channel, and keep the error to raise once all are off."""
        self.errors.append(error)
        self.stop.set()

    def show(self, channel: str, activity: str, cell_id: str | None = None) -> None:
        self._rows[channel] = (activity, self._rows[channel][1] if cell_id is None else cell_id)

    def sampled(self, channel: str, sample: Sample | None) -> None:
        self._samples[channel] = sample

    def pass_turn(self, channel: str) -> None:
        """Let the channels after this one number their cells."""
        self._placed[channel].set()

    def turns_before(self, channel: str) -> list[threading.Event]:
        return list(self._placed.values())[: list(self._placed).index(channel)]

    def set_at_work(self, channel: str, at_work: bool) -> None:
        self._at_work[channel] = at_work

    def others_at_work(self, channel: str) -> bool:
        """Whether another channel is testing a cell, and not just failing to switch off."""
        busy = (name for name, at_work in self._at_work.items() if at_work and name != channel)
        return any(not self._alarms[name] for name in busy)

    def tell(self, message: str) -> None:
        self._messages.append(message)

    def warn(self, warning: str) -> None:
        """Pass on a warning, the first time that it comes up."""
        if warning not in self.warnings:
            self.warnings.append(warning)
            self.tell(f"Warning: {warning}")

    def add_problem(self, problem: Problem) -> None:
        self.problems.append(problem)
        self.tell(str(problem))

    def add_stored(self, stored: Stored) -> None:
        # The samples are in the lot; keeping them here would grow with every cell.
        self.stored.append(replace(stored, reading=replace(stored.reading, samples=None)))

    def may_be_on(self, channel: str, cause: str) -> None:
        if not self._alarms.get(channel):
            self._alarms[channel] = True
            self.tell(f"{alarm([channel])} {cause}")
            _log.info("output not confirmed off", channel=channel, cause=cause)

    def is_off(self, channel: str) -> None:
        if self._alarms[channel]:
            self._alarms[channel] = False
            self.tell(f"{channel} is now confirmed off.")

    def alarms(self) -> tuple[str, ...]:
        return tuple(name for name, raised in self._alarms.items() if raised)

    def progress(self) -> ScanProgress:
        """Return the state now, with the messages since the last call."""
        messages = tuple(self._messages[self._told :])
        self._told += len(messages)
        rows = (
            ChannelState(name, cell_id, activity, self._samples[name], self._alarms[name])
            for name, (activity, cell_id) in self._rows.items()
        )
        return ScanProgress(tuple(rows), messages)


def alarm(channels: Sequence[str]) -> str:
    """Return the words for outputs that could not be confirmed off."""
    return (
        f"DANGER: {', '.join(channels)} MAY STILL BE ON. "
        "Switch it off at the instrument, or disconnect the cell, now."
    )
