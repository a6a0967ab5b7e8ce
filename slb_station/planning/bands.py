"""Which band planning takes for a reading: the one stated, its own, or the default."""

from collections.abc import Sequence
from dataclasses import dataclass

from slb_station.lot.reading import Quantity, Reading
from slb_station.planning.requirements import Requirements
from slb_station.units import StatedBand

# Those of the paper's least accurate bench.
DEFAULT_CAPACITY_BAND = StatedBand(2, is_percent=True)
DEFAULT_RESISTANCE_BAND = StatedBand(3, is_percent=True)


@dataclass(frozen=True)
class BandRule:
    """The band for one quantity. `flag` is how a user states it."""

    stated: StatedBand | None
    default: StatedBand
    flag: str

    def band_of(self, reading: Reading) -> float:
        """Return the band of a valid reading."""
        if self.stated is None and reading.band is not None:
            return reading.band
        assert reading.value is not None
        return (self.stated or self.default).of(reading.value)


def band_rules(asked: Requirements, quantities: Sequence[Quantity]) -> dict[Quantity, BandRule]:
    """Return a rule for each quantity that a limit rests on. Self-discharge has no such limit."""
    rules = {}
    for quantity, text, default, flag in (
        (Quantity.CAPACITY, asked.capacity_band, DEFAULT_CAPACITY_BAND, "--capacity-band"),
        (Quantity.DCIR, asked.dcir_band, DEFAULT_RESISTANCE_BAND, "--dcir-band"),
        (Quantity.ACIR, asked.dcir_band, DEFAULT_RESISTANCE_BAND, "--dcir-band"),
    ):
        if quantity in quantities:
            text = "0%" if asked.nominal else text
            stated = StatedBand.parse(text, quantity.unit) if text else None
            rules[quantity] = BandRule(stated, default, flag)
    return rules
