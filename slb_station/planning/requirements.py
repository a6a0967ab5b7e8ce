"""What the user asks of a pack, from flags, a spec file, JSON or Python."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from slb_station.chemistry import OcvCurve, get_chemistry
from slb_station.errors import InputError
from slb_station.files import check_version, explain_invalid, read_toml, validate, without_nulls
from slb_station.units import StatedBand, parse_quantity

SPEC_VERSION = 1
Matched = Literal["dcir", "acir", "self_discharge"]
"""The quantities that a lot may lack."""

_LARGEST = 1e9
_OFF = ("off", "none", "no", "false")


def _typed(parse: Callable[[Any], object], accepts: object) -> BeforeValidator:
    """Run `parse` on the raw value, so that its error is reported under the key."""

    def before(value: object) -> object:
        try:
            return None if value is None else parse(value)
        except InputError as error:
            raise ValueError(str(error)) from None

    return BeforeValidator(before, json_schema_input_type=accepts)


def _amount(unit: str, *, may_be_zero: bool = False) -> BeforeValidator:
    def parse(text: str | float) -> float:
        value = parse_quantity(text, unit)
        if value < 0 or (value < 1 / _LARGEST and not may_be_zero):
            raise InputError(f"{text} must be {'zero or more' if may_be_zero else 'above zero'}")
        if value > _LARGEST:
            raise InputError(f"{text} is too large. Check the number and its unit")
        return value

    return _typed(parse, float | str | None)


def _band(unit: str) -> BeforeValidator:
    def parse(text: object) -> str:
        StatedBand.parse(str(text), unit)
        return str(text)

    return _typed(parse, str | None)


def _tolerance(text: str | float) -> float | str:
    if str(text).strip().lower() in _OFF:
        return "off"
    if not 0 <= (percent := parse_quantity(text, "%")) <= _LARGEST:
        raise InputError(f"{text} is no tolerance. Give one like 10%, or off")
    return percent


def split_topology(text: str) -> tuple[int, int]:
    """Return (series, parallel) from `16S2P`, `2p16s` or `4S`."""
    compact = re.sub(r"[\s/,×X*-]", "", str(text).upper())
    counts = {kind: int(count) for count, kind in re.findall(r"(\d{1,6})([SP])", compact)}
    if not re.fullmatch(r"\d{1,6}S(\d{1,6}P)?|\d{1,6}P\d{1,6}S", compact) or 0 in counts.values():
        raise InputError(f"{text!r} is no topology. Write series then parallel, like 16S2P.")
    return counts["S"], counts.get("P", 1)


def word(text: object) -> object:
    """Return a choice such as `Self-Discharge` as it is spelt in keys."""
    return text.strip().lower().replace("-", "_") if isinstance(text, str) else text


_Word = BeforeValidator(word)
_Volts = Annotated[float | None, _amount("V")]
_Amps = Annotated[float | None, _amount("A")]
_Weight = Annotated[float, Field(ge=0, le=1e6)]
_Quantities = Annotated[
    tuple[Annotated[Matched, _Word], ...], AfterValidator(lambda names: tuple(sorted(set(names))))
]


class _Settings(BaseModel):
    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        defer_build=True,
    )


class Requirements(_Settings):
    """What a pack must do. Give a `topology`, or an inverter window to size the pack for.

    A number is in the unit of its key. In a spec file or JSON, text may carry another: "10 kW".
    """

    chemistry: Annotated[
        str | None, _typed(lambda name: get_chemistry(str(name)).name, str | None)
    ] = None
    """lfp, nmc, nca, lmo, lco or lto. By default, that of the cells."""
    cell_min_v: _Volts = None
    cell_nominal_v: _Volts = None
    cell_max_v: _Volts = None
    ocv_curve: OcvCurve | None = None
    """[state of charge in %, volts] pairs, in place of the chemistry's curve."""

    topology: Annotated[
        str | None, _typed(lambda text: "{}S{}P".format(*split_topology(text)), str | None)
    ] = None
    """The pack's shape, such as 16S2P."""
    packs: Annotated[int, Field(ge=1, le=1000)] = 1
    goal: Annotated[Literal["match", "energy"] | None, _Word] = None
    """By default match if an energy is asked for, otherwise energy."""

    energy_wh: Annotated[float | None, _amount("Wh")] = None
    power_w: Annotated[float | None, _amount("W")] = None
    backup_h: Annotated[float | None, _amount("h")] = None
    reserve_pct: Annotated[float | None, _amount("%", may_be_zero=True)] = None
    """Headroom added to the energy."""
    inverter_min_v: _Volts = None
    inverter_max_v: _Volts = None
    max_current_a: _Amps = None
    max_cell_current_a: _Amps = None
    sag_at_max_current: bool = False
    """Take the loaded voltage at max_current_a, not at the current that the power needs."""
    dcir_tolerance_pct: Annotated[
        float | Literal["off"] | None, _typed(_tolerance, float | str | None)
    ] = None
    """How far resistances in a group may differ. By default 10 under goal match, else off."""

    dcir_weight: _Weight = 1.0
    capacity_weight: _Weight = 1.0
    self_discharge_weight: _Weight = 1.0
    string_dcir_weight: _Weight = 0.0

    capacity_band: Annotated[str | None, _band("Ah")] = None
    """A band for every capacity, such as 2% or 20mAh, in place of the readings' own."""
    dcir_band: Annotated[str | None, _band("mΩ")] = None
    """The same for resistance."""
    nominal: bool = False
    """Take every band as zero. The plan then guarantees nothing against measurement error."""

    min_capacity_ah: Annotated[float | None, _amount("Ah", may_be_zero=True)] = None
    max_dcir_mohm: Annotated[float | None, _amount("mΩ")] = None
    max_self_discharge_pct_month: Annotated[float | None, _amount("%/month")] = None
    require: _Quantities = ()
    """Match on these quantities, and leave out the cells that lack them."""
    ignore: _Quantities = ()
    """Do not match on these quantities, and keep the cells that lack them."""

    group_order: Annotated[Literal["capacity", "resistance"], _Word] = "capacity"
    """capacity: weakest at the negative end. resistance: highest at both ends, to shed heat."""
    cell_form: Annotated[Literal["prismatic", "cylindrical"] | None, _Word] = None
    """By default prismatic if the median cell holds 8 Ah or more."""
    rows: Annotated[int | None, Field(ge=1, le=1000)] = None
    """Rows of prismatic cells."""
    holder_width: Annotated[int | None, Field(ge=1, le=1000)] = None
    """Cylindrical cells across a holder."""

    time_limit_s: Annotated[float | None, _amount("s")] = None
    """By default 10 s for up to 500 cells, and 30 s for more."""
    seed: Annotated[int, Field(ge=0, lt=2**31)] = 0
    method: Annotated[Literal["auto", "paper"], _Word] = "auto"

    if not TYPE_CHECKING:

        def __init__(self, /, **settings: object) -> None:
            try:
                super().__init__(**settings)
            except ValidationError as error:
                raise InputError(explain_invalid(error, Requirements)) from None

    @model_validator(mode="before")
    @classmethod
    def _null_is_default(cls, settings: object) -> object:
        return without_nulls(settings, cls)

    @model_validator(mode="after")
    def _agree(self) -> Self:
        asks_energy = self.energy_wh or self.backup_h
        for broken, message in (
            (
                not self.topology and not self.inverter_max_v,
                "Say what to build: a shape (--topology 16S2P), or a job to size it for "
                "(--power 10kW --backup 1h --inverter 40-60V)",
            ),
            (
                self.inverter_min_v
                and self.inverter_max_v
                and self.inverter_min_v >= self.inverter_max_v,
                "The inverter's window must run from low to high, like 40-60V",
            ),
            (self.backup_h and not self.power_w, "A backup time needs a power (--power 10kW)"),
            (
                self.backup_h and self.energy_wh,
                "The energy is given twice. Keep the backup time or the energy",
            ),
            (
                self.reserve_pct and not asks_energy,
                "A reserve needs an energy to add to (--energy, or --power and --backup)",
            ),
            (
                self.max_cell_current_a and not (self.power_w or self.max_current_a),
                "A limit on cell current needs the pack's load (--power or --max-current)",
            ),
            (
                self.sag_at_max_current and not self.max_current_a,
                "The sag at maximum current needs that current (--max-current)",
            ),
            (
                set(self.require) & set(self.ignore),
                "A quantity is both required and ignored. Keep one",
            ),
            (
                {"dcir", "acir"} <= set(self.require),
                "DCIR and AC resistance are never mixed. Require one of them",
            ),
        ):
            if broken:
                raise ValueError(message)
        return self


def read_spec(path: Path) -> dict[str, Any]:
    """Return the settings in a spec file. They need not be complete: flags may add the rest."""
    settings = read_toml(path)
    check_version(settings.pop("version", SPEC_VERSION), SPEC_VERSION, path)
    return settings


def load_requirements(path: str | Path) -> Requirements:
    """Return the requirements in a TOML spec file."""
    return validate(Requirements, read_spec(Path(path)), path)
