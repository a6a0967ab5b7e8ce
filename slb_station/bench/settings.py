"""The bench file: the cells' ratings, the tests, and the instruments with their channels."""

import difflib
from collections.abc import Mapping
from datetime import date, timedelta
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, PositiveInt, PrivateAttr, model_validator

from slb_station.bench.fields import (
    AmpereHours,
    Current,
    Degrees,
    Milliohms,
    Name,
    Percent,
    Seconds,
    Test,
    Tests,
    Volts,
)
from slb_station.chemistry import Chemistry, get_chemistry
from slb_station.drivers import Accuracy, Settings, SetupError, driver_settings, load_driver
from slb_station.errors import InputError
from slb_station.files import check_version, read_toml, validate

VERSION = 1
_CALIBRATION_LASTS = timedelta(days=365)


class _Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class CellSettings(_Table):
    """The cells under test, from their data sheet. Every safety limit follows from these."""

    chemistry: str = Field(description="lfp, nmc, nca, lmo, lco or lto")
    capacity: AmpereHours = Field(description="Rated capacity; 1C is this over one hour")
    min_voltage: Volts | None = Field(None, description="Discharge cut-off")
    max_voltage: Volts | None = Field(None, description="Charge voltage")
    max_charge_current: Current = "0.5C"
    max_discharge_current: Current = "1C"
    max_temperature: Degrees = Field(50.0, description="Enforced where a channel has a sensor")
    dcir: Milliohms | None = Field(None, description="Typical DCIR, to forecast the bands")
    ocv: tuple[tuple[float, float], ...] | None = Field(
        None, description="[state of charge in %, volts] pairs, in place of the chemistry's curve"
    )

    @cached_property
    def limits(self) -> Chemistry:
        """The chemistry, with this file's voltages and curve."""
        usual = get_chemistry(self.chemistry)
        return usual.with_data_sheet(self.min_voltage, None, self.max_voltage, self.ocv)

    @model_validator(mode="after")
    def _check_voltages(self) -> Self:
        try:
            usual, limits = get_chemistry(self.chemistry), self.limits
        except InputError as error:
            raise ValueError(str(error)) from None
        # Data sheets differ from the usual figures by less than this; a slip of the hand by more.
        if limits.max_v > usual.max_v + 0.25 or limits.min_v < usual.min_v - 0.55:
            raise ValueError(
                f"{limits.min_v:g} to {limits.max_v:g} V is not safe for {usual.name} cells, which "
                f"usually take {usual.min_v:g} to {usual.max_v:g} V. Check the chemistry"
            )
        return self


class TestSettings(_Table):
    """How cells are tested. A current that is left out is the usual one, or the channel's most."""

    __test__ = False

    run: Tests | None = Field(None, description="By default, all that a channel can do")
    discharge_current: Current | None = None
    charge_current: Current | None = None
    end_current: Current | None = Field(None, description="A charge ends at this current")
    rest: Seconds = Field(1800.0, description="After a charge, before anything is measured")
    storage_charge: Percent | None = Field(None, description="State of charge after a test")
    dcir_low_current: Current | None = None
    dcir_high_current: Current | None = None
    dcir_low_time: Seconds = 10.0
    dcir_high_time: Seconds = 10.0
    dcir_tolerance: Percent = Field(10.0, description="That the packs are to meet")
    settle: Seconds = Field(172800.0, description="After a test, before self-discharge is timed")
    charge_limit: Percent = Field(130.0, description="Most that a step may move, of the rating")
    sample_period: Seconds = Field(1.0, description="Longest time between samples")
    wait_for_cell: Seconds = Field(300.0, description="How long a free channel waits")

    @property
    def without_current(self) -> list[str]:
        """The tests of a quick pass: a voltage costs nothing, so it may as well count."""
        return [Test.SELF_DISCHARGE] if self.run is None or Test.SELF_DISCHARGE in self.run else []

    @model_validator(mode="after")
    def _check_ranges(self) -> Self:
        for name, low, high, unit in (
            ("storage_charge", 5, 80, "%"),
            ("charge_limit", 50, 200, "%"),
            ("sample_period", 0.1, 300, "s"),
            ("dcir_low_time", 0.5, 120, "s"),
            ("dcir_high_time", 0.5, 60, "s"),
        ):
            if (value := getattr(self, name)) is not None and not low <= value <= high:
                raise ValueError(f"{name} is {value:g}{unit}. Give {low}{unit} to {high}{unit}")
        return self


class RoomSettings(_Table):
    """The cells' temperature, for channels that have no sensor."""

    temperature: Degrees
    swing: Degrees = Field(1.0, description="How far a cell may be from it, either way")

    @model_validator(mode="after")
    def _check_swing(self) -> Self:
        if self.swing < 0:
            raise ValueError("swing cannot be negative")
        return self


class ChannelSettings(_Table):
    """What differs for one channel of an instrument."""

    number: PositiveInt
    voltmeter: str | None = Field(None, description="An instrument's name, or NAME/CHANNEL")
    accuracy: Accuracy | None = None


