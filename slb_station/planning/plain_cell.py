"""A cell as plain numbers: how hosts hand cells in, and how a plan keeps them."""

from numbers import Real

from pydantic import BaseModel, ConfigDict, model_validator

from slb_station.errors import InputError
from slb_station.files import validate, without_nulls
from slb_station.lot.cell import Cell
from slb_station.lot.reading import Quantity, Reading


class PlainCell(BaseModel):
    """One value and band for each quantity. Null or NaN is not measured, or no band known."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        defer_build=True,
    )

    id: str
    capacity_ah: float | None = None
    capacity_band_ah: float | None = None
    dcir_mohm: float | None = None
    dcir_band_mohm: float | None = None
    acir_mohm: float | None = None
    acir_band_mohm: float | None = None
    self_discharge_pct_month: float | None = None
    self_discharge_band_pct_month: float | None = None
    voltage_v: float | None = None
    voltage_band_v: float | None = None
    place: str = ""
    origin: str = ""
    model: str = ""
    notes: str = ""

    @model_validator(mode="before")
    @classmethod
    def _as_hosts_write_it(cls, given: object) -> object:
        if not isinstance(given, dict):
            return given
        plain = {key: None if _is_blank(value) else value for key, value in given.items()}
        for key in ("id", "place", "origin", "model", "notes"):
            if isinstance(number := plain.get(key), Real) and not isinstance(number, bool):
                plain[key] = str(number).removesuffix(".0")
        return without_nulls(plain, cls)

    def value(self, quantity: Quantity) -> float | None:
        """Return the value of a quantity."""
        value: float | None = getattr(self, quantity.value)
        return value

    def band(self, quantity: Quantity) -> float | None:
        """Return the band of a quantity."""
        band: float | None = getattr(self, quantity.band_name)
        return band

    def to_cell(self) -> Cell:
        """Return the cell with an undated reading for each value."""
        readings = tuple(
            Reading(quantity, value, self.band(quantity), method="given")
            for quantity in Quantity
            if (value := self.value(quantity)) is not None
        )
        return Cell(self.id, readings, self.place, self.origin, self.model, self.notes)


def _is_blank(value: object) -> bool:
    """Whether it is NaN or pandas' NA, which is how data frames mark what is missing."""
    return (isinstance(value, Real) and value != value) or type(value).__name__ == "NAType"


def make_cell(
    id: str,
    *,
    capacity_ah: float | None = None,
    capacity_band_ah: float | None = None,
    dcir_mohm: float | None = None,
    dcir_band_mohm: float | None = None,
    acir_mohm: float | None = None,
    acir_band_mohm: float | None = None,
    self_discharge_pct_month: float | None = None,
    self_discharge_band_pct_month: float | None = None,
    voltage_v: float | None = None,
    voltage_band_v: float | None = None,
    place: str = "",
    origin: str = "",
    model: str = "",
    notes: str = "",
) -> Cell:
    """Return a cell from a host's own measurements. Leave out what was not measured."""
    plain = validate(PlainCell, dict(locals()), f"cell {id!r}")
    try:
        return plain.to_cell()
    except InputError as error:
        raise InputError(f"cell {id!r}: {error}") from None
