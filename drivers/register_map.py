"""A register map: a Modbus tester described in TOML, with no code."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from .accuracy import Accuracy, SpecKey
from .channel import Ratings
from .documents import read_toml, validated
from .errors import SetupError
from .registers import UNITS, Constant, Number, Register, Status, WordOrder

VERSION = 1
MAX_CHANNELS = 1024
_MAPS = Path(__file__).with_name("maps")
_KINDS = {
    "voltage": ("voltage", "cutoff", "charge_voltage"),
    "current": ("current", "discharge_current", "charge_current", "end_current"),
    "charge": ("charge", "capacity"),
    "resistance": ("acir", "dcir"),
    "time": ("time_limit",),
    "temperature": ("temperature",),
}
QUANTITY_OF: dict[str, SpecKey] = {
    "voltage": "voltage_v",
    "current": "current_a",
    "charge": "charge_ah",
    "acir": "acir_mohm",
    "capacity": "capacity_ah",
    "dcir": "dcir_mohm",
}


class _Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class _Numbers(_Table):
    def given(self) -> dict[str, Number]:
        return {name: register for name, register in self if register is not None}

    @model_validator(mode="after")
    def _check_units(self) -> Self:
        for name, register in self.given().items():
            units = next(UNITS[kind] for kind, names in _KINDS.items() if name in names)
            if register.unit not in units:
                raise ValueError(f"{name} is in {' or '.join(units)}, not {register.unit!r}")
        return self


class Readings(_Numbers):
    voltage: Number
    current: Number | None = None
    charge: Number | None = None
    temperature: Number | None = None
    acir: Number | None = None


class Setpoints(_Numbers):
    discharge_current: Number | None = None
    cutoff: Number | None = None
    charge_current: Number | None = None
    charge_voltage: Number | None = None
    end_current: Number | None = None
    time_limit: Number | None = None


class Results(_Numbers):
    capacity: Number | None = None
    dcir: Number | None = None
    acir: Number | None = None


class Commands(_Table):
    """Each is one write, or a list of them in order."""

    stop: tuple[Constant, ...] = ()
    start_discharge: tuple[Constant, ...] = ()
    start_charge: tuple[Constant, ...] = ()
    start_test: tuple[Constant, ...] = ()
    apply_current: tuple[Constant, ...] = ()

    @field_validator("*", mode="before")
    @classmethod
    def _listed(cls, writes: Any) -> Any:
        return [writes] if isinstance(writes, dict) else writes


class MapRatings(_Table):
    max_voltage_v: float = Field(gt=0)
    max_discharge_a: float = Field(default=0.0, ge=0)
    max_charge_a: float = Field(default=0.0, ge=0)
    max_power_w: float = Field(default=float("inf"), gt=0)
    min_current_a: float = Field(default=0.0, ge=0)
    min_voltage_v: float = Field(default=0.0, ge=0)

    def as_ratings(self) -> Ratings:
        return Ratings(**dict(self))


class RegisterMap(_Table):
    version: Literal[1]
    model: str = Field(min_length=1)
    channels: int = Field(default=1, ge=1, le=MAX_CHANNELS)
    stride: int = Field(default=0, ge=0, description="From one channel's registers to the next's")
    word_order: WordOrder = "big"
    current_sign: Literal["charge-positive", "discharge-positive", "unsigned"] = "unsigned"
    write_function: Literal[6, 16] = Field(default=16, description="For one register alone")
    max_read: int = Field(default=125, ge=2, le=125, description="Registers in one request")
    max_gap: int = Field(default=0, ge=0, description="Unlisted registers that a read may span")
    gap_s: float = Field(default=0.0, ge=0, le=5, description="The pause between requests")
    sample_period_s: float = Field(default=0.0, ge=0, le=60)
    settle_s: float = Field(default=1.0, ge=0, le=60)
    never_write: tuple[tuple[int, int], ...] = Field(default=(), description="[first, last] pairs")
    identity: Constant | None = None
    status: Status | None = None
    readings: Readings
    setpoints: Setpoints = Setpoints()
    results: Results = Results()
    commands: Commands = Commands()
    ratings: MapRatings
    accuracy: Accuracy

    @model_validator(mode="before")
    @classmethod
    def _hand_down_defaults(cls, data: Any) -> Any:
        def complete(node: Any) -> Any:
            if isinstance(node, list):
                return [complete(item) for item in node]
            if not isinstance(node, dict):
                return node
            if "address" in node:
                return {key: data[key] for key in ("stride", "word_order") if key in data} | node
            return {key: complete(item) for key, item in node.items()}

        return {key: complete(item) for key, item in data.items()}

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_needs()
        self._check_addresses()
        for name, register in [*self.readings.given().items(), *self.results.given().items()]:
            if name not in ("temperature", "charge") and not self.accuracy.ranges(
                QUANTITY_OF[name]
            ):
                raise ValueError(f"{name} needs accuracy.{QUANTITY_OF[name]}, to give it a band")
            if register.over_range is not None:
                _check_fit(register, register.over_range)
        return self

    def written(self) -> Iterator[Register]:
        """Every register that the driver may write."""
        yield from self.setpoints.given().values()
        for _, writes in self.commands:
            yield from writes

    def _check_needs(self) -> None:
        commands, setpoints = self.commands, self.setpoints
        step = {"status": self.status, "commands.stop": commands.stop}
        stepped = step | {"readings.current": self.readings.current}
        needs: dict[str, dict[str, object]] = {
            "start_discharge": {
                **stepped,
                "setpoints.discharge_current": setpoints.discharge_current,
                "ratings.max_discharge_a": self.ratings.max_discharge_a,
            },
            "start_charge": {
                **stepped,
                "setpoints.charge_current": setpoints.charge_current,
                "setpoints.charge_voltage": setpoints.charge_voltage,
                "setpoints.end_current": setpoints.end_current,
                "ratings.max_charge_a": self.ratings.max_charge_a,
            },
            "start_test": {**step, "results": self.results.given()},
            "stop": {**step},
        }
        for command, parts in needs.items():
            missing = [name for name, part in parts.items() if not part]
            if getattr(commands, command) and missing:
                raise ValueError(f"commands.{command} needs {' and '.join(missing)}")
        if self.results.given() and not (self.status and self.status.ended):
            raise ValueError("results need status.ended, to tell when they are ready")

    def _check_addresses(self) -> None:
        read = [*self.readings.given().values(), *self.results.given().values(), self.status]
        for register in filter(None, [*read, *self.written()]):
            if register.address_on(self.channels - 1) + register.size > 0x10000:
                raise ValueError(f"register {register.address:#06x} runs past 0xffff")
        own: list[Register | None] = [*self.results.given().values(), *self.written()]
        own += [self.status] if self.status and not self.status.bit_stride else []
        own += [self.readings.voltage, self.readings.current, self.readings.charge]
        owners: dict[tuple[str, int], int] = {}
        for register, index in itertools.product(filter(None, own), range(self.channels)):
            for address in range(
                register.address_on(index), register.address_on(index) + register.size
            ):
                if (other := owners.setdefault((register.table, address), index)) != index:
                    raise ValueError(
                        f"channels {other + 1} and {index + 1} share {address:#06x}: "
                        "give the stride from one channel's registers to the next's, or the "
                        "bit_stride of a packed status"
                    )
        for register in self.written():
            if register.table not in ("holding", "coil"):
                raise ValueError(f"{register.address:#06x} is written, so is holding or coil")
            if isinstance(register, Constant):
                _check_fit(register, register.value)
            for index in range(self.channels if register.table == "holding" else 0):
                first = register.address_on(index)
                if any(a < first + register.size and first <= b for a, b in self.never_write):
                    raise ValueError(f"channel {index + 1} would write {first:#06x} (never_write)")


def _check_fit(register: Register, number: float) -> None:
    if not register.holds(number):
        raise ValueError(f"{number:g} does not fit the {register.type} at {register.address:#06x}")


def map_names() -> list[str]:
    return sorted(path.stem for path in _MAPS.glob("*.toml"))


def map_path(name: str, folder: Path | None = None) -> Path:
    """A packaged map's file, or the user's."""
    if name in map_names():
        return _MAPS / f"{name}.toml"
    return (folder or Path()) / Path(name).expanduser()


def load_map(path: Path, channels: int | None = None) -> RegisterMap:
    data = read_toml(path)
    if isinstance(data.get("version"), int) and data["version"] > VERSION:
        raise SetupError(
            f"{path} is a register map of version {data['version']}, and this release reads "
            f"version {VERSION}. Update slb-station."
        )
    return validated(RegisterMap, data | ({"channels": channels} if channels else {}), str(path))
