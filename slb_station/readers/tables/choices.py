"""The `--column FIELD=COLUMN[:UNIT]` option."""

import difflib
import re
from collections.abc import Iterable
from dataclasses import dataclass

from slb_station.errors import InputError
from slb_station.readers.tables.fields import FIELDS, QUANTITIES, UNITS
from slb_station.readers.tables.unit_names import measures, unit_name, units_of

_ALIASES = {
    **{quantity.value: name for name, quantity in QUANTITIES.items()},
    **{quantity.band_name: f"{name}_band" for name, quantity in QUANTITIES.items()},
    **{"resistance": "dcir", "ir": "dcir", "ocv": "voltage", "location": "place", "note": "notes"},
    **{"rated_capacity_ah": "rated_capacity", "rated": "rated_capacity", "cell_id": "id"},
}


@dataclass(frozen=True)
class Choice:
    """One `--column`. An empty `column` gives the unit alone."""

    field: str
    column: str
    unit: str | None

    @property
    def is_none(self) -> bool:
        """Whether the field is to be left unread."""
        return self.column.lower() == "none"


def _unquoted(text: str) -> str:
    text = text.strip()
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "\"'" else text


def _parse(text: str) -> Choice:
    name, equals, column = text.partition("=")
    if not equals or not column.strip():
        raise InputError(
            f'--column {text}: write FIELD=COLUMN[:UNIT], like capacity="Cap (mAh)" or dcir=3:mOhm.'
        )
    field = re.sub(r"[\s-]+", "_", name.strip().lower())
    field = _ALIASES.get(field, field)
    if field not in FIELDS:
        near = difflib.get_close_matches(field, FIELDS, n=1)
        fix = f"Did you mean {near[0]}?" if near else f"Choose from {', '.join(FIELDS)}."
        raise InputError(f"--column {text}: there is no field {name.strip()!r}. {fix}")
    before, colon, after = column.rpartition(":")
    unit = unit_name(after) if colon and field in UNITS else None
    if unit is None:
        return Choice(field, _unquoted(column), None)
    if not measures(unit, field):
        raise InputError(
            f"--column {text}: {after} is no unit of {field}. Use {' or '.join(units_of(field))}."
        )
    return Choice(field, _unquoted(before), unit)


def parse_choices(texts: Iterable[str]) -> dict[str, Choice]:
    """Return the choice for each field. Where one is repeated, the last counts."""
    return {choice.field: choice for choice in map(_parse, texts)}
