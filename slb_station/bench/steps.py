"""The steps that tests are made of. Each is guarded at every sample, and ends switched off."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace

from slb_station.bench.guards import MARGIN_V, Spoiled, holds_current
from slb_station.bench.rig import Rig
from slb_station.bench.trace import Trace
from slb_station.bench.witness import Witness
from slb_station.drivers import NoReading, Result, Sample, State, Tester
from slb_station.lot.samples import Samples

_FASTEST_S = 0.2
_CLOCK_TICK_S = 0.02  # so that samples on either side of a command differ in time, on any clock


def rest(rig: Rig, seconds: float) -> Sample:
    """Wait with the output off, watching that the cell stays; return the last sample."""
    end_s = rig.clock.now() + seconds
    while True:
        sample = rig.read()
        if sample.state is State.RUNNING:
            rig.switch_off()
            raise Spoiled("the output came on during a rest. Leave the instrument's panel alone")
        rig.guards.check_running(sample, 0.0, overdue=False)
        if (left_s := end_s - rig.clock.now()) <= 0:
            return sample
        rig.pause(max(min(rig.period_s, left_s), 0.001))


class _Step:
    """The samples of one step, from the last one before it to the first one after."""

    def __init__(self, rig: Rig, time_limit_s: float, charging: bool = False) -> None:
        self.rig = rig
        self.time_limit_s = time_limit_s
        self.trace = rig.trace = Trace()
        self.recent: deque[Sample] = deque(maxlen=3)
        self.before = before = rig.read()
        rig.guards.check_start(before, charging)
        # The counter still holds the step before.
        self.trace.add(replace(before, charge_ah=None))
        self._deadline_s = before.time_s + time_limit_s
        self._wait_s = _FASTEST_S

    def running(self) -> Iterator[Sample]:
        """Yield guarded samples until the output goes off. The caller paces them."""
        while True:
            sample = self.rig.read()
            self.trace.add(sample)
            overdue = sample.time_s > self._deadline_s
            self.rig.guards.check_running(sample, self.trace.charge_ah, overdue)
            if sample.state is not State.RUNNING:
                return
            yield sample

    def pace(self, *left: tuple[float, float], up_to_ah: float = math.inf) -> None:
        """Wait for the next sample, less as a limit nears, so that its crossing is seen.

        Each of `left` is the distance to a limit at the last sample but one, and at the last.
        """
        wait_s = min(self.rig.period_s, 4 * self._wait_s)
        if len(self.recent) > 1:
            apart_s = self.recent[-1].time_s - self.recent[-2].time_s
            for was, now in left:
                if 0 < now < was:
                    wait_s = min(wait_s, apart_s * now / (was - now) / 8)
        if self.recent and (amps := self.recent[-1].current_a):
            wait_s = min(wait_s, (up_to_ah - self.trace.charge_ah) * 3600 / abs(amps))
        self._wait_s = max(wait_s, min(_FASTEST_S, self.rig.period_s))
        self.rig.pause(self._wait_s)

    def finish(self) -> Sample:
        """Read with the output off: at once, to date the stop, and again for the rebound."""
        self.trace.add(self.rig.read())
        # Not `pause`: a request to stop must not cost a test that is already over.
        self.rig.clock.sleep(self.rig.channel.settle_s + _CLOCK_TICK_S)
        after = self.rig.read()
        self.trace.add(after)
        return after


def _falling_to(recent: deque[Sample], level_v: float) -> list[tuple[float, float]]:
    if len(recent) < 2:
        return []
    return [(recent[-2].voltage_v - level_v, recent[-1].voltage_v - level_v)]


def _rising_to(recent: deque[Sample], level_v: float) -> list[tuple[float, float]]:
    return [(-was, -now) for was, now in _falling_to(recent, level_v)]


def _lost_current(sample: Sample, set_a: float) -> Spoiled:
    return Spoiled(
        f"the current was {abs(sample.current_a or 0.0):.3f} A where {set_a:g} A was set. "
        "Check the contacts and the leads"
    )


@dataclass(frozen=True)
class Discharge:
    """A discharge that ran to its end."""

    samples: Samples
    commanded_s: float
    emptied: bool


def discharge(rig: Rig, current_a: float, up_to_ah: float = math.inf) -> Discharge:
    """Discharge until `up_to_ah` is out, or to the cut-off, which host and instrument both keep."""
    assert rig.channel.discharger
    cutoff_v = rig.guards.min_v
    step = _Step(rig, rig.guards.time_limit_s(current_a))
    with rig.powered():
        commanded_s = rig.channel.discharger.start_discharge(current_a, cutoff_v, step.time_limit_s)
        settled_s = rig.clock.now() + rig.channel.settle_s
        odd: Sample | None = None
        for sample in step.running():
            if sample.voltage_v <= cutoff_v or step.trace.charge_ah >= up_to_ah:
                break
            # One odd current may be the instrument stopping between two of its own registers.
            if odd:
                raise _lost_current(odd, current_a)
            if holds_current(sample, -current_a):
                step.recent.append(sample)
            elif sample.time_s > settled_s:
                odd = sample
                continue
            step.pace(*_falling_to(step.recent, cutoff_v), up_to_ah=up_to_ah)
    after = step.finish()
    if emptied := step.trace.charge_ah < up_to_ah:
        rig.guards.check_emptied(after)
    return Discharge(step.trace.samples(), commanded_s, emptied)


def charge(rig: Rig, current_a: float, end_a: float, up_to_ah: float = math.inf) -> None:
    """Charge at constant current, then constant voltage, until full or until `up_to_ah` is in."""
    assert rig.channel.charger
    max_v = rig.guards.max_v
    step = _Step(rig, rig.guards.time_limit_s(current_a, tapers=True), charging=True)
    with rig.powered():
        rig.channel.charger.start_charge(current_a, max_v, end_a, step.time_limit_s)
        settled_s = rig.clock.now() + rig.channel.settle_s
        starved = 0
        for sample in step.running():
            amps, at_voltage = sample.current_a or 0.0, sample.voltage_v >= max_v - MARGIN_V
            if step.trace.charge_ah >= up_to_ah:
                return
            if sample.time_s >= settled_s:
                if amps > current_a and not holds_current(sample, current_a):
                    raise _lost_current(sample, current_a)
                starved = 0 if at_voltage or holds_current(sample, current_a) else starved + 1
                if starved > 2:
                    raise _lost_current(sample, current_a)
                if not starved:
                    step.recent.append(sample)
                # A little under, so that an instrument that can end the charge does so first.
                if at_voltage and amps <= 0.8 * end_a:
                    break
            left = []
            if len(step.recent) > 1:
                was = step.recent[-2]
                left.append(((was.current_a or 0.0) - end_a, amps - end_a))
                if holds_current(sample, current_a):
                    left += _rising_to(step.recent, max_v)
            step.pace(*left, up_to_ah=up_to_ah)
    rig.guards.check_filled(list(step.recent), step.finish(), end_a)


@dataclass(frozen=True)
class Pulse:
    """Two discharge currents in a row. The voltages are the best meter's."""

    samples: Samples
    drawn: Samples
    """As the load itself saw it, to count the charge that it took."""
    started_s: float
    stepped_s: float


