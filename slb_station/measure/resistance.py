"""DCIR: the change in voltage over the change in current, a set time after a step."""

import numpy as np

from slb_station.drivers import Accuracy
from slb_station.lot.reading import Quantity, Reading
from slb_station.lot.samples import Column, Samples
from slb_station.measure.budget import Budget, Temperature, void
from slb_station.measure.capacity import complete_rows

_STEADY = 0.03  # a current within this share of the step is at its level
_WIDEST = 0.5  # past this share of the value, a band says that nothing was resolved
_LATE = 0.3  # the share of the duration by which the nearest sample may miss it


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
    time_s, volts, amps = whole.time_s, whole.voltage_v, whole.current_a
    if len(whole) < 3:
        return void(Quantity.DCIR, "There are too few samples for a DCIR. Test again.", samples)
    if stepped_s is None:
        before = int(np.abs(np.diff(amps)).argmax())
        stepped_s = float(time_s[before])
    else:
        before = int(np.searchsorted(time_s, stepped_s, side="right")) - 1
    start, stop = _second_level(amps, before)
    settled = np.arange(start + 1, stop)
    settled = settled[time_s[settled] >= stepped_s + settle_s]
    if not settled.size:
        why = "The current did not hold at two levels. Check the contacts and the cell's charge."
        return void(Quantity.DCIR, why, samples)

    # The current changed between the command and the first sample that shows it.
    doubt_s = float(time_s[start] - stepped_s) / 2
    elapsed_s = time_s - (stepped_s + doubt_s)
    duration_s = duration_s or float(elapsed_s[settled[-1]])
    after = int(settled[np.abs(elapsed_s[settled] - duration_s).argmin()])
    miss_s = abs(float(elapsed_s[after]) - duration_s)
    if miss_s > _LATE * duration_s + doubt_s:
        why = f"No settled sample lies near {duration_s:g} s after the step. Test again."
        return void(Quantity.DCIR, why, samples)
    step_v, step_a = float(volts[after] - volts[before]), float(amps[after] - amps[before])
    if volts[before : after + 1].min() < volts[before] / 2:
        why = "The voltage collapsed: the cell was pulled, or a contact opened. Test again."
        return void(Quantity.DCIR, why, samples)
    if step_v * step_a <= 0:
        return void(Quantity.DCIR, _unresolved(step_v, step_a), samples)

    budget = Budget(accuracy, temperature, samples)
    resolution_v = budget.limit("voltage_v", float(volts[before])).resolution
    first = np.flatnonzero(np.abs(amps[: before + 1] - amps[before]) <= _STEADY * abs(step_a))
    noise_v = _reversal(volts[first[1:][-5:]], resolution_v)
    noise_v += _reversal(volts[settled[settled <= after + 1]], resolution_v)
    # The voltage moves ever more slowly, so an earlier slope bounds the later one.
    halfway = np.searchsorted(elapsed_s, elapsed_s[after] / 2, side="right") - 1
    earlier = min(max(int(halfway), start), after - 1)
    span_s = max(float(time_s[after] - time_s[earlier]), 1e-9)
    drift_v = (abs(volts[after] - volts[earlier]) + resolution_v) / span_s * (miss_s + doubt_s)
    ends_v = (float(volts[before]), float(volts[after]))
    ends_a = (float(amps[before]), float(amps[after]))
    value = step_v / step_a * 1000
    spread = add_step_terms(budget, ends_v, ends_a)
    budget.add(
        "timing", drift_v * spread, f"the step's length is known to {miss_s + doubt_s:.2g} s"
    )
    budget.add("noise", noise_v * spread, f"the voltage jumped by {noise_v * 1000:.2g} mV")
    if sum(term.size for term in budget.terms) > _WIDEST * value:
        return void(Quantity.DCIR, _unresolved(step_v, step_a), samples)

    low_a, high_a = sorted(abs(round(current_a, 6)) for current_a in ends_a)
    conditions = {
        "current_a": high_a,
        "low_current_a": low_a,
        "duration_s": round(duration_s, 3),
        "first_duration_s": round(stepped_s - float(time_s[first[0]]), 3),
    }
    if soc_pct is not None:
        conditions["soc_pct"] = round(soc_pct, 1)
    method = "two discharge currents" if low_a else "discharge step from rest"
    if max(ends_a, key=abs) > 0:
        method = "charge step"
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
