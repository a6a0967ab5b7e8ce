"""Finding a log's discharges, and telling the full ones from the partial."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from slb_station.chemistry import CHEMISTRIES, Chemistry
from slb_station.lot.samples import Column
from slb_station.measure import full_rest_v
from slb_station.measure.ocv import curve_of
from slb_station.readers.exports.log import Log, net_charge_ah

_TURN = 0.03  # of the log's whole swing: a smaller charge is a pulse within a discharge
_SAME_V = 0.05
_TAPERED_C = 0.25  # a charge that ends at this rate or less has filled the cell


@dataclass(frozen=True)
class Discharge:
    """A run of discharge stages with no real charge between, from row `start` to before `stop`."""

    start: int
    stop: int
    charge_ah: float
    start_v: float
    """The voltage just before it, or its first one if the log begins under load."""
    end_v: float
    charged_v: float | None
    """The voltage at which the charge before it ended, if the log holds one."""
    tapered: bool
    refilled: bool
    """That charge put in at least half as much as was then drawn."""
    is_like_lfp: bool
    is_cut_short: bool
    """The log ends under load."""
    collapsed: bool


@dataclass(frozen=True)
class Verdict:
    """The last full discharge, or why there is none."""

    discharge: Discharge | None
    chemistry: Chemistry | None
    text: str


def find_discharges(log: Log) -> list[Discharge]:
    """Return the log's discharges in order."""
    net_ah = net_charge_ah(log.samples)
    amps = log.samples.current_a
    way = np.sign(amps) * (np.abs(amps) > log.idle_a)
    edges = np.flatnonzero(np.diff(way, prepend=9, append=9)).tolist()
    turn_ah = _TURN * float(np.ptp(net_ah))
    spans: list[list[int]] = []
    for start, stop in pairwise(edges):
        if way[start] >= 0:
            continue
        before_ah = net_ah[max(start - 1, 0)]
        if not spans or before_ah - net_ah[spans[-1][1] - 1] > turn_ah:
            spans.append([start, stop])
        elif before_ah >= net_ah[max(spans[-1][0] - 1, 0)]:
            spans[-1] = [start, stop]  # all that was drawn so far has been put back
        elif net_ah[stop - 1] <= net_ah[spans[-1][1] - 1]:
            spans[-1][1] = stop
    spans = [[a, b] for a, b in spans if b - a >= 2 and net_ah[a] > net_ah[b - 1]]
    sinces = [0, *(stop for _, stop in spans)]
    return [
        _describe(log, net_ah, since, start, stop)
        for since, (start, stop) in zip(sinces, spans, strict=False)
    ]


def _describe(log: Log, net_ah: Column, since: int, start: int, stop: int) -> Discharge:
    volts, amps = log.samples.voltage_v, log.samples.current_a
    rows = start + np.flatnonzero(amps[start:stop] < -log.idle_a)
    drawn_ah = np.maximum.accumulate(net_ah[start] - net_ah[rows])
    charge_ah = float(drawn_ah[-1])
    early_v, late_v = np.interp([0.2 * charge_ah, 0.7 * charge_ah], drawn_ah, volts[rows])
    tail = rows[drawn_ah >= 0.9 * charge_ah]
    lowest = int(tail[volts[tail].argmin()])
    # A cell sags to its cut-off. One whose contact opens falls there between two records.
    fall_v = volts[lowest - 1] - volts[lowest]
    sudden = net_ah[lowest - 1] - net_ah[lowest] < 0.005 * charge_ah
    collapsed = sudden and fall_v > 0.5 and amps[lowest] > 1.2 * amps[lowest - 1]

    charging = since + np.flatnonzero(amps[since:start] > log.idle_a)
    charged_v, tapered, refilled = None, False, False
    if charging.size:
        at_top = charging[volts[charging] >= volts[charging[-20:]].max() - 0.02]
        charged_v = float(volts[at_top[-1]])
        tapered = amps[at_top[-1]] <= max(_TAPERED_C * charge_ah, amps[at_top].max() / 3)
        refilled = net_ah[start - 1] - net_ah[since] >= charge_ah / 2
    # A high rate or cold tilts the plateau, but no other cell held at 3.6 V falls so low so soon.
    held_low = tapered and 3.54 < (charged_v or 0) < 3.71 and early_v < 3.3
    return Discharge(
        start=start,
        stop=stop,
        charge_ah=charge_ah,
        start_v=float(volts[max(start - 1, 0)]),
        end_v=float(volts[lowest - 1 if collapsed else lowest]),
        charged_v=charged_v,
        tapered=bool(tapered),
        refilled=bool(refilled),
        is_like_lfp=bool(held_low or (early_v - late_v < 0.2 and 2.8 < early_v < 3.36)),
        is_cut_short=stop == len(volts),
        collapsed=bool(collapsed),
    )


