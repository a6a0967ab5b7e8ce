"""One Modbus register: where it is, and how its words stand for a quantity."""

import math
import struct
from collections.abc import Callable, Sequence
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from .errors import DeviceError

WordOrder = Literal["big", "little"]
_FORMATS = {"u16": ">H", "i16": ">h", "u32": ">I", "i32": ">i", "f32": ">f"}

UNITS = {
    "voltage": {"V": 1.0, "mV": 1e-3, "uV": 1e-6},
    "current": {"A": 1.0, "mA": 1e-3, "uA": 1e-6},
    "charge": {"Ah": 1.0, "mAh": 1e-3},
    "resistance": {"Ohm": 1e3, "mOhm": 1.0, "uOhm": 1e-3},
    "time": {"s": 1.0, "min": 60.0, "h": 3600.0},
    "temperature": {"C": 1.0},
}
_FACTORS = {unit: factor for units in UNITS.values() for unit, factor in units.items()}


class Register(BaseModel):
    """The first channel's register. Channel n's lies `stride` x (n - 1) further on."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    address: int = Field(ge=0, le=0xFFFF, description="As sent on the wire, counted from 0")
    table: Literal["holding", "input", "coil", "discrete"] = "holding"
    type: Literal["u16", "i16", "u32", "i32", "f32"] = "u16"
    word_order: WordOrder | None = None
    stride: int | None = Field(default=None, ge=0)

    @model_validator(mode="after")
    def _check_bits(self) -> Self:
        if self.table in ("coil", "discrete") and self.type != "u16":
            raise ValueError("a coil or a discrete input is one bit, and takes no type")
        return self

    @property
    def size(self) -> int:
        return 1 if self.type.endswith("16") else 2

    def address_on(self, index: int) -> int:
        return self.address + index * (self.stride or 0)

    def unpack(self, words: Sequence[int]) -> float:
        ordered = words[::-1] if self.word_order == "little" else words
        data = struct.pack(f">{self.size}H", *ordered)
        number: float = struct.unpack(_FORMATS[self.type], data)[0]
        return number

    def holds(self, number: float) -> bool:
        if self.type == "f32":
            return abs(number) < 3.4e38
        lowest = -(1 << 16 * self.size - 1) if self.type.startswith("i") else 0
        return lowest <= number < lowest + (1 << 16 * self.size)

    def pack(self, number: float) -> list[int]:
        if not self.holds(number):
            raise DeviceError(f"{number:g} does not fit the {self.type} at {self.address:#06x}.")
        data = struct.pack(_FORMATS[self.type], number if self.type == "f32" else int(number))
        words = list(struct.unpack(f">{self.size}H", data))
        return words[::-1] if self.word_order == "little" else words


class Number(Register):
    """A quantity: the register's number times `scale`, in `unit`."""

    unit: str
    scale: float = Field(default=1.0, gt=0, allow_inf_nan=False)
    over_range: float | None = Field(default=None, description="The number that means no reading")

    @field_validator("unit")
    @classmethod
    def _as_listed(cls, unit: str) -> str:
        """Any case will do, since nothing here is measured in mega-anything."""
        plain = unit.strip().casefold().translate({ord("ω"): "ohm", ord("μ"): "u", ord("°"): ""})
        return next((known for known in _FACTORS if known.casefold() == plain), unit)

    @property
    def step(self) -> float:
        """What a count of one stands for, in V, A, Ah, mOhm, s or degrees."""
        return self.scale * _FACTORS[self.unit]

    def value(self, words: Sequence[int]) -> float | None:
        """None if it is over range."""
        if self.over_range is not None and list(words) == self.pack(self.over_range):
            return None
        number = self.unpack(words)
        # Ten digits hold any register's number, without the product's binary dust.
        return float(f"{number * self.step:.10g}") if math.isfinite(number) else None

    def words(self, value: float, count: Callable[[float, float], int]) -> list[int]:
        """`count` rounds a value to whole steps."""
        return self.pack(value / self.step if self.type == "f32" else count(value, self.step))


class Constant(Register):
    """A register with a given value: one that is written as a command, or names the model."""

    value: int


class Status(Register):
    """A value in none of the lists is a fault."""

    mask: int | None = Field(default=None, ge=1, description="The bits that count")
    bit_stride: int = Field(
        default=0, ge=0, le=16, description="From one channel's bits to the next's"
    )
    running: frozenset[int] = Field(min_length=1)
    idle: frozenset[int] = frozenset()
    ended: frozenset[int] = frozenset()

    @model_validator(mode="after")
    def _check_lists(self) -> Self:
        if not self.idle | self.ended or self.running & (self.idle | self.ended):
            raise ValueError("list the values for idle or ended, and none of them under running")
        if self.type == "f32":
            raise ValueError("a status is a whole number, not f32")
        if self.bit_stride and not (
            self.table in ("holding", "input") and self._per_register() > 1
        ):
            raise ValueError("bit_stride needs a register, and a mask that leaves room for more")
        return self

    def address_on(self, index: int) -> int:
        """Packed channels go on in the next register once one is full."""
        if not self.bit_stride:
            return super().address_on(index)
        return self.address + index // self._per_register() * self.size

    def _per_register(self) -> int:
        """How many channels' masks lie side by side before one overlaps or falls off the top."""
        taken, mask, count = 0, self.mask or -1, 0
        while not (mask & taken or mask >> 16 * self.size):
            taken, mask, count = taken | mask, mask << self.bit_stride, count + 1
        return max(count, 1)

    def code(self, words: Sequence[int], index: int) -> int:
        shift = self.bit_stride and index % self._per_register() * self.bit_stride
        return int(self.unpack(words)) >> shift & (self.mask or -1)
