"""A column's numbers in their field's unit: settles the unit, or asks."""

import math
from dataclasses import dataclass
from decimal import Decimal
from statistics import median

from slb_station.errors import InputError
from slb_station.readers.tables.fields import MATCHED_ON, MEASURED, UNITS
from slb_station.readers.tables.mapping import Mapping, Use
from slb_station.readers.tables.numerals import is_blank
from slb_station.readers.tables.plausible import go_together, is_plausible, scaled
from slb_station.readers.tables.thousands import read_numbers
from slb_station.readers.tables.unit_names import measures, size_in, units_of

_RESISTANCES = ("dcir", "acir")
# So far from the rest of its column, a value is a slip of the unit or of the hand.
_STRAY_FACTOR = 300
# So far above nine in ten of the cells, and above any 18650, a capacity has a digit too many.
_SLIP_FACTOR = 4
_SLIP_FROM_AH = 5
_FINEST_BAND = 1e-4  # of the reading


@dataclass
class Values:
    """The numbers of one column, by their text, in the unit that each is written in."""

    use: Use
    numbers: dict[str, Decimal]
    typical: float | None = None
    """The median, in the field's own unit."""
    highest: float = math.inf
    """Above this, a bare number is taken for a slip."""

    def middle(self, unit: str | None) -> float | None:
        """Return the median if bare numbers are in `unit`; with None, of those that have one."""
        values = self.positives(unit)
        return median(values) if values else None

    def positives(self, unit: str | None) -> list[float]:
        """Return each row's value above zero, if bare numbers are in `unit`."""
        name, column = self.use.field, self.use.column
        return [
            value
            for text, number in self.numbers.items()
            if number > 0 and (written := column.numerals[text].unit or unit)
            for value in [scaled(float(number), written, name)] * column.texts[text]
        ]

    def bare_middle(self) -> float | None:
        """Return the median of the numbers that are written with no unit."""
        numerals = self.use.column.numerals
        bare = [float(n) for text, n in self.numbers.items() if n > 0 and not numerals[text].unit]
        return median(bare) if bare else None

    def read(self, text: str, of: float | None = None) -> float | None:
        """Return a field's value, or None for a blank. A band in % is a share `of` a reading."""
        number = self.numbers.get(text)
        if number is None:
            if is_blank(text):
                return None
            raise InputError(f"{self.use.field} is {text[:60]!r}, not a number")
        return self.convert(number, self.use.column.numerals[text].unit, of)

    def convert(self, number: Decimal, unit: str | None, of: float | None = None) -> float:
        """Return a number in the field's own unit, as the float that prints as its decimal."""
        name, unit = self.use.field, unit or self.use.unit or UNITS[self.use.field]
        size = size_in(unit, name)
        if size is None and unit == "%" and of is not None:
            size = Decimal(repr(of)) / 100
        if size is None:
            raise InputError(f"{name} is in {unit}, not in {' or '.join(units_of(name))}")
        return float(number * size)

    def check_not_stray(self, text: str, value: float) -> None:
        """Refuse a value that seems mistyped, or in another unit than the rest of its column."""
        name = self.use.field
        if not self.typical or value <= 0 or self.use.column.numerals[text].unit:
            return
        ratio = value / self.typical
        # A dead cell may well hold 3 mAh, or have a thousand times the resistance.
        is_too_high = value > self.highest or (
            ratio > _STRAY_FACTOR and name in ("capacity", "voltage", "earlier_voltage")
        )
        is_fraction = (
            name == "capacity" and self.use.unit == "mAh" and float(self.numbers[text]) % 1
        )
        if is_too_high or (ratio < 1 / _STRAY_FACTOR and (name in _RESISTANCES or is_fraction)):
            raise InputError(
                f"{name} is {text} {self.use.unit}, but most cells have about {self.typical:.3g} "
                f"{UNITS[name]}; correct it, or write its unit beside it"
            )


def _possible_units(values: Values) -> list[str]:
    """Return the units in which the bare numbers of a column are plausible."""
    name, middle = values.use.field, values.bare_middle()
    if values.use.unit or middle is None:
        return [values.use.unit or UNITS[name]]
    fitting = [u for u in units_of(name) if is_plausible(scaled(middle, u, name), name)]
    if written := values.middle(None):
        return [u for u in fitting if 0.1 < scaled(middle, u, name) / written < 10] or fitting
    return fitting


def _settle_units(mapping: Mapping, table: dict[str, Values]) -> None:
    """Give a unit to each reading that has none, where only one is plausible."""
    options = {
        name: _possible_units(values) for name, values in table.items() if "_band" not in name
    }

    def middles(name: str) -> list[float]:
        found = (table[name].middle(unit) for unit in options.get(name, ()))
        return [middle for middle in found if middle]

    def narrow(name: str, other: str) -> None:
        if len(options.get(name, ())) > 1 and (theirs := middles(other)):
            own = {unit: table[name].middle(unit) or 0 for unit in options[name]}
            if "rated" in name + other:
                fitting = [u for u in own if any(0.05 < own[u] / size < 20 for size in theirs)]
            else:
                fitting = [u for u in own if any(go_together(own[u], size) for size in theirs)]
            options[name] = fitting or options[name]

    for other in ("rated_capacity", *_RESISTANCES):
        narrow("capacity", other)
    for name in ("rated_capacity", *_RESISTANCES):
        narrow(name, "capacity")
    for name, units in options.items():
        use = table[name].use
        if use.unit or table[name].bare_middle() is None:
            continue
        if len(units) == 1 and name != "self_discharge":
            use.unit, use.unit_basis = units[0], "values"
            continue
        fixes = [mapping.frame.option(name, use.column, unit) for unit in units or units_of(name)]
        cause = f"{use.column} has no unit, and values near {table[name].bare_middle():g} "
        if name in MATCHED_ON:
            cause += f"are plausible in both {' and '.join(units)}." if units else "fit none."
            raise mapping.stop(cause, fixes)
        mapping.notes.append(f"Not read: {cause}do not settle it. Give {' or '.join(fixes)}")
        mapping.uses.remove(table.pop(name).use)


