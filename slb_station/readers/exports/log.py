"""From records as written to samples: one clock, signed current, one discharge counter."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import pairwise

import numpy as np

from slb_station.errors import InputError
from slb_station.lot.samples import Column, Samples
from slb_station.readers.exports.headings import CLOCKS, Role
from slb_station.readers.exports.records import Records

_IDLE = 0.0005  # of the log's highest current
_UNREADABLE = 0.1  # of the records; past this, the rest cannot be trusted to tell the story
_TIME_UNITS = {60.0: "minutes", 3600.0: "hours", 86400.0: "days"}


@dataclass
class Log:
    """A tester's log as samples, with what else its file says."""

    samples: Samples
    maker: str
    idle_a: float
    """A current within this of zero is a rest."""
    step_time_s: Column | None = None
    started: datetime | None = None
    model: str = ""
    cutoff_v: float | None = None
    """The cut-off that was set, where the file gives it."""
    has_own_counter: bool = True
    """False if the counter was filled in from the steps' totals."""
    notes: list[str] = field(default_factory=list)


def build_log(records: Records, name: str) -> Log:
    """Return the records as samples. The notes give the columns, and all that was inferred."""
    headings, columns = records.header.columns, records.columns
    clocks = [role for role in CLOCKS if role in columns]
    clock = next((r for r in clocks if np.isfinite(columns[r]).sum() > 0.9 * len(records)), None)
    if records.unreadable > max(10, _UNREADABLE * len(records)):
        raise InputError(
            f"{name}: {records.unreadable:,} records hold no number where one is due, such as "
            f"{records.first_unreadable}. Use the file as the tester's software wrote it."
        )
    if len(records) < 2:
        raise InputError(f"{name}: the log has no records. Export it again, with its data rows.")
    if clock is None:
        raise InputError(
            f"{name}: the times under {headings[clocks[0]].text!r} cannot be read; a spreadsheet "
            "may have reformatted them. Use the file as the tester's software wrote it."
        )
    keep = np.flatnonzero(np.isfinite(columns[clock]))
    if (np.diff(columns[clock][keep]) < 0).mean() > 0.8:
        keep = keep[::-1]
    columns = {role: column[keep] for role, column in columns.items()}
    if (np.diff(columns[clock]) < 0).mean() > 0.34:
        raise InputError(
            f"{name}: the rows are not in the order of {headings[clock].text!r}. "
            "Sort them by time, or export the log again."
        )
    counter = next((r for r in (Role.DISCHARGED, Role.COUNTED) if r in columns), None)
    used = [clock, Role.VOLTAGE, Role.CURRENT, counter]
    mapping = ", ".join(repr(headings[role].text) for role in used if role)
    notes = [f"{records.header.maker or 'Tester'} log of {len(keep):,} records, from {mapping}."]
    if skipped := records.unreadable + len(records) - len(keep):
        notes.append(f"{skipped:,} of its rows hold no time, voltage or current, and were skipped.")

    volts = columns[Role.VOLTAGE]
    # Maccor writes "Volts" over either unit.
    may_be_mv = headings[Role.VOLTAGE].scale is None or headings[Role.VOLTAGE].text == "Volts"
    if may_be_mv and np.median(volts) > 500:
        volts = volts / 1000
        notes.append("Its voltage has no clear unit, and was read as mV.")
    amps = columns[Role.CURRENT]
    idle_a = _IDLE * float(np.percentile(np.abs(amps), 99.9))
    time_s = _one_clock(columns[clock], clock)
    amps = _signed(volts, amps, columns.get(Role.STATE), idle_a, records, notes)
    counter_ah = None if counter is None else np.abs(columns[counter])
    if counter is Role.COUNTED:
        counter_ah = np.where(amps < -idle_a, np.abs(columns[counter]), np.nan)
    temperature_c = columns.get(Role.TEMPERATURE)
    if temperature_c is not None and not np.nansum(np.abs(temperature_c)):
        temperature_c = None  # an input with no probe
    samples = Samples(time_s, volts, amps, counter_ah, temperature_c)
    step_time_s = columns.get(Role.STEP_TIME, columns.get(Role.TIME))
    ratio = _counted_over_summed(samples)
    scale = next((s for s in (*_TIME_UNITS, 1e-3) if abs(ratio / s - 1) < 0.1), None)
    # Maccor writes "Amps" over either unit.
    may_be_ma = headings[Role.CURRENT].scale is None or headings[Role.CURRENT].text == "Amps"
    if scale in _TIME_UNITS and headings[clock].scale is None:
        samples, step_time_s = replace(samples, time_s=time_s * scale), None
        notes.append(f"Its time has no unit; the charge counter shows {_TIME_UNITS[scale]}.")
    elif scale == 1e-3 and may_be_ma:
        samples, idle_a = replace(samples, current_a=amps * scale), idle_a * scale
        notes.append("Its current has no clear unit; the charge counter shows mA.")
    return Log(samples, records.header.maker, idle_a, step_time_s, records.started, notes=notes)


