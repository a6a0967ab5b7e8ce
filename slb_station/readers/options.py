"""What the user says about how a source is to be read."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from slb_station.chemistry import get_chemistry
from slb_station.errors import InputError, SlbError
from slb_station.lot.reading import Quantity
from slb_station.readers.tables.choices import Choice, parse_choices
from slb_station.units import StatedBand

DATE_ORDERS = ("dmy", "mdy", "ymd")
_DECIMAL_MARKS = {"point": ".", "dot": ".", ".": ".", "comma": ",", ",": ","}


class Cancelled(SlbError):
    """The caller asked for reading to stop."""

    kind = "cancelled"


@dataclass(frozen=True)
class ReadOptions:
    """The arguments of `load_cells`, checked when made so that a typo fails before any work."""

    columns: Sequence[str] = ()
    sheet: str | None = None
    capacity_band: str | None = None
    dcir_band: str | None = None
    instrument: str | None = None
    chemistry: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    cell_id: str | None = None
    progress: Callable[[str], None] | None = None
    cancel: Callable[[], bool] | None = None

    def __post_init__(self) -> None:
        self.choices()
        self.stated_bands()
        if self.chemistry:
            get_chemistry(self.chemistry)
        if self.date_order and self.date_order.lower() not in DATE_ORDERS:
            raise InputError(f"--date-order {self.date_order}: choose dmy, mdy or ymd.")
        if self.decimal and self.decimal.lower() not in _DECIMAL_MARKS:
            raise InputError(f"--decimal {self.decimal}: choose point or comma.")

    @property
    def decimal_mark(self) -> str | None:
        """`.` or `,`, if the user has said which."""
        return _DECIMAL_MARKS[self.decimal.lower()] if self.decimal else None

    def choices(self) -> dict[str, Choice]:
        """Return the user's choice of column for each field."""
        return parse_choices(self.columns)

    def stated_bands(self) -> dict[Quantity, StatedBand]:
        """Return the bands for readings that come with none. DCIR's stands for AC too."""
        bands: dict[Quantity, StatedBand] = {}
        for option, text, quantities in (
            ("--capacity-band", self.capacity_band, [Quantity.CAPACITY]),
            ("--dcir-band", self.dcir_band, [Quantity.DCIR, Quantity.ACIR]),
        ):
            try:
                if text is not None:
                    bands |= {q: StatedBand.parse(text, q.unit) for q in quantities}
            except InputError as error:
                raise InputError(f"{option}: {error}") from None
        return bands

    def report(self, status: str) -> None:
        """Tell the caller how far reading has come, and stop if it has asked to."""
        if self.cancel and self.cancel():
            raise Cancelled("Reading was cancelled.")
        if self.progress:
            self.progress(status)
