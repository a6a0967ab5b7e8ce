"""Finding a step of current in a log that resolves the DCIR."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from slb_station import measure
from slb_station.drivers import Accuracy
from slb_station.lot.reading import Outcome, Reading
from slb_station.readers.exports.discharges import Discharge
from slb_station.readers.exports.log import Log, net_charge_ah

_DURATION_S = 10.0
_SHORTEST_S = 0.9
_LONGEST_PULSE_S = 35.0
_RESOLVED = 0.1  # the most that rounding, timing and drift may be, of the value
_MOST_TRIED = 200


def find_dcir(
    log: Log, full: Discharge | None, accuracy: Accuracy | None
) -> tuple[Reading, int] | str:
    """Return the DCIR with its row, or why the log gives none.

    The start of the full discharge comes first, so that cells tested alike are compared alike.
    """
    why = ""
    for row in islice(_steps(log, full), _MOST_TRIED):
        reading = _at_step(log, row, accuracy)
        if reading is None:
            continue
        if reading.outcome is Outcome.VALID:
            if full and row == full.start:
                reading = replace(reading, conditions={**reading.conditions, "soc_pct": 100.0})
            elif full and full.start < row < full.stop:
                net_ah = net_charge_ah(log.samples)
                soc_pct = round(100 * float(net_ah[row] - net_ah[full.stop - 1]) / full.charge_ah)
                reading = replace(reading, conditions={**reading.conditions, "soc_pct": soc_pct})
            return reading, row
        why = why or reading.note.partition(". ")[0] + "."
    return why or "It holds no step of current from a settled rest."


def _steps(log: Log, full: Discharge | None) -> Iterator[int]:
    """Yield the first row of each step up in current: discharges first, the latest test first."""
    amps = np.where(np.abs(log.samples.current_a) > log.idle_a, log.samples.current_a, 0.0)
    before, after = amps[:-1], amps[1:]
    discharges = np.flatnonzero((before <= 0) & (after < 2 * before)) + 1
    # Next to an empty cell the resistance soars, so the highest voltages go first.
    order = np.argsort(-log.samples.voltage_v[discharges - 1].round(1)[::-1], kind="stable")
    if full and full.start in discharges:
        yield full.start
    yield from discharges[::-1][order].tolist()
    yield from (np.flatnonzero((before == 0) & (after > 0)) + 1)[::-1].tolist()


def _began_s(log: Log, row: int) -> float | None:
    """Return when a step began, if its own clock or its counter tells."""
    samples = log.samples
    gap_s = samples.time_s[row] - samples.time_s[row - 1]
    ages_s = [] if log.step_time_s is None else [log.step_time_s[row]]
    if log.has_own_counter and samples.counter_ah is not None and samples.current_a[row] < 0:
        count_ah = samples.counter_ah[row]
        counts_ah = (count_ah - samples.counter_ah[row - 1], count_ah)
        ages_s += [count * 3600 / -samples.current_a[row] for count in counts_ah]
    age_s = next((age_s for age_s in ages_s if 0 <= age_s <= gap_s + 0.1), None)
    return None if age_s is None else float(samples.time_s[row] - min(age_s, gap_s))


def _at_step(log: Log, row: int, accuracy: Accuracy | None) -> Reading | None:
    samples = log.samples
    time_s, volts, amps = samples.time_s, samples.voltage_v, samples.current_a
    began_s = _began_s(log, row)
    origin_s = float(time_s[row - 1]) if began_s is None else began_s
    ahead = slice(row, int(np.searchsorted(time_s, origin_s + _LONGEST_PULSE_S)) + 1)
    if ahead.stop <= row:
        return None
    ended = np.flatnonzero(np.abs(amps[ahead] / amps[row] - 1) > 0.15)
    if amps[row] > 0 and not (ended.size and amps[row + ended[0]] <= log.idle_a):
        return None  # a charge, not a pulse
    stop = row + int(ended[0]) if ended.size else min(ahead.stop, len(samples))
    length_s = float(time_s[stop - 1]) - origin_s
    duration_s = _DURATION_S if length_s > 0.9 * _DURATION_S else round(length_s, 1)
    stop = min(stop, int(np.searchsorted(time_s, origin_s + duration_s + 1.5)) + 1)
    # The level before must have held for half as long as the step, and have stopped drifting.
    earlier = int(np.searchsorted(time_s, time_s[row - 1] - duration_s / 2, side="right")) - 1
    first = max(earlier, 0)
    step_v, step_a = abs(volts[stop - 1] - volts[row - 1]), abs(amps[stop - 1] - amps[row - 1])
    span_s = max(time_s[row - 1] - time_s[first], 1e-9)
    drift_v = abs(volts[row - 1] - volts[first]) / span_s * (time_s[stop - 1] - time_s[row - 1])
    if duration_s < _SHORTEST_S or np.ptp(amps[first:row]) > 0.03 * step_a:
        return None
    if drift_v > _RESOLVED * step_v + 0.001:
        return None
    window = samples[first:stop]
    rests = np.abs(window.current_a) <= log.idle_a
    window = replace(window, current_a=np.where(rests, 0.0, window.current_a))
    return measure.logged_dcir(window, accuracy, row - first, began_s, duration_s, _RESOLVED)