class InstrumentSettings(BaseModel):
    """One instrument. Any other key is a setting of its driver, such as `baud` or `address`."""

    model_config = ConfigDict(frozen=True, extra="allow")

    name: Name
    driver: str
    port: str = Field(min_length=1, description="A device, or a pyserial URL")
    use_channels: tuple[PositiveInt, ...] | None = Field(None, min_length=1)
    voltmeter: str | None = Field(None, description="A better voltmeter on the same cell")
    allow_no_cutoff: bool = Field(
        False, strict=True, description="Consent to an output that only this computer stops"
    )
    calibrated: date | None = None
    calibration_due: date | None = Field(None, description="By default, a year after calibrated")
    accuracy: Accuracy | None = None
    channel: tuple[ChannelSettings, ...] = ()

    @model_validator(mode="before")
    @classmethod
    def _name_after_driver(cls, data: Any) -> Any:
        if isinstance(data, dict) and isinstance(data.get("driver"), str):
            return {"name": data["driver"], **data}
        return data

    @property
    def due(self) -> date | None:
        """The last day on which its calibration holds."""
        return self.calibration_due or (self.calibrated and self.calibrated + _CALIBRATION_LASTS)

    def of_channel(self, number: int) -> ChannelSettings:
        """Return a channel's own table, or an empty one."""
        return next((c for c in self.channel if c.number == number), ChannelSettings(number=number))


class Bench(_Table):
    """A bench file. Make one with `load_bench`."""

    version: Literal[1] = 1
    cells: CellSettings
    tests: TestSettings = TestSettings()
    room: RoomSettings | None = None
    instrument: tuple[InstrumentSettings, ...] = Field(min_length=1)

    _where: str = PrivateAttr("bench")
    _driver_settings: dict[str, Settings] = PrivateAttr(default_factory=dict)

    @property
    def where(self) -> str:
        """Its name in a message."""
        return self._where

    def settings_of(self, instrument: InstrumentSettings) -> Settings:
        """Return the checked settings of an instrument's driver."""
        return self._driver_settings[instrument.name]

    def voltmeters(self) -> dict[tuple[str, int], tuple[str, int]]:
        """Map each channel that has a voltmeter to it, both as (instrument, channel number)."""
        pairs = {}
        for instrument in self.instrument:
            first = (instrument.use_channels or (1,))[0]
            named = {first: instrument.voltmeter} if instrument.voltmeter else {}
            named |= {c.number: c.voltmeter for c in instrument.channel if c.voltmeter}
            for number, voltmeter in named.items():
                name, _, channel = voltmeter.partition("/")
                if channel and not (channel.isdecimal() and int(channel)):
                    raise ValueError(f"voltmeter = {voltmeter!r} is not NAME or NAME/CHANNEL")
                pairs[instrument.name, number] = (name, int(channel or 1))
        return pairs

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        names = [instrument.name for instrument in self.instrument]
        if twice := next((name for name in names if names.count(name) > 1), None):
            raise ValueError(f"two instruments are called {twice!r}. Give each its own name")
        for instrument in self.instrument:
            for numbers in (instrument.use_channels or (), [c.number for c in instrument.channel]):
                if len(set(numbers)) < len(numbers):
                    raise ValueError(f"{instrument.name} lists a channel twice. Remove one")
        pairs = self.voltmeters()
        for voltmeter in pairs.values():
            if voltmeter[0] not in names:
                raise ValueError(f"voltmeter {voltmeter[0]!r} is none of: {', '.join(names)}")
            if voltmeter in pairs or list(pairs.values()).count(voltmeter) > 1:
                raise ValueError(f"voltmeter {voltmeter[0]!r} can serve one other channel only")
        return self


def load_bench(source: str | PathLike[str] | Mapping[str, Any]) -> Bench:
    """Read a bench file, or the same content as a mapping. No port is opened."""
    if isinstance(source, Mapping):
        content, where, folder = dict(source), "bench", None
    else:
        path = Path(source)
        if not path.exists():
            raise InputError(f"{path}: no such file. `slb-station new-bench` writes a bench file.")
        content, where, folder = read_toml(path), str(path), path.parent
    check_version(content.get("version", VERSION), VERSION, where)
    if isinstance(content.get("instrument"), dict):
        content["instrument"] = [content["instrument"]]
    bench = validate(Bench, content, where)
    bench._where = where
    for instrument in bench.instrument:
        try:
            bench._driver_settings[instrument.name] = _driver_settings(instrument, folder)
        except SetupError as error:
            raise InputError(f"{where}: instrument {instrument.name}: {error}") from None
    return bench


def _driver_settings(instrument: InstrumentSettings, folder: Path | None) -> Settings:
    given = instrument.model_extra or {}
    theirs = load_driver(instrument.driver).settings_model.model_fields
    for key in given.keys() - theirs.keys():
        near = difflib.get_close_matches(key.lower(), [*theirs, *InstrumentSettings.model_fields])
        fix = f"Did you mean {near[0]}?" if near else "Remove it, or move it to its own table."
        raise SetupError(f"{key}: unknown key. {fix}")
    return driver_settings(instrument.driver, given, folder)