def _one_clock(written_s: Column, clock: Role) -> Column:
    """Return seconds from the first record, through every restart of the written clock."""
    time_s = written_s.copy()
    if clock is Role.TEST_TIME:
        # Some exports give each step's first record a test time of zero.
        dips = np.flatnonzero((time_s[1:-1] < time_s[:-2]) & (time_s[2:] >= time_s[:-2])) + 1
        time_s[dips] = time_s[dips - 1]
    gaps_s = np.diff(time_s)
    restarts = (gaps_s < 0) & (time_s[1:] <= time_s[:-1] / 2)
    if not (gaps_s < 0).any():
        return np.asarray(time_s - time_s[0])
    return np.append(0.0, np.cumsum(np.maximum(np.where(restarts, time_s[1:], gaps_s), 0.0)))


def _signed(
    volts: Column,
    amps: Column,
    states: Column | None,
    idle_a: float,
    records: Records,
    notes: list[str],
) -> Column:
    """Return the current with charge positive, whatever the file's own habit."""
    states = np.full(amps.size, np.nan) if states is None else states
    amps = np.where(states == 0, 0.0, amps)
    flowing = np.abs(amps) > idle_a
    is_signed = (amps[flowing] < 0).any()
    if (np.abs(states[flowing]) == 1).any():
        if not is_signed:
            return np.where(states == -1, -amps, amps)
        return -amps if np.nansum(states * amps) < 0 else amps
    if is_signed:
        # Under charge the voltage rises, so a log in which it falls counts the other way.
        rise_v = np.sign(amps[1:]) * flowing[1:] * np.diff(volts)
        if records.header.maker or rise_v.sum() >= 0:
            return amps
        notes.append("Its positive current lowers the voltage, and was read as discharge.")
        return -amps
    signed = amps.copy()
    way = 1.0
    for start, stop in stages(volts, amps, idle_a):
        from_rest = start > 0 and not flowing[start - 1]
        moved_v = volts[stop - 1] - volts[start - 1 if from_rest else start]
        if abs(moved_v) > (0 if from_rest else 0.01):
            way = np.sign(moved_v)
        signed[start:stop] *= way
    if (signed < 0).any() and not records.header.maker.startswith("ZKETECH"):
        notes.append("Its current has no sign; where the voltage falls, it was read as discharge.")
    return signed


def stages(volts: Column, amps: Column, idle_a: float) -> list[tuple[int, int]]:
    """Split the flow of an unsigned current wherever it may have changed its direction."""
    size_a = np.abs(amps)
    flowing = size_a > idle_a
    jumps = np.abs(np.diff(size_a)) > 0.5 * np.maximum(size_a[1:], size_a[:-1])
    # At the same current, a reversal shows as a jump in voltage against the way it was going.
    rise_v = np.diff(volts)
    turns = (np.abs(rise_v) > 0.04) & (rise_v * np.append(0.0, rise_v[:-1]) <= 0)
    breaks = np.concatenate(([True], jumps | turns | (flowing[1:] != flowing[:-1]), [True]))
    edges = np.flatnonzero(breaks).tolist()
    return [(start, stop) for start, stop in pairwise(edges) if flowing[start]]


def _counted_over_summed(samples: Samples) -> float:
    """Return the counter's charge over the current's, which gives away a unit with no name."""
    if samples.counter_ah is None:
        return 1.0
    counted_ah = np.diff(samples.counter_ah)
    summed_ah = -samples.current_a[1:] * np.diff(samples.time_s) / 3600
    both = (counted_ah > 0) & (summed_ah > 0)
    return float(np.median(counted_ah[both] / summed_ah[both])) if both.any() else 1.0


def net_charge_ah(samples: Samples) -> Column:
    """Return the charge put in since the first sample, less the charge drawn."""
    mean_a = (samples.current_a[1:] + samples.current_a[:-1]) / 2
    return np.append(0.0, np.cumsum(mean_a * np.diff(samples.time_s) / 3600))
