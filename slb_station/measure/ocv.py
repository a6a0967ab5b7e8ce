"""State of charge from open-circuit voltage (OCV), and what hysteresis leaves open."""

from bisect import bisect_right
from functools import lru_cache

from slb_station.chemistry import CHEMISTRIES, Chemistry, OcvCurve

# Half the gap between the charge and the discharge branch, in mV, at each point of the LFP curve.
# From Kawakita de Souza (2021), doi 10.17632/p8kf893yv3.1, CC BY 4.0.
_LFP_HALF_GAP_MV = (
    *(216.6, 57.0, 41.1, 25.1, 26.55, 28.55, 29.45, 31.45, 27.2, 22.65, 21.85, 21.85),
    *(22.1, 22.8, 24.3, 28.05, 22.45, 19.75, 19.5, 20.1, 22.9, 29.5, 30.2),
)


class Curve:
    """An OCV curve, straight between its points and beyond its ends."""

    def __init__(self, points: OcvCurve) -> None:
        self.socs = [soc for soc, _ in points]
        self.volts = [volts for _, volts in points]

    def soc(self, voltage_v: float) -> float:
        return _along(voltage_v, self.volts, self.socs)

    def voltage(self, soc_pct: float) -> float:
        return _along(soc_pct, self.socs, self.volts)


def _along(x: float, xs: list[float], ys: list[float]) -> float:
    i = bisect_right(xs, x, 1, len(xs) - 1)
    return ys[i - 1] + (x - xs[i - 1]) * (ys[i] - ys[i - 1]) / (xs[i] - xs[i - 1])


@lru_cache(maxsize=16)
def branches(points: OcvCurve) -> tuple[Curve, ...]:
    """Return the curves that a resting cell may be on, the chemistry's own first."""
    if points != CHEMISTRIES["lfp"].ocv:
        return (Curve(points),)
    gaps = list(zip(points, _LFP_HALF_GAP_MV, strict=True))
    return tuple(
        Curve(tuple((soc, volts + side * gap / 1000) for (soc, volts), gap in gaps))
        for side in (0, -1, -0.5, 0.5, 1)
    )


def curve_of(chemistry: Chemistry) -> Curve:
    """Return the chemistry's own curve."""
    return branches(chemistry.ocv)[0]


def soc_at(voltage_v: float, chemistry: Chemistry) -> float:
    """Return the state of charge in % of a rested cell. On LFP's plateau it is only a guess."""
    return min(max(curve_of(chemistry).soc(voltage_v), 0.0), 100.0)