def _likely_chemistry(discharges: list[Discharge]) -> Chemistry | None:
    """Return the chemistry whose voltages to judge by, or None if the log fits none."""
    largest = max(discharges, key=lambda d: d.charge_ah)
    top_v = max(max(d.start_v, d.charged_v or 0) for d in discharges)
    bottom_v = min(d.end_v for d in discharges)
    if top_v > 4.55 or largest.end_v < 1.0:
        return None
    if top_v < 2.95:
        return CHEMISTRIES["lto"] if top_v > 2.0 and bottom_v < 2.2 else None
    if largest.is_like_lfp and top_v < 4.05:
        return CHEMISTRIES["lfp"]
    # Sodium-ion cells run from about 4.0 V to 2.0 V or less.
    return None if bottom_v < 2.05 and 3.7 < top_v < 4.12 else CHEMISTRIES["nmc"]


def _not_full(d: Discharge, chemistry: Chemistry | None, top_v: float | None) -> str:
    """Say why a discharge did not start from full; nothing if it did."""
    if chemistry is None:
        if top_v is None:
            return "follows no charge, and its voltages fit no known chemistry"
        if d.charged_v is not None and d.charged_v >= top_v - _SAME_V:
            return ""
        return f"starts at {d.start_v:.2f} V, with no charge to {top_v:.2f} V before it"
    rest_v = full_rest_v(chemistry)
    charge_v = max(rest_v, chemistry.max_v - 0.2, (top_v or 0) - 0.1)
    if d.charged_v is not None and d.charged_v >= charge_v:
        if d.tapered or d.refilled:
            return ""
        return f"follows only a short charge to {d.charged_v:.2f} V that did not taper"
    if d.charged_v is not None and d.refilled:
        return f"follows a charge to only {d.charged_v:.2f} V (full is {charge_v:.2f} V or more)"
    if d.start_v >= rest_v:
        return ""
    return f"starts at {d.start_v:.3f} V (a full cell rests at {rest_v:.3f} V or more)"


def _not_empty(d: Discharge, chemistry: Chemistry | None, others_v: float, log: Log) -> str:
    """Say why a discharge did not reach the cut-off; nothing if it did."""
    if d.collapsed:
        return f"breaks off at {d.end_v:.2f} V, where a contact opened"
    if chemistry is None:
        cutoff_v = others_v + _SAME_V
    else:
        cutoff_v = max(chemistry.min_v + _SAME_V, curve_of(chemistry).voltage(2) - _SAME_V)
        cutoff_v = min(cutoff_v, others_v + 0.3)
    if d.end_v > cutoff_v:
        return f"stops at {d.end_v:.2f} V (empty is {cutoff_v:.2f} V or less)"
    if log.cutoff_v is not None:
        if d.end_v > log.cutoff_v + _SAME_V:
            return f"stops at {d.end_v:.2f} V, short of the {log.cutoff_v:g} V that was set"
    elif d.is_cut_short:
        # People set cut-offs in steps of 50 mV, and a tester stops at the first record past one.
        time_s, volts = log.samples.time_s, log.samples.voltage_v
        level_v = math.ceil((d.end_v - 0.002) * 20) / 20
        before_v = volts[max(int(np.searchsorted(time_s, time_s[-1])) - 1, 0)]
        is_round = d.end_v > level_v - 0.012 and before_v > level_v - 0.002
        is_low = chemistry is not None and d.end_v <= min(chemistry.min_v, 2.5) + 0.01
        if d.end_v > others_v + 0.02 or not (is_round or is_low):
            return f"is still running at {d.end_v:.2f} V where the file ends"
    return ""


def last_full(log: Log, discharges: list[Discharge], chemistry: Chemistry | None) -> Verdict:
    """Choose the discharge that gives the capacity. Without a chemistry, the voltages tell it."""
    if not discharges:
        held = "only a charge" if (log.samples.current_a > log.idle_a).any() else "no discharge"
        return Verdict(None, chemistry, f"the log holds {held}, which is not a capacity")
    top_v = max((d.charged_v for d in discharges if d.charged_v is not None), default=None)
    highest_v = max(top_v or 0, *(d.start_v for d in discharges))
    if chemistry and highest_v > chemistry.max_v + 0.36:
        why = f"the log reaches {highest_v:.2f} V, which no single {chemistry.name} cell does"
        return Verdict(None, chemistry, why)
    chemistry = chemistry or _likely_chemistry(discharges)
    from_full = [d for d in discharges if not _not_full(d, chemistry, top_v)]
    ends_v = [d.end_v for d in (from_full if chemistry else discharges) if not d.collapsed]
    full = [d for d in from_full if not _not_empty(d, chemistry, min(ends_v, default=0), log)]
    if not full:
        d = max(discharges, key=lambda d: d.charge_ah)
        why = _not_full(d, chemistry, top_v) or _not_empty(d, chemistry, min(ends_v or [0]), log)
        which = "its discharge" if len(discharges) == 1 else "its largest discharge"
        text = f"{which}, of {d.charge_ah:.4g} Ah, is partial: it {why}"
        return Verdict(None, chemistry, text)
    d = full[-1]
    start_v = d.start_v if d.charged_v is None else d.charged_v
    text = f"Capacity is from discharge {discharges.index(d) + 1} of {len(discharges)}, "
    text += f"the last full one: {start_v:.2f} to {d.end_v:.2f} V."
    if chemistry is None:
        text += " These fit no known chemistry, so the log's own limits count as full and empty."
    elif d.charged_v is not None and not d.tapered:
        text += " The charge before it did not taper, so the cell may hold more."
    return Verdict(d, chemistry, text)