def pulse(rig: Rig, low_a: float, low_s: float, high_a: float, high_s: float) -> Pulse:
    """Draw the low current and then the high one, each until a settled sample past its time."""
    load = rig.channel.discharger
    assert load
    step = _Step(rig, low_s + high_s + 120)
    trace = Trace()
    trace.add(replace(rig.refined(rig.read()), charge_ah=None))

    def hold(current_a: float, until_s: float, period_s: float) -> None:
        settled_s = rig.clock.now() + rig.channel.settle_s
        until_s = max(until_s, settled_s)
        for sample in step.running():
            if sample.voltage_v <= rig.guards.min_v:
                break
            trace.add(rig.refined(sample))
            if sample.time_s >= until_s:
                if not holds_current(sample, -current_a):
                    raise _lost_current(sample, current_a)
                return
            rig.pause(max(min(period_s, until_s - rig.clock.now()), 0.001))
        raise Spoiled(
            f"the load stopped, or the cell sagged to the cut-off, at {current_a:g} A. "
            "Check the contacts, charge the cell, or lower dcir_high_current"
        )

    with rig.powered():
        started_s = load.start_discharge(low_a, rig.guards.min_v, step.time_limit_s)
        hold(low_a, started_s + low_s, min(1.0, low_s / 5))
        stepped_s = load.set_current(high_a)
        rig.pause(_CLOCK_TICK_S)
        # The current changed by now at the latest, so the samples reach past the step's time.
        hold(high_a, rig.clock.now() + high_s, min(1.0, high_s / 5))
        # A cell that was pulled between the last current and the last voltage shows here.
        if not holds_current(last := rig.read(), -high_a):
            raise _lost_current(last, high_a)
    step.finish()
    return Pulse(trace.samples(), step.trace.samples(), started_s, stepped_s)


def programme(rig: Rig, current_a: float) -> tuple[Result, Samples, Witness]:
    """Run a tester's own programme, or wait for one started on its panel; return what it found.

    Limits that can be set only on the tester are checked here against the cells'.
    """
    tester, guards = rig.channel.tester, rig.guards
    assert tester
    step = _Step(rig, 3 * guards.time_limit_s(current_a, tapers=True), charging=True)
    deadline_s = rig.clock.now() + step.time_limit_s
    witness = Witness(guards, step.before, idle_a=0.05 * current_a)
    with rig.powered():
        tester.start_test(current_a=current_a, cutoff_v=guards.min_v, charge_v=guards.max_v)
        active_s = rig.clock.now()
        while (result := _result(rig, tester)) is None:
            step.trace.add(sample := rig.read())
            moved_ah = witness.follow(sample, step.trace.charge_ah)
            guards.check_running(sample, moved_ah, sample.time_s > deadline_s)
            guards.check_programme(sample)
            if sample.state is State.RUNNING:
                active_s = sample.time_s
            elif sample.time_s > active_s + rig.period_s + guards.bench.tests.wait_for_cell:
                raise Spoiled("the tester is not running, and has no result. Check its panel")
            step.recent.append(sample)
            step.pace(
                *_falling_to(step.recent, guards.min_v), *_rising_to(step.recent, guards.max_v)
            )
    guards.check_connected(step.finish())
    return result, step.trace.samples(), witness


def _result(rig: Rig, tester: Tester) -> Result | None:
    try:
        return rig.patiently(tester.read_result)
    except NoReading as error:
        raise Spoiled(str(error).rstrip(".")) from None
