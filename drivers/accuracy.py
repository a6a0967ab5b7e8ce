"""Accuracy specs as data. Turning them into bands is the caller's job."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from .documents import read_toml, validated
from .errors import SetupError

SpecKey = Literal["voltage_v", "current_a", "charge_ah", "acir_mohm", "capacity_ah", "dcir_mohm"]
QUANTITIES: tuple[SpecKey, ...] = get_args(SpecKey)
_SPECS = Path(__file__).with_name("specs")
_Size = Annotated[float, Field(ge=0, allow_inf_nan=False)]


class Range(BaseModel):
    """Error limits on one range, in the unit that the quantity's name carries.

    A reading x is within `gain_pct` % of x, plus `offset`, plus half a `resolution`, of the truth.
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    up_to: float | None = Field(None, gt=0, description="Largest magnitude; none means any")
    gain_pct: _Size = 0.0
    offset: _Size = 0.0
    resolution: _Size = Field(0.0, description="One step of the value as it is sent")
    linearity: _Size | None = Field(
        None, description="The part of one reading's error that does not cancel in a difference"
    )
    gain_pct_per_c: _Size = Field(0.0, description="Added per degree outside rated_temperature_c")
    offset_per_c: _Size = 0.0
    source: str = ""
    verified: bool = Field(False, description="Whether the figures were read in the maker's manual")


def _listed(ranges: Any) -> Any:
    return [ranges] if isinstance(ranges, dict | Range) else ranges


# One table stands for a list of one.
_Ranges = Annotated[
    tuple[Range, ...], BeforeValidator(_listed, json_schema_input_type=Range | list[Range])
]


class Accuracy(BaseModel):
    """An instrument's ranges for each quantity, smallest first; empty if it does not measure it.

    `charge_ah` is the counter's own error, on top of that of the current and the time base.
    `capacity_ah` and `dcir_mohm` are whole limits on the results of a tester's own programme.
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    voltage_v: _Ranges = ()
    current_a: _Ranges = ()
    charge_ah: _Ranges = ()
    acir_mohm: _Ranges = ()
    capacity_ah: _Ranges = ()
    dcir_mohm: _Ranges = ()
    time_base_pct: _Size | None = Field(None, description="Error of the device's own clock")
    rated_temperature_c: tuple[float, float] = (18.0, 28.0)
    source: str = Field("", description="The default for ranges that give none")
    verified: bool = Field(False, description="The default for ranges that do not say")

    @model_validator(mode="before")
    @classmethod
    def _complete_ranges(cls, data: Any) -> Any:
        """Hand `source` and `verified` down to each range."""
        if not isinstance(data, dict):
            return data
        shared = {key: data[key] for key in ("source", "verified") if key in data}
        data = dict(data)
        for quantity in QUANTITIES:
            ranges = _listed(data.get(quantity))
            if isinstance(ranges, list | tuple):
                data[quantity] = [shared | r if isinstance(r, dict) else r for r in ranges]
        return data

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        for quantity in QUANTITIES:
            tops = [r.up_to or float("inf") for r in self.ranges(quantity)]
            if tops != sorted(set(tops)):
                raise ValueError(f"list the ranges of {quantity} by rising up_to")
        return self

    def ranges(self, quantity: SpecKey) -> tuple[Range, ...]:
        ranges: tuple[Range, ...] = getattr(self, quantity)
        return ranges

    def range_for(self, quantity: SpecKey, value: float) -> Range | None:
        """The smallest range that holds the value, or None if the spec does not cover it."""
        holding = (r for r in self.ranges(quantity) if r.up_to is None or abs(value) <= r.up_to)
        return next(holding, None)

    def overridden_by(self, other: "Accuracy") -> "Accuracy":
        """This spec, with each quantity that `other` gives replaced whole.

        A new range that names no resolution keeps this spec's: the wire's steps stay the same.
        """
        changes = {
            name: getattr(other, name) for name in other.model_fields_set - {"source", "verified"}
        }
        for quantity in QUANTITIES:
            if quantity in changes:
                changes[quantity] = tuple(
                    self._with_resolution(quantity, new) for new in other.ranges(quantity)
                )
        return self.model_copy(update=changes)

    def _with_resolution(self, quantity: SpecKey, new: Range) -> Range:
        if "resolution" in new.model_fields_set or not self.ranges(quantity):
            return new
        old = self.range_for(quantity, new.up_to or float("inf")) or self.ranges(quantity)[-1]
        return new.model_copy(update={"resolution": old.resolution})


def accuracy_names() -> list[str]:
    """The instruments whose specs are packaged, such as `ebc-a20`."""
    return sorted(path.stem for path in _SPECS.glob("*.toml"))


def load_accuracy(instrument: str) -> Accuracy:
    """A packaged spec, by the instrument's name in any case. No port is opened."""
    wanted = _letters(instrument)
    for name in accuracy_names():
        maker, _, model = name.partition("-")
        if wanted in (_letters(name), _letters(model), "zketech" + _letters(maker + model)):
            path = _SPECS / f"{name}.toml"
            return validated(Accuracy, read_toml(path), str(path))
    raise SetupError(
        f"No accuracy spec is packaged for {instrument!r}. "
        f"Choose from: {', '.join(accuracy_names())}."
    )


def _letters(name: str) -> str:
    return "".join(filter(str.isalnum, name.lower()))
