"""The raw samples behind a reading, from a bench or from a tester's export."""

import zlib
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

Column = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Samples:
    """Columns of equal length, in time order. Positive current charges; NaN is not measured."""

    time_s: Column
    voltage_v: Column
    current_a: Column
    counter_ah: Column | None = None
    """The device's own charge counter, as it reported it."""
    temperature_c: Column | None = None

    def __len__(self) -> int:
        return len(self.time_s)

    def __getitem__(self, rows: slice) -> "Samples":
        return Samples(**{name: column[rows] for name, column in self._columns().items()})

    def _columns(self) -> dict[str, Column]:
        columns = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: column for name, column in columns.items() if column is not None}

    def to_bytes(self) -> bytes:
        """Return the stored form: a line of names, then little-endian float64 columns, deflated."""
        columns = self._columns()
        body = np.array(list(columns.values()), dtype="<f8").tobytes()
        return zlib.compress(",".join(columns).encode() + b"\n" + body)

    @classmethod
    def from_bytes(cls, stored: bytes) -> "Samples":
        """Undo `to_bytes`."""
        head, _, body = zlib.decompress(stored).partition(b"\n")
        names = head.decode().split(",")
        table = np.frombuffer(body, dtype="<f8").reshape(len(names), len(body) // 8 // len(names))
        return cls(**dict(zip(names, table, strict=True)))
