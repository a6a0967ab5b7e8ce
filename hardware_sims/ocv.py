"""Open-circuit voltage against state of charge, as straight segments."""

from bisect import bisect_right
from dataclasses import dataclass

_SOC = tuple(pct / 100 for pct in (0, 2, *range(5, 100, 5), 98, 100))
# Mean of the C/30 charge and discharge of an A123 26650 at 25 °C, from Kawakita de Souza (2021),
# doi 10.17632/p8kf893yv3.1, CC BY 4.0.
_LFP_V = (
    *(2.2165, 2.8869, 3.0809, 3.2026, 3.2147, 3.2410, 3.2618, 3.2771, 3.2881, 3.2943, 3.2967),
    *(3.2983, 3.3000, 3.3024, 3.3069, 3.3177, 3.3326, 3.3358, 3.3377, 3.3399, 3.3447, 3.3633),
    3.5699,
)
# C/20 discharge of a 12.5 Ah NMC111 pouch cell at 25 °C, measured by About:Energy Ltd.
_NMC_V = (
    *(2.6997, 3.1536, 3.3646, 3.4730, 3.4984, 3.5357, 3.5683, 3.5933, 3.6138, 3.6318, 3.6502),
    *(3.6710, 3.6966, 3.7303, 3.7755, 3.8311, 3.8899, 3.9461, 4.0024, 4.0597, 4.1197, 4.1584),
    4.1906,
)


@dataclass(frozen=True)
class Curve:
    """Both columns rise. `empty_v` and `full_v` are the chemistry's usual limits."""

    soc: tuple[float, ...]
    volts: tuple[float, ...]
    empty_v: float
    full_v: float

    def voltage_at(self, soc: float) -> float:
        return max(_interpolate(soc, self.soc, self.volts), 0.0)

    def soc_at(self, volts: float) -> float:
        return _interpolate(volts, self.volts, self.soc)

    def segment_above(self, soc: float) -> tuple[float, float]:
        """The slope in volts per unit of charge, and the state of charge at which it changes."""
        i = _segment(soc, self.soc)
        slope = (self.volts[i] - self.volts[i - 1]) / (self.soc[i] - self.soc[i - 1])
        return slope, self.soc[i] if i < len(self.soc) - 1 else float("inf")


def _segment(x: float, xs: tuple[float, ...]) -> int:
    return bisect_right(xs, x, 1, len(xs) - 1)


def _interpolate(x: float, xs: tuple[float, ...], ys: tuple[float, ...]) -> float:
    i = _segment(x, xs)
    return ys[i - 1] + (ys[i] - ys[i - 1]) * (x - xs[i - 1]) / (xs[i] - xs[i - 1])


def _with_steep_ends(volts: tuple[float, ...], empty_v: float, full_v: float) -> Curve:
    return Curve((-0.05, *_SOC, 1.02), (0.0, *volts, volts[-1] + 1.0), empty_v, full_v)


CURVES = {"lfp": _with_steep_ends(_LFP_V, 2.5, 3.65), "nmc": _with_steep_ends(_NMC_V, 2.8, 4.2)}