def _settle_band_unit(mapping: Mapping, band: Values, reading: Values) -> None:
    """A band with no unit is in that of its reading, unless it may as well be a percentage."""
    use, unit, middle = band.use, reading.use.unit, band.bare_middle()
    if use.unit or middle is None:
        return
    share = scaled(middle, unit, use.field) / reading.typical if unit and reading.typical else 1
    as_percent = 0.1 <= middle <= 10 or share < _FINEST_BAND
    if unit and (not as_percent or use.field == "self_discharge_band"):
        use.unit, use.unit_basis = unit, "values"
    elif as_percent and share > 0.5 and unit:
        use.unit, use.unit_basis = "%", "values"
    else:
        fixes = [mapping.frame.option(use.field, use.column, u) for u in units_of(use.field)]
        raise mapping.stop(f"{use.column} has no unit, and may be a percentage or not.", fixes)


def _check_stated_units(mapping: Mapping, table: dict[str, Values]) -> None:
    """Stop at a heading whose unit cannot be right. A unit given by option is taken on trust."""
    capacity_ah = table["capacity"].typical if "capacity" in table else None
    for name in MATCHED_ON:
        values = table.get(name)
        if not values or not values.typical or values.use.unit_basis == "option":
            continue
        use, typical = values.use, values.typical
        if name == "capacity":
            is_wrong = typical > 1500
            if typical < 0.02:
                mapping.notes.append(
                    f"{use.column} puts most cells near {typical * 1000:.3g} mAh, as small as coin "
                    f"cells. If it is in Ah, give {mapping.frame.option(name, use.column, 'Ah')}"
                )
        elif capacity_ah and capacity_ah >= 0.02:
            is_wrong = not go_together(capacity_ah, typical, slack=4)
        else:
            is_wrong = not capacity_ah and not 0.03 < typical < 5000
        if is_wrong:
            beside = (
                f" for cells of {capacity_ah:.3g} Ah" if capacity_ah and name != "capacity" else ""
            )
            units = sorted(units_of(name), key=lambda unit: unit == use.unit)
            doubt = mapping.stop(
                f"{use.column} puts most cells near {typical:.4g} {UNITS[name]}, which is not "
                f"plausible{beside}. Check the unit.",
                [mapping.frame.option(name, use.column, unit) for unit in units],
            )
            # What `cells --out` has written must read back, however odd the cells.
            if name == "capacity" or use.column.heading != MEASURED[name].value:
                raise doubt
            mapping.notes.append(str(doubt))


def _highest_capacity_ah(capacity: Values) -> float:
    sizes_ah = sorted(capacity.positives(capacity.use.unit))
    # What `cells --out` has written must read back, however odd the cells.
    if len(sizes_ah) < 5 or capacity.use.column.heading == MEASURED["capacity"].value:
        return math.inf
    return max(_SLIP_FACTOR * sizes_ah[(len(sizes_ah) - 1) * 9 // 10], _SLIP_FROM_AH)


def _check_hidden_percent(mapping: Mapping, table: dict[str, Values]) -> None:
    """Stop at fractions which a workbook may show as percentages, where that cannot be seen."""
    for name, values in table.items():
        use = values.use
        may_be_percent = use.unit in (None, "%", "%/month") and (
            name == "self_discharge" or name.endswith("_band")
        )
        if may_be_percent and use.unit_basis != "option" and (values.bare_middle() or 1) < 0.2:
            as_stored = mapping.frame.option(name, use.column, use.unit or units_of(name)[0])
            raise mapping.stop(
                f"{use.column} holds numbers like {values.bare_middle():g}, and an xls file does "
                "not tell whether they are shown as percentages.",
                ["the workbook as xlsx", f"{as_stored} if they are not."],
            )


def read_values(mapping: Mapping, stated_mark: str | None) -> dict[str, Values]:
    """Return the numbers of each numeric field. A field that cannot be read leaves the mapping."""
    table = {}
    for use in [use for use in mapping.uses if use.field in UNITS]:
        if use.unit and not measures(use.unit, use.field):
            fix = mapping.frame.option(use.field, use.column, units_of(use.field)[0])
            cause = f"{use.column} is not in {' or '.join(units_of(use.field))}."
            if use.basis == "option":
                raise mapping.stop(cause, [f"another column, or {fix} if the heading is wrong."])
            mapping.notes.append(f"Not read: {cause}")
            mapping.uses.remove(use)
        elif use.field in _RESISTANCES and {n.value for n in use.column.numerals.values()} == {0}:
            mapping.notes.append(f"Not read: {use.column} holds only zeros.")
            mapping.uses.remove(use)
        else:
            table[use.field] = Values(use, read_numbers(mapping, use, stated_mark))
    if mapping.frame.sheet.hides_percent:
        _check_hidden_percent(mapping, table)
    _settle_units(mapping, table)
    if capacity := table.get("capacity"):
        capacity.highest = _highest_capacity_ah(capacity)
    for name, values in table.items():
        values.typical = None if name.endswith("_band") else values.middle(values.use.unit)
    for name, values in table.items():
        if name.endswith("_band") and (reading := table.get(name.removesuffix("_band"))):
            _settle_band_unit(mapping, values, reading)
    _check_stated_units(mapping, table)
    return table
