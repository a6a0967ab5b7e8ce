"""DCIR: the change in voltage over the change in current, a set time after a step."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from slb_station.drivers import Accuracy
from slb_station.lot.reading import Conditions, Quantity, Reading
from slb_station.lot.samples import Column, Samples
from slb_station.measure.budget import Budget, Temperature, void
from slb_station.measure.capacity import complete_rows
from slb_station.measure.charge import written_step

_STEADY = 0.03  # a current within this share of the step is at its level
_WIDEST = 0.5  # past this share of the value, a band says that nothing was resolved
_LATE = 0.3  # the share of the duration by which the nearest sample may miss it


@dataclass(frozen=True)
class _Step:
    before: int  # the last sample at the first current
    settled: NDArray[np.int_]  # those at the second that may be used
    began_s: float
    doubt_s: float


def dcir(
    samples: Samples,
    accuracy: Accuracy | None,
    *,
    stepped_s: float | None = None,
    duration_s: float | None = None,
    settle_s: float = 0.0,
    soc_pct: float | None = None,
    temperature: Temperature | None = None,
) -> Reading:
    """Return the DCIR from samples at two currents, or a void reading. The first may be zero.

    `stepped_s` is when the second current was commanded; without it, the step is found in the
    samples. The value is for `duration_s` after the step, or else for the last sample. A sample
    within `settle_s` of the command is not used, nor is the first to show the new current.
    """
    whole = complete_rows(samples)
    time_s = whole.time_s
    if len(whole) < 3:
        return void(Quantity.DCIR, "There are too few samples for a DCIR. Test again.", samples)
    if stepped_s is None:
        before = int(np.abs(np.diff(whole.current_a)).argmax())
        stepped_s = float(time_s[before])
    else:
        before = int(np.searchsorted(time_s, stepped_s, side="right")) - 1
    start, stop = _second_level(whole.current_a, before)
    settled = np.arange(start + 1, stop)
    settled = settled[time_s[settled] >= stepped_s + settle_s]
    # The current changed between the command and the first sample that shows it.
    doubt_s = float(time_s[start] - stepped_s) / 2
    step = _Step(before, settled, stepped_s + doubt_s, doubt_s)
    budget = Budget(accuracy, temperature, samples)
    conditions = {} if soc_pct is None else {"soc_pct": round(soc_pct, 1)}
    found = _reading(whole, step, duration_s, budget, _WIDEST, conditions)
    return void(Quantity.DCIR, found, samples) if isinstance(found, str) else found


def logged_dcir(
    samples: Samples,
    accuracy: Accuracy | None,
    row: int,
    began_s: float | None,
    duration_s: float,
    widest: float,
) -> Reading:
    """Return the DCIR from a logged step whose first record is `row`, or a void reading.

    `began_s` is when the step began, if the log tells. The reading is void if more than the share
    `widest` of its value is in doubt.
    """
    start, stop = _second_level(samples.current_a, row - 1)
    doubt_s = 0.0
    if began_s is None:
        doubt_s = float(samples.time_s[row] - samples.time_s[row - 1]) / 2
        began_s = float(samples.time_s[row]) - doubt_s
    step = _Step(row - 1, np.arange(start, stop), began_s, doubt_s)
    found = _reading(samples, step, duration_s, Budget(accuracy, None, samples), widest, {})
    return void(Quantity.DCIR, found, samples) if isinstance(found, str) else found


def _reading(
    samples: Samples,
    step: _Step,
    duration_s: float | None,
    budget: Budget,
    widest: float,
    conditions: Conditions,
) -> Reading | str:
    volts, amps, settled = samples.voltage_v, samples.current_a, step.settled
    if not settled.size:
        return "The current did not hold at two levels. Check the contacts and the cell's charge."
    elapsed_s = samples.time_s - step.began_s
    duration_s = duration_s or float(elapsed_s[settled[-1]])
    near = int(settled[np.abs(elapsed_s[settled] - duration_s).argmin()])
    miss_s = abs(float(elapsed_s[near]) - duration_s)
    is_between = elapsed_s[settled[0]] < duration_s < elapsed_s[settled[-1]]
    if not is_between and miss_s > _LATE * duration_s + step.doubt_s:
        return f"No settled sample lies near {duration_s:g} s after the step. Test again."
    ends_v = (
        float(volts[step.before]),
        float(np.interp(duration_s, elapsed_s[settled], volts[settled])),
    )
    ends_a = (float(amps[step.before]), float(amps[near]))
    step_v, step_a = ends_v[1] - ends_v[0], ends_a[1] - ends_a[0]
    if volts[step.before : settled[-1] + 1].min() < ends_v[0] / 2:
        return "The voltage collapsed: the cell was pulled, or a contact opened. Test again."
    if step_v * step_a <= 0:
        return _unresolved(step_v, step_a)

    resolution_v = budget.limit("voltage_v", ends_v[0]).resolution
    unstated_v = 0.0 if resolution_v else min(written_step(volts), 0.01)
    first = np.flatnonzero(np.abs(amps[: step.before + 1] - ends_a[0]) <= _STEADY * abs(step_a))
    noise_v = sum(
        _reversal(volts[rows], resolution_v + unstated_v)
        for rows in (first[1:][-5:], settled[settled <= near + 1])
    )
    # The voltage moves ever more slowly, so an earlier slope bounds the later one.
    halfway = np.searchsorted(elapsed_s, elapsed_s[near] / 2, side="right") - 1
    earlier = min(max(int(halfway), int(settled[0])), near - 1)
    span_s = max(float(elapsed_s[near] - max(elapsed_s[earlier], 0.0)), 1e-9)
    slope = (abs(volts[near] - volts[earlier]) + resolution_v) / span_s
    miss_v = slope * miss_s
    if is_between:
        later = settled[np.searchsorted(elapsed_s[settled], duration_s)]
        miss_v = min(miss_v, abs(volts[later] - ends_v[1]) + resolution_v)
    per_volt = add_step_terms(budget, ends_v, ends_a)
    timing = f"the nearest sample is within {miss_s + step.doubt_s:.2g} s of {duration_s:g} s"
    budget.add("timing", (miss_v + slope * step.doubt_s) * per_volt, timing)
    budget.add("noise", noise_v * per_volt, f"the voltage jumped by {noise_v * 1000:.2g} mV")
    value = step_v / step_a * 1000
    # A poor gain or offset widens the band, but leaves the step resolved.
    blur = sum(term.size for term in budget.terms if term.name != "current")
    if blur + unstated_v * per_volt > widest * value:
        return _unresolved(step_v, step_a)

    low_a, high_a = sorted(abs(round(current_a, 6)) for current_a in ends_a)
    method = "two discharge currents" if low_a else "discharge step from rest"
    if max(ends_a, key=abs) > 0:
        method = "charge step"
    conditions = {
        "current_a": high_a,
        "low_current_a": low_a,
        "duration_s": round(duration_s, 3),
        **({"low_duration_s": round(-float(elapsed_s[first[0]]), 1)} if low_a else {}),
        **conditions,
    }
    return budget.reading(Quantity.DCIR, value, method, conditions)


def _unresolved(step_v: float, step_a: float) -> str:
    return (
        f"A step of {abs(step_a):.3g} A moved the voltage by {abs(step_v) * 1000:.3g} mV, which "
        "does not resolve the DCIR. Use a larger step, a finer voltmeter or firmer contacts."
    )


def _second_level(amps: Column, before: int) -> tuple[int, int]:
    """Return the first run of samples at the second current, as a start and a stop."""
    if not 0 <= before < amps.size - 1:
        return 0, 0
    moved = amps[before + 1 :] - amps[before]
    far = moved[np.abs(moved) >= np.abs(moved).max() / 2]
    step_a = float(np.sort(far)[far.size // 2])
    if abs(step_a) <= 0.1 * abs(amps[before]):
        return 0, 0
    steady = np.append(np.abs(moved - step_a) <= _STEADY * abs(step_a), False)
    start = int(steady.argmax())
    # A load that went off by itself is not a second current.
    if abs(amps[before] + step_a) < 0.1 * abs(amps[before]):
        return 0, 0
    return before + 1 + start, before + 1 + start + int(steady[start:].argmin())


def _reversal(volts: Column, resolution_v: float) -> float:
    """Return how far a voltage that should move one way went the other, beyond rounding."""
    if volts.size < 3:
        return 0.0
    rose = (volts - np.minimum.accumulate(volts)).max()
    fell = (np.maximum.accumulate(volts) - volts).max()
    return max(float(min(rose, fell)) - resolution_v, 0.0)


def add_step_terms(budget: Budget, volts: tuple[float, float], amps: tuple[float, float]) -> float:
    """Count the meters' errors in a step. Return the mΩ that a further volt of error costs.

    On one range a constant offset cancels, and gain applies only to the difference.
    """
    step_v, step_a = abs(volts[1] - volts[0]), abs(amps[1] - amps[0])
    v1, v2 = (budget.limit("voltage_v", v) for v in volts)
    i1, i2 = (budget.limit("current_a", a) for a in amps)
    if v1 == v2:
        errors_v = [
            ("voltage gain", v1.gain * step_v, f"{v1.gain * 100:.2g} % of {step_v * 1000:.3g} mV"),
            ("voltage resolution", v1.resolution, "half a step, twice; the offset cancels"),
            ("voltage linearity", 2 * v1.linearity, "once for each voltage"),
        ]
    else:
        errors_v = [("voltage", v1.at(volts[0]) + v2.at(volts[1]), "two ranges: nothing cancels")]
    if min(map(abs, amps)) == 0:
        errors_a = [("current", max(i1.at(amps[0]), i2.at(amps[1])), "from rest: nothing cancels")]
    elif i1 == i2 and amps[0] * amps[1] > 0:
        errors_a = [
            ("current gain", i1.gain * step_a, f"{i1.gain * 100:.2g} % of {step_a:.3g} A"),
            ("current resolution", i1.resolution, "half a step, twice; the offset cancels"),
            ("current linearity", 2 * i1.linearity, "once for each current"),
        ]
    else:
        errors_a = [("current", i1.at(amps[0]) + i2.at(amps[1]), "two ranges: nothing cancels")]
    # The exact worst case of a quotient: the largest voltage over the smallest current.
    per_volt = 1000 / max(step_a - sum(size for _, size, _ in errors_a), step_a * 1e-3)
    for name, size, basis in errors_v:
        budget.add(name, size * per_volt, basis)
    for name, size, basis in errors_a:
        budget.add(name, size * step_v / step_a * per_volt, basis)
    return per_volt
