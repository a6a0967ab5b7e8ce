"""Which column is which, from the headings. Between two likely ones, the user chooses."""

from collections import Counter, defaultdict

from slb_station.readers.tables.dates import parse_date
from slb_station.readers.tables.fields import FIELDS, JOINED, MATCHED_ON, QUANTITIES, UNITS
from slb_station.readers.tables.frame import Column
from slb_station.readers.tables.headings import meaning_of
from slb_station.readers.tables.mapping import Mapping
from slb_station.readers.tables.unit_names import measures, size_in
from slb_station.readers.tables.voltage_columns import VISITS, choose_voltages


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
    # Beside values that vary, one that every cell shares is their rating.
    if name == "capacity" and fullest > 2:
        varied = [c for c in filled if len(c.numerals) > 1 and not meaning_of(c.heading).rank]
        filled = varied or filled
    rank = min(meaning_of(column.heading).rank for column in filled)
    best, *rivals = [column for column in filled if meaning_of(column.heading).rank == rank]
    rivals = [column for column in rivals if fullest and not _agree(name, best, column)]
    options = [frame.option(name, column) for column in (best, *rivals)]
    listed = ", ".join(map(str, (best, *rivals)))
    if rivals and name in MATCHED_ON:
        raise mapping.stop(f"more than one column may be the {name}: {listed}.", options)
    if rivals:
        mapping.notes.append(f"Not read, as each may be the {name}: {listed}. Give {options[-1]}")
    elif meaning_of(best.heading).is_charge:
        cause = f"{best} is what went into each cell, which is not its capacity."
        raise mapping.stop(cause, [options[0] + " to use it anyway", "--column capacity=none"])
    elif fullest or name in MATCHED_ON:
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


def _by_field(mapping: Mapping) -> dict[str, list[Column]]:
    found: dict[str, list[Column]] = defaultdict(list)
    for column in mapping.free_columns():
        name = meaning_of(column.heading).field
        if name == "band":
            left = mapping.frame.columns[max(column.index - 1, 0)]
            given = next((use.field for use in mapping.uses if use.column is left), None)
            name = f"{given or meaning_of(left.heading).field}_band"
        if name is None and column.heading and not meaning_of(column.heading).unit:
            name = _named_by_its_values(column)
        if name in FIELDS:
            found[name].append(column)
    return found


def _named_by_its_values(column: Column) -> str | None:
    """Return the field of a column with an unknown heading whose values carry their unit."""
    firsts = (column.at(row) for row in column.rows[:20])
    has_units = any(text[:1].isdigit() and not text[-1].isdigit() for text in firsts)
    is_ruled_out = meaning_of(f"{column.heading} mAh").field != "capacity"
    if is_ruled_out or not has_units:
        return None
    units = Counter(numeral.unit for numeral in column.numerals.values()).most_common(1)
    unit = units[0][0] if units and column.is_numeric else None
    return next(
        (name for name in QUANTITIES if unit and unit != "%" and measures(unit, name)), None
    )


def _holds_dates(column: Column) -> bool:
    """Whether it is written as dates, or is plainly headed so and holds serial numbers."""
    is_serial = any(parse_date(text, "ymd") for text, _ in column.texts.most_common(3))
    return column.is_dated or (is_serial and meaning_of(column.heading).rank == 0)


def _choose_other(mapping: Mapping, name: str, columns: list[Column]) -> None:
    """Fill a band, a date or a detail."""
    columns = [c for c in columns if c.texts and (name not in UNITS or c.is_numeric)]
    reading = name.removesuffix("_band").removesuffix("_date")
    if not mapping.is_open(name) or (reading != name and not mapping.get(reading)):
        return
    if name in JOINED or len(columns) < 2:
        for column in columns:
            mapping.add(name, column)
        return
    options = [mapping.frame.option(name, column) for column in columns]
    listed = ", ".join(map(str, columns))
    if name.endswith("_band"):
        raise mapping.stop(f"more than one column may be the {name}: {listed}.", options)
    mapping.notes.append(f"Not read, as each may be the {name}: {listed}. Give {options[0]}")


def apply_headings(mapping: Mapping) -> None:
    """Fill the open fields from the columns whose headings name them."""
    found = _by_field(mapping)
    if mapping.is_open("id") and found["id"]:
        _choose_id(mapping, found["id"])
    voltages = [column for column in found["voltage"] if column.number_count]
    dates = sorted(
        filter(_holds_dates, found["date"] + found["voltage_date"]), key=lambda c: c.index
    )
    dates = choose_voltages(mapping, voltages, dates)
    for name in ("date", "voltage_date"):
        found[name] = [column for column in found[name] if column in dates]
    for name in QUANTITIES:
        if mapping.is_open(name) and found[name]:
            _choose_reading(mapping, name, found[name])
    for name, columns in found.items():
        if name not in (*QUANTITIES, "id"):
            _choose_other(mapping, name, columns)
    has_two = len(voltages) > 1 or mapping.get("earlier_voltage")
    if has_two and not all(mapping.get(f"{name}_date") for name in VISITS):
        mapping.notes.append(
            "No self-discharge: it takes two voltages, each with its date. --column gives "
            "earlier_voltage, earlier_voltage_date, voltage and voltage_date."
        )
