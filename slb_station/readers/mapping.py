"""Which column fills which field: by the user's choice, or else by its heading."""

import difflib
import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field

from slb_station.errors import InputError
from slb_station.readers.choices import Choice
from slb_station.readers.dates import DATE, is_date
from slb_station.readers.fields import DATES, JOINED, MEASURED, QUANTITIES, UNITS
from slb_station.readers.frame import Column, Frame
from slb_station.readers.headings import fold, meaning_of
from slb_station.readers.unit_names import measures, size_in
from slb_station.readers.workbook_xml import column_index

_MATCHED_ON = ("capacity", "dcir", "acir")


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


def _agree(name: str, first: Column, second: Column) -> bool:
    """Whether two columns are the same readings, perhaps in two units."""
    sizes = [size_in(meaning_of(c.heading).unit or "", name) or 1 for c in (first, second)]
    for row in first.rows:
        a, b = first.numerals.get(first.at(row)), second.numerals.get(second.at(row))
        if (a and a.value * sizes[0]) != (b and b.value * sizes[1]):
            return False
    return True


def _choose_reading(mapping: Mapping, name: str, columns: list[Column]) -> None:
    frame = mapping.frame
    fullest = max(column.number_count for column in columns)
    filled = [column for column in columns if column.number_count >= fullest / 2]
    rank = min(meaning_of(column.heading).rank for column in filled)
    best, *rivals = [column for column in filled if meaning_of(column.heading).rank == rank]
    rivals = [column for column in rivals if fullest and not _agree(name, best, column)]
    options = [frame.option(name, column) for column in (best, *rivals)]
    listed = ", ".join(map(str, (best, *rivals)))
    if rivals and name in _MATCHED_ON:
        raise mapping.stop(f"more than one column may be the {name}: {listed}.", options)
    if rivals:
        mapping.notes.append(f"Not read, as each may be the {name}: {listed}. Give {options[-1]}")
    elif meaning_of(best.heading).is_charge:
        cause = f"{best} is what went into each cell, which is not its capacity."
        raise mapping.stop(cause, [options[0] + " to use it anyway", "--column capacity=none"])
    elif fullest or name in _MATCHED_ON:
        mapping.add(name, best)
        if others := [c for c in columns if c is not best and c.number_count]:
            mapping.notes.append(
                f"{best} was chosen as the {name} over {', '.join(map(str, others))}. "
                f"To change that, give {frame.option(name, others[0])}"
            )
        if meaning_of(best.heading).is_vague and best.number_count:
            mapping.notes.append(
                f"{best} is taken as DC resistance. If it was measured at 1 kHz, give "
                + frame.option("acir", best)
            )


def _choose_id(mapping: Mapping, columns: list[Column]) -> None:
    def is_telling(column: Column) -> bool:
        return len(column.texts) >= 0.9 * most

    most = max(len(column.texts) for column in columns)
    ranked = sorted(columns, key=lambda c: (not is_telling(c), meaning_of(c.heading).rank))
    best = ranked[0]
    # A column headed "Cell" or "Name" may hold a few model names, not IDs.
    is_plain = meaning_of(best.heading).rank < 2
    if not best.texts or (not is_plain and best.texts.total() > 8 * len(best.texts) > 0):
        if best.texts and mapping.is_open("model"):
            mapping.add("model", best, "values")
        return
    mapping.add("id", best)
    if others := [column for column in ranked[1:] if is_telling(column)]:
        mapping.notes.append(
            f"{best} was chosen as the id over {', '.join(map(str, others))}. "
            f"To change that, give {mapping.frame.option('id', others[0])}"
        )


def _marks(column: Column) -> set[str]:
    return set(re.findall(r"\d+|[a-z]+|[^\x00-\x7f]", fold(column.heading)))


def _pair_dates(voltages: list[Column], dates: list[Column]) -> list[Column] | None:
    """Return each voltage's date: from its heading, by a word they share, or by position."""
    if all(found := [DATE.search(column.heading) for column in voltages]):
        texts = [match[0] for match in found if match]
        return [Column(-1, text, voltages[0].rows, constant=text) for text in texts]
    seen = Counter(mark for column in voltages for mark in _marks(column))
    own = [{mark for mark in _marks(column) if seen[mark] == 1} for column in voltages]
    sharing = [[date for date in dates if marks & _marks(date)] for marks in own]
    if all(len(found) == 1 for found in sharing) and len({id(f[0]) for f in sharing}) == len(own):
        return [found[0] for found in sharing]
    if len(dates) == len(voltages):
        return dates
    by_index = {date.index: date for date in dates}
    sides = [[by_index.get(c.index + step) for c in voltages] for step in (-1, 1)]
    whole = [[date for date in side if date] for side in sides if all(side)]
    return whole[0] if len(whole) == 1 else None


