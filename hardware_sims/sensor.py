"""An instrument's hidden error, fixed for each channel and inside its spec."""

import math
import random
from collections.abc import Sequence
from typing import Literal, NamedTuple

HiddenError = Literal["seeded", "edge", "high", "low", "none"]
"""Anywhere inside the spec; at its edge with seeded signs; all high; all low; or exact."""

# A spec's percentage may be of the reading or of the true value. This much is inside both.
_EDGE = 0.99


class Limit(NamedTuple):
    """One range of a spec."""

    up_to: float
    gain_pct: float
    offset: float
    linearity: float = 0.0  # the part of the offset that varies with the value


def draw(error: HiddenError, rng: random.Random) -> float:
    """A share of a limit, from -1 to 1."""
    share = rng.uniform(-1, 1)
    shares = {"seeded": share, "edge": math.copysign(1, share), "high": 1, "low": -1, "none": 0}
    return _EDGE * shares[error]


class Sensor:
    def __init__(self, limits: Sequence[Limit], error: HiddenError, rng: random.Random) -> None:
        self._limits = limits
        self._gain, self._offset, self._ripple = (draw(error, rng) for _ in range(3))
        self._phase = rng.uniform(0, math.tau)

    def read(self, true: float) -> float:
        """What the instrument makes of a true value, before rounding."""
        limit = next((x for x in self._limits if abs(true) <= x.up_to), self._limits[-1])
        reading = true * (1 + self._gain * limit.gain_pct / 100)
        reading += self._offset * (limit.offset - limit.linearity)
        if limit.linearity:
            # The ripple's slope is far below one, so readings still rise with the true value.
            angle = true / (100 * limit.linearity) + self._phase
            reading += self._ripple * limit.linearity * math.sin(angle)
        return reading

    def true_at(self, reading: float) -> float:
        """The true value at which the instrument sees this reading."""
        true = reading
        for _ in range(6):
            true += reading - self.read(true)
        return true
