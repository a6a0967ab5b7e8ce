"""Which column fills which field, and the user's own choices of that."""

import difflib
import re
from dataclasses import dataclass, field

from slb_station.errors import InputError
from slb_station.readers.tables.choices import Choice
from slb_station.readers.tables.dates import is_date
from slb_station.readers.tables.fields import DATES, MEASURED, UNITS
from slb_station.readers.tables.frame import Column, Frame
from slb_station.readers.tables.headings import fold, meaning_of
from slb_station.readers.tables.survey import column_index


@dataclass
class Use:
    """A column that fills a field. `basis` is `option`, `heading` or `values`."""

    field: str
    column: Column
    unit: str | None = None
    basis: str = "heading"
    unit_basis: str = "heading"


@dataclass
class Mapping:
    """The columns in use, and what there is to say about choosing them."""

    frame: Frame
    choices: dict[str, Choice]
    uses: list[Use] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def get(self, name: str) -> Use | None:
        """Return the use that fills a field."""
        return next((use for use in self.uses if use.field == name), None)

    def is_open(self, name: str) -> bool:
        """Whether a field is neither filled nor ruled out by the user."""
        return not self.get(name) and not (name in self.choices and self.choices[name].is_none)

    def free_columns(self) -> list[Column]:
        """Return the columns that fill no field."""
        taken = {id(use.column) for use in self.uses}
        return [column for column in self.frame.columns if id(column) not in taken]

    def add(self, name: str, column: Column, basis: str = "heading") -> None:
        """Fill a field, in the unit that the user or else the heading gives."""
        stated = self.choices[name].unit if name in self.choices else None
        unit = stated or (meaning_of(column.heading).unit if name in UNITS else None)
        self.uses.append(Use(name, column, unit, basis, "option" if stated else "heading"))

    def stop(self, cause: str, options: list[str]) -> InputError:
        """Return the error that asks the user to choose between options."""
        return InputError(f"{self.frame.sheet.where}: {cause} Give {' or '.join(options)}")


def _chosen_column(frame: Frame, choice: Choice) -> Column:
    columns, wanted = frame.columns, choice.column
    for same in (str, str.casefold, fold, lambda text: fold(re.sub(r"[(\[].*", "", text))):
        named = [c for c in columns if same(c.heading) == same(" ".join(wanted.split())) != ""]
        if len(named) == 1:
            return named[0]
        if named:
            options = " or ".join(frame.option(choice.field, column) for column in named)
            raise InputError(
                f"{frame.sheet.where}: {len(named)} columns are headed {wanted!r}. Give {options}"
            )
    position = int(wanted) - 1 if re.fullmatch(r"[0-9]{1,6}", wanted) else -1
    position = column_index(wanted) if re.fullmatch("[A-Z]{1,2}|[a-z]", wanted) else position
    if 0 <= position < len(columns):
        return columns[position]
    if choice.field in DATES and is_date(wanted):
        return Column(-1, wanted, frame.rows, constant=wanted)
    headings = [column.heading for column in columns if column.heading]
    near = difflib.get_close_matches(wanted, headings, n=1)
    listed = ", ".join(f'"{heading}"' for heading in near or headings[:30])
    known = f"Did you mean {listed}? " if near else f"The headings are {listed}. " * bool(listed)
    raise InputError(
        f"{frame.sheet.where}: there is no column {wanted!r} for {choice.field}. {known}"
        f"Positions run from 1 to {len(columns)}."
        + " A unit goes after a colon, like :mAh or :mOhm."
        * (":" in wanted)
    )


def apply_choices(mapping: Mapping) -> None:
    """Fill the fields that the user has given a column."""
    for name, choice in mapping.choices.items():
        if choice.column and not choice.is_none:
            column = _chosen_column(mapping.frame, choice)
            rival = next(
                (u for u in mapping.uses if u.column is column and u.field in MEASURED), None
            )
            if rival and name in MEASURED:
                raise InputError(
                    f"{mapping.frame.sheet.where}: {column} is given for both {rival.field} and "
                    f"{name}. Choose another --column for one of them."
                )
            mapping.add(name, column, "option")
