"""The lines above an EB Tester log. They alone hold its modes and its charge counts."""

import re
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from slb_station.lot.samples import Samples
from slb_station.readers.exports.fields import number
from slb_station.readers.exports.log import Log, net_charge_ah, stages
from slb_station.readers.exports.records import Row

MARK = re.compile(r"EB Tester|zketech", re.IGNORECASE)
_MODE = re.compile(r"(?<![\w-])(D|DSC|C|CHG)-[A-Z]{2}", re.IGNORECASE)
_NUMBER = r"(\d+(?:[.,]\d+)?)\s*"


@dataclass(frozen=True)
class _Step:
    way: float  # -1 discharges
    charge_ah: float


def apply_preamble(log: Log, preamble: list[Row]) -> Log:
    """Return the log with the listed steps' directions, and their counts as its counter."""
    rows = [[str(part).strip() for part in row if part not in ("", None)] for row in preamble]
    text = "\n".join(",".join(row) for row in rows)
    steps = [step for row in rows if (step := _programme_step(row))]
    cutoff_v = None
    modes = list(_MODE.finditer(text.partition("Title")[0]))
    if not steps and len(modes) == 1:
        mode = modes[0]
        count = re.search(_NUMBER + r"(m?)Ah", text, re.IGNORECASE)
        charge_ah = _decimal(count[1]) / (1000 if count[2] else 1) if count else np.nan
        steps = [_Step(_way(mode), charge_ah)]
        limit = re.search(_NUMBER + "V", text[mode.end() :].partition("\n")[0], re.IGNORECASE)
        cutoff_v = _decimal(limit[1]) if limit and steps[0].way < 0 else None
    model = re.search(r"\bEB[CD]-[A-Z]\d+\w*\+?", text, re.IGNORECASE)
    samples = _directed(log.samples, steps, log.idle_a)
    return replace(
        log,
        samples=_counted(samples, steps, log.idle_a),
        model=model[0].upper() if model else "",
        cutoff_v=cutoff_v,
        has_own_counter=False,
    )


def _decimal(text: str) -> float:
    return number(text.replace(",", "."))


def _way(mode: re.Match[str]) -> float:
    return -1.0 if mode[1].upper().startswith("D") else 1.0


def _programme_step(row: list[str]) -> _Step | None:
    """Read a line such as `*1-3,D-CC,0.314,0.973`: step, mode, Ah and Wh."""
    if len(row) < 3 or not row[0].startswith("*") or not (mode := _MODE.match(row[1])):
        return None
    if len(row) == 6:
        return _Step(_way(mode), _decimal(f"{row[2]}.{row[3]}"))
    return _Step(_way(mode), _decimal(row[2]) if len(row) <= 4 else np.nan)


def _directed(samples: Samples, steps: list[_Step], idle_a: float) -> Samples:
    """The records have no step number, so the voltage's verdict stands if the list won't fit."""
    amps = np.abs(samples.current_a)
    ways = {step.way for step in steps}
    if len(ways) == 1:
        return replace(samples, current_a=amps * ways.pop())
    found = stages(samples.voltage_v, amps, idle_a)
    if not steps or len(found) != len(steps):
        return samples
    for (start, stop), step in zip(found, steps, strict=True):
        amps[start:stop] *= step.way
    return replace(samples, current_a=amps)


def _counted(samples: Samples, steps: list[_Step], idle_a: float) -> Samples:
    """Spread each discharge's count over its records: their 10 mA steps are too coarse to sum."""
    listed_ah = [
        sum(step.charge_ah for step in block)
        for way, block in groupby(steps, lambda step: step.way)
        if way < 0
    ]
    flowing = np.flatnonzero(np.abs(samples.current_a) > idle_a)
    turns = np.flatnonzero(np.diff(np.sign(samples.current_a[flowing]))) + 1
    blocks = [b for b in np.split(flowing, turns) if b.size and samples.current_a[b[0]] < 0]
    if len(blocks) != len(listed_ah) or not np.isfinite(listed_ah).all():
        return samples
    drawn_ah = -net_charge_ah(replace(samples, current_a=np.minimum(samples.current_a, 0.0)))
    counter_ah = np.full(len(samples), np.nan)
    for block, count_ah in zip(blocks, listed_ah, strict=True):
        rows = slice(max(block[0] - 1, 0), block[-1] + 2)
        so_far_ah = drawn_ah[rows] - drawn_ah[rows][0]
        counter_ah[rows] = so_far_ah / max(so_far_ah[-1], 1e-12) * count_ah
    return replace(samples, counter_ah=counter_ah)
