"""The samples of one step, in a bounded amount of memory."""

import math
from array import array
from collections import deque
from dataclasses import fields

import numpy as np

from slb_station.drivers import Sample
from slb_station.lot.samples import Samples

MAX_ROWS = 4096
_END_ROWS = 64
_WIDTH = 5


class Trace:
    """Keeps the first and last samples whole, and thins the middle evenly once it is long.

    `charge_ah` is the integral over every sample, kept or not.
    """

    def __init__(self) -> None:
        self.charge_ah = 0.0
        self._head = array("d")
        self._middle = array("d")
        self._tail: deque[Sample] = deque()
        self._stride = 1
        self._passed = 0

    def add(self, sample: Sample) -> None:
        """Append a sample, later than all before it."""
        if self._tail:
            last = self._tail[-1]
            mean_a = abs((last.current_a or 0.0) + (sample.current_a or 0.0)) / 2
            self.charge_ah += mean_a * (sample.time_s - last.time_s) / 3600
        self._tail.append(sample)
        if len(self._tail) > _END_ROWS:
            self._keep(self._tail.popleft())

    def _keep(self, sample: Sample) -> None:
        if len(self._head) < _END_ROWS * _WIDTH:
            self._head.extend(_row(sample))
            return
        if self._passed % self._stride == 0:
            self._middle.extend(_row(sample))
        self._passed += 1
        if len(self._middle) >= (MAX_ROWS - 2 * _END_ROWS) * _WIDTH:
            self._middle = array("d", np.reshape(self._middle, (-1, _WIDTH))[::2].tobytes())
            self._stride *= 2

    def samples(self) -> Samples:
        """Return what was kept."""
        tail = array("d", (value for sample in self._tail for value in _row(sample)))
        table = np.reshape(self._head + self._middle + tail, (-1, _WIDTH)).T
        counter, temperature = (None if np.isnan(c).all() else c for c in table[3:])
        return Samples(table[0], table[1], table[2], counter, temperature)


def joined(first: Samples, second: Samples) -> Samples:
    """Return the samples of two steps as one run."""
    columns = {}
    for field in fields(Samples):
        parts = [getattr(part, field.name) for part in (first, second)]
        if all(part is not None for part in parts):
            columns[field.name] = np.concatenate(parts)
    return Samples(**columns)


def _row(s: Sample) -> list[float]:
    values = (s.time_s, s.voltage_v, s.current_a, s.charge_ah, s.temperature_c)
    return [math.nan if value is None else value for value in values]
