"""Which band planning takes for a reading: the one stated, its own, or the default."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import median

from slb_station.lot.cell import Cell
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


def at_one_temperature(cells: list[Cell], quantities: Sequence[Quantity]) -> list[Cell]:
    """Widen the bands of readings that give a temperature, to hold at the lot's median one."""
    for quantity in quantities:
        readings = [cell.latest(quantity) for cell in cells]
        given = (reading.conditions.get("temperature_c") for reading in readings if reading)
        if known_c := [celsius for celsius in given if isinstance(celsius, int | float)]:
            from slb_station.measure import at_temperature

            common_c = median(known_c)
            cells = [
                replace(cell, readings=(*cell.readings, at_temperature(reading, common_c)))
                if reading
                else cell
                for cell, reading in zip(cells, readings, strict=True)
            ]
    return cells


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
