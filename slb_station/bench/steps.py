"""The steps that tests are made of. Each is guarded at every sample, and ends switched off."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace

from slb_station.bench.guards import MARGIN_V, Spoiled, holds_current
from slb_station.bench.recipe import Recipe
from slb_station.bench.rig import Rig
from slb_station.bench.trace import Trace
from slb_station.drivers import Result, Sample, State
from slb_station.lot.samples import Samples

_FASTEST_S = 0.2
_PROGRAMME_S = 3600.0
"""Allowed for the rests in a tester's own programme, on top of two charges and a discharge."""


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
        before = rig.read()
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

    def pace(self, *left: tuple[float, float]) -> None:
        """Wait for the next sample, less as a limit nears, so that its crossing is seen.

        Each of `left` is the distance to a limit at the last sample but one, and at the last.
        """
        wait_s = min(self.rig.period_s, 2 * self._wait_s)
        if len(self.recent) > 1:
            apart_s = self.recent[-1].time_s - self.recent[-2].time_s
            for was, now in left:
                if 0 < now < was:
                    wait_s = min(wait_s, apart_s * now / (was - now) / 8)
        self._wait_s = max(wait_s, min(_FASTEST_S, self.rig.period_s))
        self.rig.pause(self._wait_s)

    def finish(self) -> Sample:
        """Read once more with the output off: the counter's last word, and the rebound."""
        after = self.rig.read()
        self.trace.add(after)
        return after


def _lost_current(sample: Sample, set_a: float) -> Spoiled:
    return Spoiled(
        f"the current was {abs(sample.current_a or 0.0):.3f} A where {set_a:g} A was set. "
        "Check the contacts and the leads"
    )


@dataclass(frozen=True)
class Discharge:
    """A discharge that ran down to the cut-off."""

    samples: Samples
    commanded_s: float


def discharge(rig: Rig, current_a: float) -> Discharge:
    """Discharge at a constant current to the cut-off, set in the instrument and kept here too."""
    assert rig.channel.discharger
    cutoff_v = rig.guards.min_v
    step = _Step(rig, rig.guards.time_limit_s(current_a))
    with rig.powered():
        commanded_s = rig.channel.discharger.start_discharge(current_a, cutoff_v, step.time_limit_s)
        settled_s = rig.clock.now() + rig.channel.settle_s
        odd: Sample | None = None
        for sample in step.running():
            if sample.voltage_v <= cutoff_v:
                break
            # One odd current may be the instrument stopping between two of its own registers.
            if odd:
                raise _lost_current(odd, current_a)
            if holds_current(sample, -current_a):
                step.recent.append(sample)
            elif sample.time_s > settled_s:
                odd = sample
                continue
            left = [s.voltage_v - cutoff_v for s in step.recent]
            step.pace(*zip(left[-2:-1], left[-1:], strict=False))
    rig.guards.check_emptied(step.finish())
    return Discharge(step.trace.samples(), commanded_s)


def charge(rig: Rig, current_a: float, end_a: float, up_to_ah: float | None = None) -> None:
    """Charge at constant current, then constant voltage, until full or until `up_to_ah` is in."""
    assert rig.channel.charger
    max_v = rig.guards.max_v
    step = _Step(rig, rig.guards.time_limit_s(current_a, tapers=True), charging=True)
    was_ah = 0.0
    with rig.powered():
        rig.channel.charger.start_charge(current_a, max_v, end_a, step.time_limit_s)
        settled_s = rig.clock.now() + rig.channel.settle_s
        starved = 0
        for sample in step.running():
            amps, at_voltage = sample.current_a or 0.0, sample.voltage_v >= max_v - MARGIN_V
            if up_to_ah is not None and step.trace.charge_ah >= up_to_ah:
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
            left = [(up_to_ah - was_ah, up_to_ah - step.trace.charge_ah)] if up_to_ah else []
            if len(step.recent) > 1:
                was = step.recent[-2]
                left.append(((was.current_a or 0.0) - end_a, amps - end_a))
                if not at_voltage:
                    left.append((max_v - was.voltage_v, max_v - sample.voltage_v))
            was_ah = step.trace.charge_ah
            step.pace(*left)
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
        # The current changed by now at the latest, so the samples reach past the step's time.
        hold(high_a, rig.clock.now() + high_s, min(1.0, high_s / 5))
        # A cell that was pulled between the last current and the last voltage shows here.
        if not holds_current(last := rig.read(), -high_a):
            raise _lost_current(last, high_a)
    step.finish()
    return Pulse(trace.samples(), step.trace.samples(), started_s, stepped_s)


def programme(rig: Rig, recipe: Recipe) -> tuple[Result, Samples]:
    """Run a tester's own programme, and return what it found."""
    tester = rig.channel.tester
    assert tester
    guards, current_a = rig.guards, recipe.discharge_a
    step = _Step(rig, 3 * guards.time_limit_s(current_a, tapers=True) + _PROGRAMME_S, charging=True)
    deadline_s = rig.clock.now() + step.time_limit_s
    with rig.powered():
        tester.start_test()
        direction, turned_at_ah = 0, 0.0
        while True:
            sample = rig.read()
            step.trace.add(sample)
            # The charge limit holds for each direction in turn.
            amps = sample.current_a or 0.0
            if abs(amps) > 0.01 * current_a and (1 if amps > 0 else -1) != direction:
                direction, turned_at_ah = 1 if amps > 0 else -1, step.trace.charge_ah
            guards.check_running(
                sample, step.trace.charge_ah - turned_at_ah, sample.time_s > deadline_s
            )
            if sample.voltage_v < guards.min_v - MARGIN_V:
                raise Spoiled(
                    f"the tester took it to {sample.voltage_v:.3f} V, under {guards.min_v:g} V. "
                    "Check the tester's own cut-off"
                )
            if sample.state is not State.RUNNING:
                break
            step.pace()
        result = rig.patiently(tester.read_result)
    if result is None:
        raise Spoiled("the tester stopped without a result. Check the contacts and its panel")
    guards.check_connected(step.finish())
    return result, step.trace.samples()
