"""Usual voltages of each chemistry, and open-circuit voltage (OCV) against state of charge."""

import re
import unicodedata
from dataclasses import dataclass, replace
from itertools import pairwise

from slb_station.errors import InputError

OcvCurve = tuple[tuple[float, float], ...]
"""(state of charge in %, volts), both rising, from 0 % to 100 %."""

_SOC_PCT = (0, 2, *range(5, 100, 5), 98, 100)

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
_LFP_OCV: OcvCurve = tuple(zip(_SOC_PCT, _LFP_V, strict=True))
_NMC_OCV: OcvCurve = tuple(zip(_SOC_PCT, _NMC_V, strict=True))


@dataclass(frozen=True)
class Chemistry:
    """A cell's voltages. `ocv_stand_in` says what stands in where the curve is not its own."""

    name: str
    min_v: float
    nominal_v: float
    max_v: float
    ocv: OcvCurve
    ocv_stand_in: str | None = None

    def with_data_sheet(
        self,
        min_v: float | None = None,
        nominal_v: float | None = None,
        max_v: float | None = None,
        ocv: OcvCurve | None = None,
    ) -> "Chemistry":
        """Return this chemistry with the figures that the cell's maker gives."""
        changed = replace(
            self,
            min_v=min_v or self.min_v,
            nominal_v=nominal_v or self.nominal_v,
            max_v=max_v or self.max_v,
        )
        if not 0 < changed.min_v < changed.nominal_v < changed.max_v:
            raise InputError(
                f"Cell voltages must rise from minimum to nominal to maximum, but are "
                f"{changed.min_v:g}, {changed.nominal_v:g} and {changed.max_v:g} V. "
                "Check them against the data sheet."
            )
        if ocv is None:
            return changed
        rising = all(a[0] < b[0] and a[1] < b[1] for a, b in pairwise(ocv))
        if len(ocv) < 2 or not rising or (ocv[0][0], ocv[-1][0]) != (0, 100):
            raise InputError(
                "An OCV curve is [state of charge in %, volts] pairs, both rising, from 0 to "
                "100 %. Write it like [[0, 3.0], [50, 3.7], [100, 4.2]]."
            )
        return replace(changed, ocv=ocv, ocv_stand_in=None)


_NMC_STANDS_IN = "the NMC curve"
_LTO_OCV: OcvCurve = tuple((soc, round(1.5 + (v - 2.7) * 0.8, 4)) for soc, v in _NMC_OCV)

CHEMISTRIES = {
    chemistry.name: chemistry
    for chemistry in (
        Chemistry("lfp", 2.5, 3.2, 3.65, _LFP_OCV),
        Chemistry("nmc", 2.8, 3.7, 4.2, _NMC_OCV),
        Chemistry("nca", 2.8, 3.6, 4.2, _NMC_OCV, _NMC_STANDS_IN),
        Chemistry("lmo", 3.0, 3.7, 4.2, _NMC_OCV, _NMC_STANDS_IN),
        Chemistry("lco", 3.0, 3.7, 4.2, _NMC_OCV, _NMC_STANDS_IN),
        Chemistry("lto", 1.5, 2.3, 2.7, _LTO_OCV, "the NMC curve, scaled to 1.5-2.7 V"),
    )
}
_ALIASES = {
    **{"lifepo4": "lfp", "lifepo": "lfp", "ifr": "lfp", "磷酸铁锂": "lfp"},
    **{"ncm": "nmc", "inr": "nmc", "三元": "nmc", "三元锂": "nmc", "ncr": "nca"},
    **{"limn2o4": "lmo", "imr": "lmo", "锰酸锂": "lmo", "licoo2": "lco", "icr": "lco"},
    **{"钴酸锂": "lco", "titanate": "lto", "钛酸锂": "lto"},
}


def find_chemistry(name: str) -> Chemistry | None:
    """Return the chemistry that goes by `name`, such as `LFP`, `LiFePO4` or `NMC811`."""
    key = re.sub(r"[\s_.-]", "", unicodedata.normalize("NFKC", name)).lower()
    key = re.sub(r"^(nmc|ncm)\d{3}$", "nmc", key)
    return CHEMISTRIES.get(_ALIASES.get(key, key))


def get_chemistry(name: str) -> Chemistry:
    """Return the chemistry that goes by `name`, or say which there are."""
    if chemistry := find_chemistry(name):
        return chemistry
    raise InputError(
        f"{name!r} is not a known chemistry. Choose one of {', '.join(CHEMISTRIES)}; "
        "most laptop and power-tool cells are nmc."
    )