def _choose_voltages(mapping: Mapping, voltages: list[Column], dates: list[Column]) -> None:
    """Fill the earlier and the later voltage with their dates, if there are two that are dated."""
    names = ("earlier_voltage", "voltage")
    given = [use.column for name in names if (use := mapping.get(name))]
    if len(given) < 2 and (given or not all(map(mapping.is_open, names)) or len(voltages) < 2):
        return
    voltages = given or voltages
    paired = _pair_dates(voltages, dates)
    if paired is None and not given:
        # An undated voltage, such as that on arrival, may stand beside two dated ones.
        for few in (voltages[1:], voltages[:-1]) if len(voltages) > 2 else ():
            if all(DATE.search(c.heading) for c in few) or any(
                _marks(d) & _marks(few[0]) for d in dates
            ):
                voltages, paired = (
                    (few, found) if (found := _pair_dates(few, dates)) else (voltages, paired)
                )
                if paired:
                    break
    if paired is None:
        if not all(mapping.get(f"{name}_date") for name in names):
            mapping.notes.append(
                "No self-discharge: it takes two voltages, each with its date. --column gives "
                "earlier_voltage, earlier_voltage_date, voltage and voltage_date."
            )
        return
    for name, at in zip(names, (0, -1), strict=True):
        if not given:
            mapping.add(name, voltages[at])
        if mapping.is_open(f"{name}_date"):
            mapping.add(f"{name}_date", paired[at])
    dates[:] = [date for date in dates if date not in paired]


def _by_field(mapping: Mapping) -> dict[str, list[Column]]:
    found: dict[str, list[Column]] = defaultdict(list)
    for column in mapping.free_columns():
        name = meaning_of(column.heading).field
        if name == "band":
            left = mapping.frame.columns[max(column.index - 1, 0)]
            given = next((use.field for use in mapping.uses if use.column is left), None)
            name = f"{given or meaning_of(left.heading).field}_band"
        if name is None and column.heading and meaning_of(column.heading) == meaning_of(""):
            name = _named_by_its_values(column)
        if name:
            found[name].append(column)
    return found


def _named_by_its_values(column: Column) -> str | None:
    """Return the field of a column with an unknown heading whose values carry their unit."""
    firsts = (column.at(row) for row in column.rows[:20])
    if meaning_of(f"{column.heading} mAh").field != "capacity" or not any(
        text[:1].isdigit() and not text[-1].isdigit() for text in firsts
    ):
        return None
    units = Counter(numeral.unit for numeral in column.numerals.values()).most_common(1)
    unit = units[0][0] if units and column.is_numeric else None
    return next(
        (name for name in QUANTITIES if unit and unit != "%" and measures(unit, name)), None
    )


def apply_headings(mapping: Mapping) -> None:
    """Fill the open fields from the columns whose headings name them."""
    found = _by_field(mapping)
    if mapping.is_open("id") and found["id"]:
        _choose_id(mapping, found["id"])
    is_date_field = ("date", "voltage_date")
    dates = [
        c
        for name in is_date_field
        for c in found[name]
        if c.texts and (c.is_dated or meaning_of(c.heading).rank == 0)
    ]
    dates.sort(key=lambda column: column.index)
    _choose_voltages(mapping, [column for column in found["voltage"] if column.number_count], dates)
    for name in is_date_field:
        found[name] = [column for column in found[name] if column in dates]
    for name in QUANTITIES:
        if mapping.is_open(name) and found[name]:
            _choose_reading(mapping, name, found[name])
    for name, columns in found.items():
        reading = name.removesuffix("_band").removesuffix("_date")
        columns = [c for c in columns if c.texts and (name not in UNITS or c.is_numeric)]
        if (
            name in (*QUANTITIES, "id")
            or not columns
            or (name in mapping.choices and not mapping.is_open(name))
        ):
            continue
        if name in JOINED:
            for column in columns:
                mapping.add(name, column)
        elif reading != name and not mapping.get(reading):
            continue
        elif len(columns) == 1 and mapping.is_open(name):
            mapping.add(name, columns[0])
        elif mapping.is_open(name):
            options = [mapping.frame.option(name, column) for column in columns]
            listed = ", ".join(map(str, columns))
            if name.endswith("_band"):
                raise mapping.stop(f"more than one column may be the {name}: {listed}.", options)
            mapping.notes.append(
                f"Not read, as each may be the {name}: {listed}. Give {options[0]}"
            )
