"""The charge drawn in a discharge: the device's counter, checked against the host's integral."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from slb_station.lot.samples import Column, Samples
from slb_station.measure.budget import Budget, Limit

CLOCK_PCT = 0.01
"""Assumed for the host's clock, and for a device that states none: twice a plain crystal's."""
_COUNTER_AGREES = 0.005  # of the charge, beyond what rounding and timing explain
_IDLE = 0.02  # of the usual current


@dataclass(frozen=True)
class Drawn:
    """The charge up to each loaded sample, and up to the moment that the current stopped."""

    voltage_v: Column
    charge_ah: Column
    total_ah: float
    current_a: float
    hours: float
    by_counter: bool
    start_doubt_ah: float
    """Half the charge of the intervals in which the current may have started or changed."""
    end_doubt_ah: float
    """The same for the interval in which it stopped."""
    unexplained_ah: float = 0.0
    """How far the counter and the integral differ beyond rounding and timing."""
    disputed: float = 0.0
    """That as a share of the smaller, if the counter was set aside; negative if it read low."""
    complaint: str = ""


def loaded_rows(samples: Samples, idle_a: float | None = None) -> NDArray[np.bool_]:
    """Mark the samples in which the cell is being discharged."""
    drawn_a = -samples.current_a
    if idle_a is None:
        idle_a = _IDLE * float(np.percentile(drawn_a, 99)) if len(samples) else 0.0
    return drawn_a > max(idle_a, 0.0)


def count_charge(
    samples: Samples, loaded: NDArray[np.bool_], budget: Budget, started_s: float | None = None
) -> Drawn:
    """Sum a discharge over its stages. At least two samples must be loaded."""
    drawn_a = np.where(loaded, -samples.current_a, 0.0)
    first, last = np.flatnonzero(loaded)[[0, -1]]
    # Interval i ends at sample i; one more follows the last sample.
    gap_h = np.diff(samples.time_s, prepend=samples.time_s[0], append=samples.time_s[-1]) / 3600
    if started_s is not None:
        gap_h[first] = max(samples.time_s[first] - started_s, 0.0) / 3600
    elif first == 0:
        gap_h[0] = gap_h[1]
    before_a, after_a = np.append(0.0, drawn_a), np.append(drawn_a, 0.0)
    host_ah = (before_a + after_a) / 2 * gap_h
    doubt_ah = np.abs(after_a - before_a) / 2 * gap_h
    hours = float((gap_h * ((before_a > 0) * 0.5 + (after_a > 0) * 0.5)).sum())
    # Weighted by charge, so that a long taper does not hide the test current.
    current_a = float(drawn_a[loaded][_weighted_median(drawn_a[loaded], host_ah[:-1][loaded])])
    end_doubt_ah = float(doubt_ah[last + 1])
    start_doubt_ah = float(doubt_ah.sum()) - end_doubt_ah

    summed_ah = np.cumsum(host_ah)
    by_host = Drawn(
        voltage_v=samples.voltage_v[loaded],
        charge_ah=summed_ah[:-1][loaded],
        total_ah=float(summed_ah[-1]),
        current_a=current_a,
        hours=hours,
        by_counter=False,
        start_doubt_ah=start_doubt_ah,
        end_doubt_ah=end_doubt_ah,
    )
    counter = samples.counter_ah
    if counter is None or not np.nansum(np.abs(counter[loaded])) > 0:
        return by_host
    counted_ah, has_end = _counter_steps(np.abs(counter), loaded, host_ah)
    total_ah, integral_ah = float(counted_ah.sum()), float(host_ah.sum())
    explained_ah = (
        start_doubt_ah
        + end_doubt_ah
        + _step(samples.current_a[loaded], budget.limit("current_a", current_a)) * hours
        + 2 * _counter_limit(budget, integral_ah).at(integral_ah)
        + (_clock_pct(budget, True) + CLOCK_PCT) / 100 * integral_ah
    )
    unexplained_ah = max(abs(total_ah - integral_ah) - explained_ah, 0.0)
    if unexplained_ah <= _COUNTER_AGREES * integral_ah:
        return replace(
            by_host,
            charge_ah=np.cumsum(counted_ah)[:-1][loaded],
            total_ah=total_ah,
            by_counter=True,
            start_doubt_ah=0.0,
            end_doubt_ah=0.0 if has_end else end_doubt_ah,
            unexplained_ah=unexplained_ah,
        )
    complaint = (
        f"The device's counter was not used: it gives {total_ah:.5g} Ah, but the current adds up "
        f"to {integral_ah:.5g} Ah."
    )
    disputed = unexplained_ah / max(min(total_ah, integral_ah), 1e-12)
    if total_ah < integral_ah:
        return replace(by_host, disputed=-disputed, complaint=complaint)
    # A host that stood still also makes the counter read high, so the band must reach it.
    return replace(by_host, unexplained_ah=unexplained_ah, disputed=disputed, complaint=complaint)


def _weighted_median(values: Column, weights: Column) -> int:
    order = np.argsort(values)
    so_far = np.cumsum(weights[order])
    return int(order[np.searchsorted(so_far, so_far[-1] / 2)])


def _counter_steps(
    counter: Column, loaded: NDArray[np.bool_], host_ah: Column
) -> tuple[Column, bool]:
    """Return what the counter gained in each interval, and whether it saw the current stop."""
    known = np.isfinite(counter)
    held = np.nan_to_num(counter[np.maximum.accumulate(np.where(known, np.arange(known.size), 0))])
    now, rise = np.append(held, 0.0), np.append(np.diff(held, prepend=0.0), 0.0)
    was_on, is_on = np.append(False, loaded), np.append(loaded, False)
    # A counter may start again with a stage, or within one. The host's integral tells which.
    may_restart = (rise < 0) | ~was_on
    restarted = may_restart & (np.abs(now - host_ah) < np.abs(rise - host_ah))
    steps = np.where(is_on, np.where(restarted, now, rise), 0.0)
    stops = was_on & ~is_on
    seen = stops & np.append(known, False) & (rise >= 0)
    steps[seen] = rise[seen]
    last = np.flatnonzero(stops)[-1]
    if not seen[last]:
        steps[last] = host_ah[last]
    return steps, bool(seen[last])


def written_step(values: Column) -> float:
    """Return the coarsest power of ten in which all the values are written, or 0 for none."""
    for digits in range(1, 7):
        scaled = values * 10**digits
        if np.all(np.abs(scaled - np.round(scaled)) < 1e-6):
            return 10.0**-digits
    return 0.0


def _step(currents_a: Column, limit: Limit) -> float:
    """The most by which a logged current differs from the one that the counter sums."""
    return limit.resolution / 2 if limit.resolution else min(written_step(currents_a), 0.01) / 2


def _counter_limit(budget: Budget, charge_ah: float) -> Limit:
    return budget.limit("charge_ah", charge_ah) if budget.covers("charge_ah") else Limit()


def _clock_pct(budget: Budget, by_counter: bool) -> float:
    stated = budget.accuracy.time_base_pct if budget.accuracy and by_counter else None
    return CLOCK_PCT if stated is None else stated


def add_charge_terms(
    budget: Budget, charge_ah: float, current_a: float, hours: float, by_counter: bool
) -> None:
    """Count the errors of current and time. They persist through a run, so they add up."""
    current = budget.limit("current_a", current_a)
    over = f"over {hours:.3g} h"
    budget.add("current gain", current.gain * charge_ah, f"{current.gain * 100:.2g} %")
    budget.add("current offset", current.offset * hours, f"{current.offset:.2g} A {over}")
    if by_counter and budget.covers("charge_ah"):
        budget.add("counter", _counter_limit(budget, charge_ah).at(charge_ah), "its own steps")
    else:
        half_a = current.resolution / 2
        budget.add("current resolution", half_a * hours, f"{half_a:.2g} A {over}")
    clock_pct = _clock_pct(budget, by_counter)
    reach_ah = charge_ah + sum(term.size for term in budget.terms)
    budget.add("clock", clock_pct / 100 * reach_ah, f"{clock_pct:g} %")
