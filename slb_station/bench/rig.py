"""One channel at work: patient reads, waits that can be stopped, and an output that ends off."""

import contextlib
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TypeVar

from slb_station.bench.board import Board
from slb_station.bench.guards import Guards, Spoiled
from slb_station.bench.trace import Trace
from slb_station.bench.wiring import Holder
from slb_station.drivers import Clock, DeviceError, LinkError, NoReading, Sample, State
from slb_station.log import get_logger

_log = get_logger(__name__)
_T = TypeVar("_T")

# How long a test goes on with no reply, and how long switching off is then tried. A load that only
# this computer can stop is given up on sooner, and fought for longer.
_LINK_PATIENCE_S, _UNGUARDED_LINK_PATIENCE_S = 30.0, 5.0
_OFF_PATIENCE_S, _UNGUARDED_OFF_PATIENCE_S = 30.0, 600.0
_RETRY_S, _SLOW_RETRY_S = 1.0, 30.0
_SLEPT_S = 20.0


class Stopped(Exception):
    """The scan was asked to stop."""


class Rig:
    """A channel, used from its own thread."""

    def __init__(self, holder: Holder, guards: Guards, clock: Clock, board: Board) -> None:
        self.holder = holder
        self.channel = holder.channel
        self.guards = guards
        self.clock = clock
        self.board = board
        self.period_s = guards.bench.tests.sample_period
        self.trace: Trace | None = None
        """The latest step's samples, to keep with a test that goes wrong."""
        self._is_on = False

    def show(self, activity: str, cell_id: str | None = None) -> None:
        """Say what the channel is doing, and to which cell if that has changed."""
        self.board.show(self.holder.name, activity, cell_id)

    def check_stop(self) -> None:
        if self.board.stopping():
            raise Stopped

    def pause(self, seconds: float) -> None:
        """Wait, unless the scan is stopping."""
        self.check_stop()
        if seconds > 0:
            self.clock.wait(self.board.stop.wait, seconds)
            self.check_stop()

    def patiently(self, ask: Callable[[], _T]) -> _T:
        """Ask again through a short loss of the link."""
        unguarded = self._is_on and not self.channel.stops_itself
        deadline_s = self.clock.now() + (
            _UNGUARDED_LINK_PATIENCE_S if unguarded else _LINK_PATIENCE_S
        )
        has_failed = False
        while True:
            try:
                return ask()
            except LinkError as error:
                if has_failed and self.clock.now() >= deadline_s:
                    raise
                has_failed = True
                _log.info("no reply", channel=self.holder.name, error=str(error))
            self.pause(_RETRY_S)

    def look(self) -> Sample | None:
        """Read the channel's own meter; None if it has no contact or is over range."""
        try:
            sample = self.patiently(self.channel.meter.read)
        except NoReading:
            sample = None
        self.board.sampled(self.holder.name, sample)
        return sample

    def read(self) -> Sample:
        """Read the channel's own meter during a test."""
        if sample := self.look():
            return sample
        raise Spoiled("the instrument has no contact with the cell, or is over range")

    def refined(self, sample: Sample) -> Sample:
        """Return the sample with the voltage that the paired voltmeter reads now, if any."""
        if self.holder.voltmeter is None:
            return sample
        meter = self.holder.voltmeter.channel.meter
        try:
            # Under load nothing waits for the voltmeter: the load would go unwatched.
            better = meter.read() if self._is_on else self.patiently(meter.read)
        except NoReading:
            raise Spoiled(f"{self.holder.voltmeter.name} has no contact with the cell") from None
        return replace(sample, voltage_v=better.voltage_v, time_s=better.time_s)

    @contextlib.contextmanager
    def powered(self) -> Iterator[None]:
        """Start current only inside this. However it is left, the output is switched off.

        Nothing inside may touch the lot or call the host, since either can block the guards.
        """
        self.check_stop()
        awake_s = _clock_gap_s()
        self._is_on = True
        try:
            yield
        finally:
            self._is_on = False
            is_off = self.switch_off()
        if not is_off:
            raise DeviceError("The output could not be confirmed off.")
        if abs(_clock_gap_s() - awake_s) > _SLEPT_S:
            raise Spoiled("the computer slept or its clock was set, so the timing is lost")

    def switch_off(self) -> bool:
        """Switch off and confirm it, raising the alarm for as long as that fails.

        It is tried for a while in any case, and for as long as other channels keep the scan going.
        """
        name = self.holder.name
        guarded = self.channel.stops_itself
        deadline_s = self.clock.now() + (_OFF_PATIENCE_S if guarded else _UNGUARDED_OFF_PATIENCE_S)
        failures = 0
        while True:
            try:
                self._stop()
                break
            except Exception as error:  # a third party's driver may raise anything
                failures += 1
                self.board.may_be_on(name, str(error))
            late = self.clock.now() > deadline_s
            alone = late and not self.board.others_at_work(name)
            if failures >= 2 and (alone or self.board.stopping()):
                return False
            self.clock.wait(self.board.stop.wait, _SLOW_RETRY_S if late and guarded else _RETRY_S)
        self.board.is_off(name)
        self.board.sampled(name, None)  # or the table would go on showing the last current
        return True

    def _stop(self) -> None:
        if self.channel.output:
            self.channel.output.switch_off()
            return
        # With no contact there is no reading, and no current either.
        with contextlib.suppress(NoReading):
            if self.channel.meter.read().state is State.RUNNING:
                raise DeviceError("It can be stopped only on its own panel.")


def _clock_gap_s() -> float:
    """It jumps when the computer sleeps, on systems whose steady clock then stands still."""
    return time.time() - time.monotonic()
